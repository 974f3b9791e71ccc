"""A model's responses by name, and choosing among them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._base.types import Array
from .._data.arrays import check_points
from .._data.inputs import InputMap
from .._data.whole_runs import WholeRuns
from .._fit.response import Number, Response

Output = str | int | None  # as a user names one: by name, by position, or not at all


def output_name(outputs: Mapping[str, Any], given: Any, argument: str = "output") -> str:
    """The output that is meant, which need not be named if there is only one."""
    names = list(outputs)
    if given is None and len(names) > 1:
        raise ValueError(
            f"This call is about one output, and there are several outputs, {names}. Choose one, "
            f"as in {argument}={names[0]!r} or emulator[{names[0]!r}]."
        )
    if given is None:
        return names[0]
    if str(given) in names:
        return str(given)
    if isinstance(given, int) and 0 <= given < len(names):
        return names[given]
    raise ValueError(f"{argument} names {given!r}, but the outputs are {names}.")


def as_number(response: Response) -> Number:
    """The response itself, unless it is a curve."""
    if isinstance(response, Number):
        return response
    assert response.times is not None
    last = response.times.text(-1)
    shown = last if response.times.index.dtype.kind in "iuf" else repr(last)
    raise ValueError(
        f"This call needs one number, and {response.name!r} is a curve. Choose a time with "
        f"at(time), as in emulator[{response.name!r}].at({shown}), or fit a number such as each "
        "run's peak or total as another output."
    )


@dataclass(frozen=True, eq=False)
class Outputs:
    """The responses agree on the inputs' names, and on the positions of levels."""

    responses: Mapping[str, Response]
    form: str = "vector"  # of y when it was fitted: "vector", "frame", "array" or "dict"
    runs: WholeRuns | None = None  # with all their outputs, if the model has kept them

    @property
    def inputs(self) -> InputMap:
        return next(iter(self.responses.values())).inputs

    @property
    def numbers(self) -> dict[str, Number]:
        return {name: one for name, one in self.responses.items() if isinstance(one, Number)}

    def chosen(self, output: Output) -> "Outputs":
        """The output that is named, or all of them."""
        if output is None:
            return self
        name = output_name(self.responses, output)
        return Outputs({name: self.responses[name]}, runs=self.runs and self.runs.only([name]))

    def one(self, output: Output = None) -> Response:
        return self.responses[output_name(self.responses, output)]

    def curve_if(self, by_time: bool) -> Response:
        """The one response, which must be a curve if an answer is wanted by time."""
        if by_time and self.one().times is None:
            raise ValueError("by_time is for a curve, and this output is a number. Leave it out.")
        return self.one()

    def number_name(self, output: Output, argument: str = "output") -> str:
        """The number that is meant. It need not be named if all other outputs are curves."""
        among = self.numbers if output is None and self.numbers else self.responses
        name = output_name(among, output, argument)
        as_number(self.responses[name])
        return name

    def number(self, output: Output, argument: str = "output") -> Number:
        return self.numbers[self.number_name(output, argument)]

    def key(self, output: str | int) -> str:
        """The name that ``model[output]`` stands for."""
        try:
            return output_name(self.responses, "None" if output is None else output)
        except ValueError:
            names = list(self.responses)
            raise KeyError(f"There is no output {output!r}. The outputs are {names}.") from None

    def time_of_curve(self, time: Any, output: Output) -> tuple[str, int]:
        """The curve's name and the time's column. The only curve need not be named."""
        curves = {name: one for name, one in self.responses.items() if one.times is not None}
        name = output_name(curves if output is None and curves else self.responses, output)
        times = self.responses[name].times
        if times is None:
            raise ValueError(
                f"at(time) is for a curve, and {name!r} is a number. To fit a curve, give y as a "
                "dict that holds a table with a column a time."
            )
        return name, times.column(time, name)

    def served(self) -> list[Number]:
        """The numbers that a plan for accuracy serves, whatever the order of the outputs."""
        return [one for name in sorted(self.responses) for one in self.responses[name].served]

    def points(self, X: Any, owner: str = "the model") -> Array:
        """The user's table as rows of floats, with a warning of any outside the fit's range."""
        if X is None and not self.inputs.active.any():
            return self.inputs.low[None]
        if X is None:
            raise ValueError(
                f"X is needed: a row a point, of the inputs {self.inputs.active_names}."
            )
        x = check_points(X, self.inputs, owner)
        for response in self.responses.values():
            response.inputs.check(x)
        return x
