"""From the flags of a question to the arguments of a model's call."""

import sys
from argparse import ArgumentTypeError, Namespace
from typing import Any

from .._data.inputs import InputMap
from .._models.surrogate import by_output, describe
from .._questions.risk import Risk
from .._tables.categories import levels_named
from .._tables.names import matching
from .._tables.points import read_observed
from . import values
from .fitting import FILE_FLAGS, by_name, column, model_from
from .values import flag, given


class Study:
    """A model, and what the command line asks of it."""

    def __init__(self, arguments: Namespace) -> None:
        self.arguments = arguments
        self.model, self.output = model_from(arguments)
        self.outputs = by_output(self.model)
        self.inputs: InputMap = describe(next(iter(self.outputs.values()))).inputs
        # A sheet is one workbook's, and the other two flags may well hold for every file.
        self.file_options = given(arguments, *FILE_FLAGS[1:])

    def _split(self, text: str, where: str) -> tuple[str, str]:
        """An input's name and what follows its equals sign."""
        for k in (k for k, sign in enumerate(text) if sign == "="):
            if matching(self.inputs.names, text[:k]):
                return column(self.inputs.names, text[:k], where), text[k + 1 :]
        return column(self.inputs.names, text.partition("=")[0], where), ""

    def _value(self, name: str, text: str, where: str) -> Any:
        category = self.inputs.categories[self.inputs.position(name)]
        if category is None:
            try:
                return values.finite({"true": "1", "false": "0"}.get(text.lower(), text))
            except ArgumentTypeError as error:
                raise ValueError(f"{where} {name}: {error}.") from None
        if len(found := levels_named(text.strip(), category.levels)) != 1:
            raise ValueError(
                f"{where} gives {name} as {text!r}, not one of {list(category.levels)}."
            )
        return found[0]

    def fixed(self) -> dict[str, Any]:
        pairs = [self._split(text, "--fixed") for text in self.arguments.fixed or ()]
        return {name: self._value(name, text, "--fixed") for name, text in pairs}

    def _within(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, text in (self._split(own, "--within") for own in self.arguments.within or ()):
            allowed = [self._value(name, part, "--within") for part in values.names(text)]
            if self.inputs.categorical[self.inputs.position(name)]:
                found[name] = allowed
            elif len(allowed) == 2:
                found[name] = tuple(allowed)
            else:
                raise ValueError(f"--within {name} needs two numbers, LOW,HIGH; got {text!r}.")
        return found

    def _limits(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for kind, pairs in given(self.arguments, "limit", "risk").items():
            for wanted, own in pairs:
                name = column(self.outputs, wanted, flag(kind))
                if name in found:
                    raise ValueError(
                        f"{name!r} has two limits, and can take one. Write a range on its mean as "
                        f"--limit '2<={name}<=10'."
                    )
                found[name] = Risk(**own) if kind == "risk" else own
        return found

    def goals(self) -> dict[str, str]:
        pairs = self.arguments.goals or ()
        goals = {column(self.outputs, name, f"--{goal}imize"): goal for name, goal in pairs}
        if len(goals) < len(pairs):
            raise ValueError("An output has two goals. Give it --minimize or --maximize, once.")
        return goals

    def search(self) -> dict[str, Any]:
        """What `optimize`, `trade_off` and `suggest` have in common."""
        found = {"fixed": self.fixed(), "within": self._within(), "subject_to": self._limits()}
        chosen = given(self.arguments, "probability", "quantile")
        return {name: value for name, value in found.items() if value} | chosen

    def observations(self) -> dict[str, Any]:
        """The arguments of `infer_inputs`. An input in the file is known for each observation."""
        # In a report, --output belongs to --threshold.
        every = self.output is None or self.arguments.command == "report"
        chosen = list(self.outputs) if every else [str(self.output)]
        curves = [name for name in chosen if hasattr(self.outputs[name], "times_")]
        inputs = zip(self.inputs.names, self.inputs.categories, strict=True)
        fixed = self.fixed()
        observed, known = read_observed(
            self.arguments.observed,
            [name for name in chosen if name not in curves],
            curves,
            {name: own.levels if own else None for name, own in inputs if name not in fixed},
            self.arguments.time,
            **self.file_options,
        )
        if known:
            print(f"Taking {', '.join(known)} as known, from the file", file=sys.stderr)
        error = by_name(observed, self.arguments.error or [], "--error")
        return {"observed": observed, "fixed": known | fixed or None, "error": error or None}
