"""The outputs of an emulator: choosing one, telling curves from numbers, and storing them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._base.threads import blas_threads_for
from .._base.types import Array
from .._curves.curve import Curve
from .._curves.joint import draw_runs
from .._data.arrays import check_points
from .._data.bounds import as_pair
from .._data.inputs import InputMap
from .._data.whole_runs import WholeRuns
from .._fit.mixture import Mixture
from .._storage.fields import from_pickle, to_pickle
from .._storage.model_file import Contents
from .curve_ensemble import CurveEnsemble, TimeEnsemble, restored_curve
from .description import Description
from .ensemble import Ensemble, groups_under
from .surrogate import Surrogate

AnyEnsemble = Ensemble | CurveEnsemble | TimeEnsemble
Ensembles = dict[str, AnyEnsemble]
Output = str | int | None


class EmulatorOutputs(Surrogate):
    """An ensemble for each output, and the runs that they were fitted to."""

    _ensembles: Ensembles
    _form: str  # of y when it was fitted: "vector", "frame", "array", or "dict" with a curve
    _runs: WholeRuns | None = None

    def _only(self) -> AnyEnsemble:
        self._require_fit()
        if len(self._ensembles) > 1:
            names = list(self._ensembles)
            raise ValueError(
                f"This call is about one output, and the emulator has {names}. Choose one, as in "
                f"output={names[0]!r} or emulator[{names[0]!r}]."
            )
        return next(iter(self._ensembles.values()))

    def _number(self) -> Ensemble | TimeEnsemble:
        if isinstance(ensemble := self._only(), CurveEnsemble):
            raise ensemble.curve.needs_one_time()
        return ensemble

    def _curve(self) -> Curve | None:
        """The one output, if it is a curve."""
        return ensemble.curve if isinstance(ensemble := self._only(), CurveEnsemble) else None

    @property
    def _mixture(self) -> Mixture:  # type: ignore[override]
        return self._number().mixture

    def _outputs(self) -> Mapping[str, Mixture]:
        found = self._ensembles.items()
        return {name: e.mixture for name, e in found if not isinstance(e, CurveEnsemble)}

    def _curves(self) -> Mapping[str, Curve]:
        found = self._ensembles.items()
        return {name: e.curve for name, e in found if isinstance(e, CurveEnsemble)}

    def _predictors(self) -> dict[str, Mixture | Curve]:
        """Numbers and curves alike, in the order of the fit."""
        found: dict[str, Mixture | Curve] = {**self._outputs(), **self._curves()}
        return {name: found[name] for name in self._ensembles}

    def _whole_runs(self) -> WholeRuns | None:
        return self._runs

    def _input_map(self) -> InputMap:
        return next(iter(self._predictors().values())).inputs

    @contextmanager
    def _asking(self) -> Iterator[Mapping[str, Mixture]]:
        self._require_fit()
        with blas_threads_for(max(len(own.sites) for own in self._predictors().values())):
            yield self._outputs()

    def _points(self, X: Any) -> Array:
        x = check_points(X, self._input_map(), type(self).__name__)
        for own in self._predictors().values():
            own.inputs.check(x)
        return x

    def _draw_runs(self, x: Array, size: int, rng: np.random.Generator) -> dict[str, Array]:
        """Whole runs by output, each of shape (n, size) or (n, size, times)."""
        return draw_runs(self._predictors(), self._runs, x, size, rng)

    def __getitem__(self, output: str | int) -> Self:
        """Return the same kind of object for one output, given its name or its position."""
        self._require_fit()
        names = list(self._ensembles)
        if str(output) not in names and not (isinstance(output, int) and 0 <= output < len(names)):
            raise KeyError(f"There is no output {output!r}. The outputs are {names}.")
        name = str(output) if str(output) in names else names[int(output)]
        one = copy(self)
        one._ensembles = {name: self._ensembles[name]}
        one._form = "vector"
        one._runs = self._runs and self._runs.only([name])
        one._keep_arguments_of(name)
        return one

    __iter__ = None  # indexing by position would otherwise make it look like a sequence

    def at(self, time: Any, *, output: Output = None) -> Self:
        """Return the emulator of one time of a curve, which answers every call for a number.

        Its mean and the band for that are the curve's own. The distribution of a run is learned
        from that time's values, as for any number.
        """
        model = self._chosen(output)
        if output is None and len(curves := self._curves()) == 1:
            model = self[next(iter(curves))]
        if not isinstance(ensemble := model._only(), CurveEnsemble):
            raise ValueError(
                f"at(time) is for a curve, and {next(iter(model._ensembles))!r} is a number. To "
                "fit a curve, give y as a dict that holds a table with a column a time."
            )
        assert model._runs is not None
        name = ensemble.map.name
        column = ensemble.map.times.column(time, name)
        one = model[name]
        one._ensembles = {name: ensemble.at(column)}
        one._runs = replace(
            model._runs, values={name: model._runs.values[name][:, column]}, axes={}
        )
        return one

    def _keep_arguments_of(self, name: str) -> None:
        """Drop what the arguments say of other outputs."""

    def _chosen(self, output: Output) -> Self:
        """The output that a call's ``output`` names, or all of them."""
        self._require_fit()
        try:
            return self if output is None else self[output]
        except KeyError:
            names = list(self._ensembles)
            raise ValueError(f"output names {output!r}, but the outputs are {names}.") from None

    def _by_output(self, value: Callable[[Any], Any]) -> Any:
        """For one output the value itself, and for a table of them a dict by name."""
        if "_ensembles" not in vars(self):
            raise AttributeError("The emulator is not fitted yet. Call fit first.")
        found = {name: value(ensemble) for name, ensemble in self._ensembles.items()}
        return next(iter(found.values())) if self._form == "vector" else found

    @property
    def members_(self) -> Any:
        """The list of members; for a table of outputs, a dict of those by name.

        Each member of a curve is the model of one of its scores.
        """
        return self._by_output(lambda ensemble: list(ensemble.members))

    @property
    def weights_(self) -> Any:
        """The members' weights, which sum to 1; for a table of outputs, a dict by name.

        A curve has a weight for each of its views, as ``summary()`` lists them.
        """
        return self._by_output(lambda ensemble: ensemble.weights.copy())

    @property
    def output_bounds_(self) -> Any:
        """The bounds in use, given or inferred; for a table of outputs, a dict by name."""
        return self._by_output(lambda ensemble: as_pair(*_described(ensemble).bounds))

    @property
    def times_(self) -> Any:
        """The times of a curve; for several outputs, a dict of those of each curve."""
        found = self._by_output(lambda e: isinstance(e, CurveEnsemble) and e.map.times.index)
        if not self._curves():
            raise AttributeError("Only a curve has times_, and every output here is a number.")
        return found if self._form == "vector" else {name: found[name] for name in self._curves()}

    def _description(self) -> Description:
        return _described(self._only())

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        return dict(state) | ({"_runs": to_pickle(self._runs)} if self._runs else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_runs"):
            state = state | {"_runs": from_pickle(state["_runs"])}
        getattr(super(), "__setstate__", vars(self).update)(state)

    def _contents_as(self, model: str, arguments: dict[str, Any]) -> Contents:
        own = [ensemble.contents() for ensemble in self._ensembles.values()]
        state: dict[str, Any] = {"model": model, "arguments": arguments, "form": self._form}
        state |= {"names": list(self._ensembles), "outputs": [contents.state for contents in own]}
        groups = {f"output{i}/{name}": g for i, c in enumerate(own) for name, g in c.groups.items()}
        return Contents(state | {"whole_runs": self._runs}, groups)


def _described(ensemble: AnyEnsemble) -> Description:
    if isinstance(ensemble, Ensemble):
        return ensemble.members[0]._description()  # with the path of the one member that has one
    return ensemble.description()


def restored_ensembles(contents: Contents, restore: Callable[[Contents], Any]) -> Ensembles:
    state, groups = contents
    found: Ensembles = {}
    for i, (name, own) in enumerate(zip(state["names"], state["outputs"], strict=True)):
        restored = restored_curve if "curve" in own else Ensemble.restored
        found[name] = restored(Contents(own, groups_under(groups, f"output{i}")), restore)
    return found
