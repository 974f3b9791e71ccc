"""The commands that ask a model a question: sobol, optimize, infer, suggest and report."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._inference.estimates import draws_table, estimates
from .._tables.writing import write_csv
from .asked import Study
from .fitting import column
from .predicting import points_in
from .values import flag, given

_NEEDS_A_GOAL = ("limit", "risk", "probability")


def _refuse(arguments: Namespace, names: tuple[str, ...], reason: str) -> None:
    if unused := given(arguments, *names):
        raise ValueError(f"{flag(next(iter(unused)))} {reason}.")


def _check_aims(arguments: Namespace) -> None:
    """Before a fit, which may be long."""
    if not arguments.goals:
        _refuse(arguments, _NEEDS_A_GOAL, "limits an optimum. Add --minimize or --maximize")
    elif arguments.goals[1:]:
        _refuse(arguments, ("quantile",), "needs a single goal")
    if not given(arguments, "goals", "threshold"):
        _refuse(arguments, ("quantile",), "needs --minimize, --maximize or --threshold")
    if not given(arguments, "observed"):
        _refuse(arguments, ("error",), "is that of observations. Add --observed")


def sobol(arguments: Namespace) -> None:
    study = Study(arguments)
    options = given(arguments, "level") | {"random_state": arguments.seed}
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
    if isinstance(best, pd.DataFrame):
        write_csv(best, sys.stdout)
        return
    name = best.output if best.quantile is None else f"{best.output}_q{best.quantile:g}"
    results = {name: best.mean, f"{name}_low": best.low, f"{name}_high": best.high}
    results["regret"] = best.regret
    for output, row in best.outputs.drop(columns="probability", errors="ignore").iterrows():
        for measure, value in row.dropna().items():
            results.setdefault(output if measure == "mean" else f"{output}_{measure}", value)
    if best.limits:
        results["probability"] = best.probability
    codes = study.inputs.settings(best.x, "The optimum")
    x = np.array([[codes[j] for j in range(len(codes))]])
    write_csv(study.inputs.table(x, {k: [value] for k, value in results.items()}), sys.stdout)


def _infer(study: Study) -> Any:
    return study.model.infer_inputs(**study.observations(), random_state=study.arguments.seed)


def infer(arguments: Namespace) -> None:
    idata = _infer(Study(arguments))
    if arguments.draws:
        write_csv(draws_table(idata), sys.stdout)
    else:
        table = estimates(idata, **given(arguments, "level"))
        write_csv(table.rename_axis("input").reset_index().fillna(""), sys.stdout)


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
    for name, path in given(arguments, "candidates", "pending").items():
        counted = ("replications",) if name == "pending" else ()
        options[name] = points_in(path, study.inputs, study.file_options, *counted)
    write_csv(study.model.suggest(arguments.n_runs, arguments.seed, **options), sys.stdout)


def report(arguments: Namespace) -> None:
    from .._report.page import check_path

    _check_aims(arguments)
    if len(given(arguments, "threshold", "along")) == 1:
        raise ValueError("--threshold VALUE and --along INPUT go together. Give both.")
    if not arguments.goals:
        _refuse(arguments, ("within",), "narrows a search. Add --minimize or --maximize")
    if not given(arguments, "goals", "threshold", "observed"):
        _refuse(arguments, ("fixed",), "belongs to a question. Ask one, or leave it out")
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
