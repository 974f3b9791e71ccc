"""What an emulator and its posterior share: an ensemble for each output."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from .._base.types import Array
from .._data.bounds import as_pair
from .._fit.mixture import Mixture
from .._questions.leave_one_out import LeftOut
from .._storage.model_file import Contents
from .description import Description
from .ensemble import Ensemble, groups_under
from .summary import Summary, joined
from .surrogate import Surrogate


class EmulatorBase(Surrogate):
    """With one output it answers every call. With several, some give tables."""

    _ensembles: dict[str, Ensemble]
    _form: str  # of y when it was fitted: "vector", "frame" or "array"
    _title: str

    def _one(self) -> Ensemble:
        self._require_fit()
        if len(self._ensembles) > 1:
            names = list(self._ensembles)
            raise ValueError(
                f"This call is about one output, and the emulator has {names}. Choose one, as in "
                f"emulator[{names[0]!r}]."
            )
        return next(iter(self._ensembles.values()))

    @property
    def _mixture(self) -> Mixture:  # type: ignore[override]
        return self._one().mixture

    def _outputs(self) -> Mapping[str, Mixture]:
        return {name: ensemble.mixture for name, ensemble in self._ensembles.items()}

    def __getitem__(self, output: str | int) -> Self:
        """Return the same kind of object for one output, given its name or its position."""
        self._require_fit()
        names = list(self._ensembles)
        if str(output) not in names and not (isinstance(output, int) and 0 <= output < len(names)):
            raise KeyError(f"There is no output {output!r}. The outputs are {names}.")
        name = str(output) if str(output) in names else names[int(output)]
        one = copy(self)
        one._ensembles, one._form = {name: self._ensembles[name]}, "vector"
        return one

    __iter__ = None  # indexing by position would otherwise make it look like a sequence

    def _by_output(self, value: Callable[[Ensemble], Any]) -> Any:
        """For one output the value itself, and for a table of them a dict by name."""
        if "_ensembles" not in vars(self):
            raise AttributeError("The emulator is not fitted yet. Call fit first.")
        found = {name: value(ensemble) for name, ensemble in self._ensembles.items()}
        return next(iter(found.values())) if self._form == "vector" else found

    @property
    def members_(self) -> Any:
        """The list of members; for a table of outputs, a dict of those by name."""
        return self._by_output(lambda ensemble: list(ensemble.members))

    @property
    def weights_(self) -> Any:
        """The members' weights, which sum to 1; for a table of outputs, a dict by name."""
        return self._by_output(lambda ensemble: ensemble.weights.copy())

    @property
    def output_bounds_(self) -> Any:
        """The bounds in use, given or inferred; for a table of outputs, a dict by name."""
        return self._by_output(
            lambda e: as_pair(e.mixture.design.output.low, e.mixture.design.output.high)
        )

    def _tables(self, X: Any, call: Callable[[Self], Any]) -> Any:
        """A call's array, or each of its arrays, with a column an output."""
        found = {name: call(self[name]) for name in self._ensembles}
        index = X.index if isinstance(X, pd.DataFrame) else None

        def table(columns: dict[str, Array]) -> Any:
            frame = pd.DataFrame(columns, index=index)
            return frame if self._form == "frame" else frame.to_numpy()

        if not isinstance(next(iter(found.values())), tuple):
            return table(found)
        return tuple(table({name: pair[i] for name, pair in found.items()}) for i in (0, 1))

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """Predict the mean response, as :meth:`StochasticKriging.predict` does.

        For a table of outputs the mean and the deviation are tables, with a column an output.
        """
        self._require_fit()
        if self._form == "vector" or return_cov:
            return super().predict(X, return_std, return_cov)
        return self._tables(X, lambda one: one.predict(X, return_std))

    def predict_noise(self, X: Any) -> Any:
        """Predict the variance of one run; for a table of outputs, as a table."""
        self._require_fit()
        if self._form == "vector":
            return super().predict_noise(X)
        return self._tables(X, lambda one: one.predict_noise(X))

    def predict_interval(self, X: Any, level: float = 0.95, of: str = "mean") -> tuple[Any, Any]:
        """Predict an equal-tailed band; for a table of outputs, as two tables."""
        self._require_fit()
        if self._form == "vector":
            return super().predict_interval(X, level, of)
        return self._tables(X, lambda one: one.predict_interval(X, level, of))

    def _left_out(self) -> tuple[LeftOut, Array]:
        ensemble = self._one()
        parts, weights = zip(*(member._left_out() for member in ensemble.used), strict=True)
        shares = [w * own for w, own in zip(ensemble.mixture.weights, weights, strict=True)]
        return LeftOut(*map(np.vstack, zip(*parts, strict=True))), np.vstack(shares)

    def _description(self) -> Description:
        """With the LAR path of the one member that has one."""
        return self._one().members[0]._description()

    def summary(self) -> Summary:
        """Return, for each output, the verdict, the bounds, and each member with its weight."""
        self._require_fit()
        return joined(
            [e.summary(f"{self._title} of {name}") for name, e in self._ensembles.items()]
        )

    def _contents_as(self, model: str, arguments: dict[str, Any]) -> Contents:
        own = [ensemble.contents() for ensemble in self._ensembles.values()]
        state: dict[str, Any] = {"model": model, "arguments": arguments, "form": self._form}
        state |= {"names": list(self._ensembles), "outputs": [contents.state for contents in own]}
        groups = {f"output{i}/{name}": g for i, c in enumerate(own) for name, g in c.groups.items()}
        return Contents(state, groups)


def by_output(model: Surrogate) -> dict[str, Surrogate]:
    """A model of one output for each of this one's, by name."""
    names = list(model._outputs())
    return {name: model[name] if isinstance(model, EmulatorBase) else model for name in names}


def restored_ensembles(
    contents: Contents, restore: Callable[[Contents], Any]
) -> dict[str, Ensemble]:
    state, groups = contents
    return {
        name: Ensemble.restored(Contents(own, groups_under(groups, f"output{i}")), restore)
        for i, (name, own) in enumerate(zip(state["names"], state["outputs"], strict=True))
    }
