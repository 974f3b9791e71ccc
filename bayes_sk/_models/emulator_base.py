"""What an emulator and its posterior share: an ensemble of members for each output."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, Self

from .._base.types import Array
from .._data.bounds import as_pair
from .._data.whole_runs import WholeRuns
from .._questions.outputs import Output, Outputs, output_name
from .._storage.fields import from_pickle, to_pickle
from .._storage.model_file import Contents, gathered
from .curve_ensemble import CurveEnsemble, TimeEnsemble
from .description import Description
from .ensemble import Ensemble
from .model import Model
from .summary import Summary, joined, render
from .surrogate import one_output

AnyEnsemble = Ensemble | CurveEnsemble | TimeEnsemble
Ensembles = dict[str, AnyEnsemble]


class EmulatorBase(Model):
    """An ensemble for each output, and the runs that they were fitted to."""

    _title: str
    _ensembles: Ensembles
    _form: str  # of y when it was fitted
    _runs: WholeRuns | None = None

    @property
    def _outputs(self) -> Outputs:
        self._require_fit()
        responses = {name: ensemble.response for name, ensemble in self._ensembles.items()}
        return Outputs(responses, self._form, self._runs)

    def _ensemble(self) -> AnyEnsemble:
        return self._ensembles[output_name(self._outputs.responses, None)]

    def _only(self, name: str) -> Self:
        one = copy(self)
        one._ensembles = {name: self._ensembles[name]}
        one._form = "vector"
        one._runs = self._runs and self._runs.only([name])
        one._keep_arguments_of(name)
        return one

    def _keep_arguments_of(self, name: str) -> None:
        """Drop what the arguments say of other outputs."""

    def __getitem__(self, output: str | int) -> Self:
        """Return the same kind of object for one output, given its name or its position."""
        return self._only(self._outputs.key(output))

    __iter__ = None  # indexing by position would otherwise make it look like a sequence

    def at(self, time: Any, *, output: Output = None) -> Self:
        """Return the emulator of one time of a curve, which answers every call for a number.

        Its answers are the curve's own at that time.
        """
        name, column = self._outputs.time_of_curve(time, output)
        curve = self._ensembles[name]
        assert isinstance(curve, CurveEnsemble) and self._runs is not None
        one = self._only(name)
        one._ensembles = {name: curve.at(column)}
        one._runs = replace(self._runs, values={name: self._runs.values[name][:, column]}, axes={})
        return one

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
        return self._by_output(lambda ensemble: as_pair(*ensemble.response.bounds))

    @property
    def times_(self) -> Any:
        """The times of a curve; for several outputs, a dict of those of each curve."""
        found = self._by_output(lambda ensemble: ensemble.response.times)
        if len(self._outputs.numbers) == len(self._ensembles):
            raise AttributeError("Only a curve has times_, and every output here is a number.")
        if self._form == "vector":
            return found.index
        return {name: times.index for name, times in found.items() if times is not None}

    def summary(self, *, output: Output = None) -> Summary:
        """Return, for each output, the verdict, the bounds, and each member with its weight.

        Several outputs open with a table of their verdicts.
        """
        self._require_fit()
        ensembles = one_output(self, output)._ensembles
        parts = {name: e.summary(f"{self._title} of {name}") for name, e in ensembles.items()}
        if len(parts) == 1:
            return next(iter(parts.values()))
        width = max(map(len, parts)) + 2
        verdicts = {name.ljust(width): dict(part.facts)["Verdict"] for name, part in parts.items()}
        opening = render(f"{self._title} of {len(parts)} outputs", verdicts, {})
        opening.facts = []  # they follow, under each output
        return joined([opening, *parts.values()])

    def _description(self) -> Description:
        if not isinstance(ensemble := self._ensemble(), Ensemble):
            return super()._description()
        first = ensemble.members[0]  # the one member that has a LAR path
        return super()._description().with_terms(first._fit, first._inclusion())

    def _left_out_columns(self) -> dict[str, Array]:
        ensemble = self._ensemble()
        assert not isinstance(ensemble, CurveEnsemble)
        return ensemble.left_out_columns()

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
        outputs, groups = gathered([one.contents() for one in self._ensembles.values()], "output")
        state: dict[str, Any] = {"model": model, "arguments": arguments, "form": self._form}
        state |= {"names": list(self._ensembles), "outputs": outputs, "whole_runs": self._runs}
        return Contents(state, groups)
