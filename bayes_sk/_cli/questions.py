"""The commands that ask a model a question, such as optimize, infer and report."""

import sys
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._data.times import time_text
from .._inference.pictures import draws_table, estimates
from .._models.surrogate import by_output, describe
from .._questions.risk import Risk
from .._tables.categories import levels_named
from .._tables.names import matching
from .._tables.points import read_labels, read_observed
from .._tables.writing import write_csv
from . import values
from .fitting import FILE_FLAGS, by_name, column, model_from
from .predicting import averaged, inputs_of, levels_of, points_in
from .values import flag, given, refuse

_NEEDS_A_GOAL = ("limit", "risk", "probability")


class Study:
    """A model, and what the command line asks of it."""

    def __init__(self, arguments: Namespace) -> None:
        self.arguments = arguments
        self.fit, self.output = model_from(arguments)
        self.model = averaged(self.fit, arguments)
        self.outputs = by_output(self.model)
        self.inputs = inputs_of(self.model)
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
        for name, text in (self._split(pair, "--within") for pair in self.arguments.within or ()):
            allowed = [self._value(name, part, "--within") for part in values.names(text)]
            if self.inputs.categorical[self.inputs.position(name)]:
                found[name] = allowed
            elif len(allowed) == 2:
                found[name] = tuple(allowed)
            else:
                raise ValueError(f"--within {name} needs two numbers, LOW,HIGH; got {text!r}.")
        return found

    def limits(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for kind, pairs in given(self.arguments, "limit", "risk").items():
            for wanted, limit in pairs:
                name = column(self.outputs, wanted, flag(kind))
                if name in found:
                    raise ValueError(
                        f"{name!r} has two limits, and can take one. Write a range on its mean as "
                        f"--limit '2<={name}<=10'."
                    )
                found[name] = Risk(**limit) if kind == "risk" else limit
        return found

    def goals(self) -> dict[str, str]:
        pairs = self.arguments.goals or ()
        goals = {column(self.outputs, name, f"--{goal}imize"): goal for name, goal in pairs}
        if len(goals) < len(pairs):
            raise ValueError("An output has two goals. Give it --minimize or --maximize, once.")
        return goals

    def search(self) -> dict[str, Any]:
        """What `optimize`, `trade_off` and `suggest` have in common."""
        found = {"fixed": self.fixed(), "within": self._within(), "subject_to": self.limits()}
        chosen = given(self.arguments, "probability", "quantile")
        return {name: value for name, value in found.items() if value} | chosen

    def labelled(self, table: pd.DataFrame, settings: pd.DataFrame | None) -> pd.DataFrame:
        """Each row with the labels that the file of settings gives it, by the table's index."""
        if settings is None:
            return table
        labels = read_labels(self.arguments.settings, list(settings), None, **self.file_options)
        return table.join(labels, rsuffix="_label")

    def observations(self) -> dict[str, Any]:
        """The arguments of `infer_inputs`. An input in the file is known for each observation."""
        # In a report --output belongs to --threshold, and in a forecast it is what to print.
        every = self.output is None or self.arguments.command in ("report", "forecast")
        chosen = list(self.outputs) if every else [str(self.output)]
        curves = [name for name in chosen if hasattr(self.outputs[name], "times_")]
        levels = levels_of(self.inputs)
        fixed = self.fixed()
        levers = [column(self.inputs.names, k, "--levers") for k in self.arguments.levers or ()]
        free = [name for name in self.inputs.names if name not in (*fixed, *levers)]
        observed, known = read_observed(
            self.arguments.observed,
            [name for name in chosen if name not in curves],
            curves,
            {name: levels.get(name) for name in free},
            self.arguments.time,
            **self.file_options,
        )
        if known:
            print(f"Taking {', '.join(known)} as known, from the file", file=sys.stderr)
        error = by_name(observed, self.arguments.error or [], "--error")
        return {
            "observed": observed,
            "fixed": known | fixed or None,
            "error": error or None,
            "levers": levers or None,
        }


def _check_aims(arguments: Namespace) -> None:
    """Before a fit, which may be long."""
    if not arguments.goals:
        refuse(arguments, _NEEDS_A_GOAL, "limits an optimum. Add --minimize or --maximize")
    elif arguments.goals[1:]:
        refuse(arguments, ("quantile",), "needs a single goal")
    if not given(arguments, "goals", "threshold"):
        refuse(arguments, ("quantile",), "needs --minimize, --maximize or --threshold")
    if not given(arguments, "observed"):
        refuse(arguments, ("error",), "is that of observations. Add --observed")
        refuse(arguments, ("levers",), "act after some observations. Add --observed")
    else:
        refuse(arguments, ("over",), "takes as known what --observed infers. Drop one")


def sobol(arguments: Namespace) -> None:
    if not arguments.over:
        refuse(arguments, ("fixed",), "holds the inputs that are not conditions. Add --over")
    study = Study(arguments)
    options = given(arguments, "level") | {"random_state": arguments.seed}
    if arguments.over:
        options["fixed"] = study.fixed()
    chosen = list(study.outputs) if study.output is None else [study.output]
    tables = {name: pd.DataFrame(study.outputs[name].sobol(**options)) for name in chosen}
    for table in tables.values():
        table.attrs = {}
    write_csv(pd.concat(tables, names=["output", "input"]).reset_index(), sys.stdout)


def _decide(study: Study) -> Any:
    goals = study.goals()
    options = study.search() | given(study.arguments, "level")
    if len(goals) > 1:
        return study.model.trade_off(goals, random_state=study.arguments.seed, **options)
    ((output, goal),) = goals.items()
    return study.model.optimize(goal, output=output, random_state=study.arguments.seed, **options)


def optimize(arguments: Namespace) -> None:
    if not arguments.goals:
        raise ValueError("Say what is best, with --minimize OUTPUT or --maximize OUTPUT.")
    _check_aims(arguments)
    study = Study(arguments)
    best = _decide(study)
    table = best if isinstance(best, pd.DataFrame) else optimum_table(best, study.model)
    write_csv(table, sys.stdout)


def optimum_table(best: Any, model: Any) -> pd.DataFrame:
    """One row: the setting, and each output's mean and band there."""
    inputs = inputs_of(model)
    name = best.output if best.quantile is None else f"{best.output}_q{best.quantile:g}"
    results = {name: best.mean, f"{name}_low": best.low, f"{name}_high": best.high}
    results["regret"] = best.regret
    for output, row in best.outputs.drop(columns="probability", errors="ignore").iterrows():
        for measure, value in row.dropna().items():
            results.setdefault(output if measure == "mean" else f"{output}_{measure}", value)
    if best.limits:
        results["probability"] = best.probability
    codes = inputs.settings(best.x, "The optimum")
    x = np.array([[codes[j] for j in range(len(codes))]])
    return inputs.table(x, {name: [value] for name, value in results.items()})


def _choice(arguments: Namespace) -> tuple[Study, dict[str, Any]]:
    """What the commands that choose among settings have in common."""
    if len(arguments.goals or ()) != 1:
        raise ValueError("Say what is best, with one --minimize OUTPUT or --maximize OUTPUT.")
    study = Study(arguments)
    options = given(arguments, "level", "of", "probability") | {"random_state": arguments.seed}
    ((options["output"], options["goal"]),) = study.goals().items()
    if arguments.settings:
        options["settings"] = points_in(arguments.settings, study.inputs, study.file_options)
    return study, options


def compare(arguments: Namespace) -> None:
    study, options = _choice(arguments)
    table = study.model.compare_settings(subject_to=study.limits(), **options)
    write_csv(study.labelled(table, options["settings"]), sys.stdout)


def information(arguments: Namespace) -> None:
    study, options = _choice(arguments)
    names = inputs_of(study.fit).names
    groups = {
        name: [column(names, member, "--group") for member in members]
        for name, members in arguments.group or ()
    }
    table = study.model.value_of_information(groups=groups or None, **options)
    write_csv(table.rename_axis("condition").reset_index(), sys.stdout)


def _infer(study: Study) -> Any:
    return study.model.infer_inputs(**study.observations(), random_state=study.arguments.seed)


def infer(arguments: Namespace) -> None:
    idata = _infer(Study(arguments))
    if arguments.draws:
        write_csv(draws_table(idata), sys.stdout)
    else:
        table = estimates(idata, **given(arguments, "level"))
        write_csv(table.rename_axis("input").reset_index().fillna(""), sys.stdout)


def forecast(arguments: Namespace) -> None:
    from .._report.page import check_path

    _check_aims(arguments)
    if len(given(arguments, "levers", "settings")) == 1:
        raise ValueError("--levers and a file of their --settings go together. Give both.")
    if arguments.goals and (arguments.goals[1:] or not arguments.settings):
        raise ValueError("To compare policies, give --levers, their --settings and one goal.")
    if arguments.page:
        check_path(arguments.page)
    study = Study(arguments)
    goals = study.goals()
    limits = study.limits()
    future = study.model.forecast(_infer(study), run=arguments.run)
    settings = None
    if arguments.settings:
        settings = points_in(arguments.settings, inputs_of(future), study.file_options)
    options = given(arguments, "level", "of")
    if goals:
        ((output, goal),) = goals.items()
        options |= given(arguments, "probability") | {"random_state": arguments.seed}
        table = future.compare_settings(settings, goal, output=output, subject_to=limits, **options)
    else:
        models = by_output(future)
        chosen = list(models) if study.output is None else [study.output]
        options = {"of": "run"} | options
        table = pd.concat([_outlook(models[name], name, settings, options) for name in chosen])
    if arguments.page:
        future.report(arguments.page, table if goals else None)
    write_csv(study.labelled(table, settings), sys.stdout)


def _outlook(
    model: Any, name: str, settings: pd.DataFrame | None, options: dict[str, Any]
) -> pd.DataFrame:
    """A row for each setting and time, indexed by the setting."""
    mean = model.predict(settings)
    low, high = model.predict_interval(settings, **options)
    times = list(map(time_text, mean.columns)) if isinstance(mean, pd.DataFrame) else [""]
    rows = np.repeat(np.arange(len(mean)), len(times))
    results: dict[str, Any] = {"output": name, "time": times * len(mean)}
    results |= {"mean": np.ravel(mean), "low": np.ravel(low), "high": np.ravel(high)}
    if settings is None:
        return pd.DataFrame(results, rows)
    about = describe(model)
    return about.inputs.table(about.points(settings)[rows], results).set_axis(rows)


def suggest(arguments: Namespace) -> None:
    _check_aims(arguments)
    if (arguments.goals or [])[1:] or len(given(arguments, "goals", "threshold", "observed")) > 1:
        raise ValueError("Give one of --minimize, --maximize, --threshold and --observed, once.")
    study = Study(arguments)
    options = study.search() | given(arguments, "threshold", "later_runs")
    if arguments.observed:
        options |= study.observations()
    elif goals := study.goals():
        ((options["output"], options["goal"]),) = goals.items()
    else:
        options["output"] = study.output
    every = inputs_of(study.fit)
    if arguments.pending:
        options["pending"] = points_in(arguments.pending, every, study.file_options, "replications")
    if arguments.candidates:  # which may leave the conditions to the plan
        conditions = [name for name in every.names if name not in study.inputs.names]
        options["candidates"] = points_in(
            arguments.candidates, every, study.file_options, *conditions
        )
    write_csv(study.model.suggest(arguments.n_runs, arguments.seed, **options), sys.stdout)


def report(arguments: Namespace) -> None:
    from .._report.page import check_path

    _check_aims(arguments)
    if len(given(arguments, "threshold", "along")) == 1:
        raise ValueError("--threshold VALUE and --along INPUT go together. Give both.")
    if not arguments.goals:
        refuse(arguments, ("within",), "narrows a search. Add --minimize or --maximize")
    if not given(arguments, "goals", "threshold", "observed"):
        refuse(arguments, ("fixed",), "belongs to a question. Ask one, or leave it out")
    check_path(arguments.page)
    if Path(arguments.page).expanduser().resolve() == Path(arguments.source).expanduser().resolve():
        raise ValueError(f"The report would overwrite {arguments.source}. Give another name.")
    study = Study(arguments)
    answers = [_decide(study)] if arguments.goals else []
    if arguments.along:
        along = column(study.inputs.names, arguments.along, "--along")
        options = given(arguments, "quantile") | {"random_state": arguments.seed}
        answers.append(
            study.model.find_threshold(
                along, arguments.threshold, study.fixed(), output=study.output, **options
            )
        )
    if arguments.observed:
        answers.append(_infer(study))
    study.model.report(arguments.page, *answers, title=arguments.title)
    print(f"Wrote {arguments.page}", file=sys.stderr)
