"""``bayes-sk run``: a whole campaign from one TOML file.

Its keys are named as the arguments of `run_campaign` are, so the library's messages name them.
"""

import runpy
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from typing import Any

from .._base.atomic import check_writable
from .._data.typed import Categorical
from .._questions.risk import Risk
from .._report.page import check_path
from .._running.campaign import run_campaign
from .._running.program import Program
from .._tables.formats import naming
from .._tables.writing import write_csv
from .declared import NUMBER, at, checked, conditions_in, declared, declared_conditions, read_toml
from .questions import optimum_table

_SETTINGS = {"budget": int, "batch_size": int, "n_jobs": int, "random_state": int}
_FILES = {"journal": ".jsonl", "model": ".nc", "report": ".html"}
_STUDY = {
    **_SETTINGS,
    **dict.fromkeys([*_FILES, "title"], str),
    "inputs": dict,
    "conditions": (dict, str),
    "program": dict,
    "aim": dict,
}
_PROGRAM = {"command": list, "templates": list, "outputs": str, "reader": str, "timeout": NUMBER}
_AIM = {
    "goal": str,
    "output": str,
    **dict.fromkeys(["threshold", "quantile", "probability", "stop_regret"], NUMBER),
    "subject_to": dict,
    "fixed": dict,
}


def run(arguments: Namespace) -> None:
    with naming(arguments.study) as file:
        study = checked(read_toml(file), "", _STUDY, "budget", "program")
        paths = _paths(study, file)
        inputs, over = _inputs_and_conditions(study, file.parent)
        aim = _aim(study.get("aim", {}))
        with chdir(file.parent):
            program = _program(study["program"])
        settings = {name: study[name] for name in _SETTINGS if name in study}
        if arguments.jobs is not None:
            settings["n_jobs"] = arguments.jobs
        try:
            campaign = run_campaign(
                program, inputs, over=over, path=paths["journal"], **settings, **aim
            )
        except RuntimeError as error:  # No run works, or another job holds the journal.
            raise ValueError(str(error)) from None
    campaign.model.save(paths["model"])
    with paths["runs"].open("w", encoding="utf-8", newline="") as table:
        write_csv(campaign.runs.astype(object).where(campaign.runs.notna(), ""), table)
    campaign.report(paths["report"], title=study.get("title"))
    print(f"Wrote {paths['runs']}, {paths['model']} and {paths['report']}", file=sys.stderr)
    if campaign.optimum is not None:
        write_csv(optimum_table(campaign.optimum, campaign._average or campaign.model), sys.stdout)


def _paths(study: dict[str, Any], file: Path) -> dict[str, Path]:
    """Where the results go. A file that could not be written shows before any run."""
    paths = {
        key: file.parent / Path(study.get(key, file.stem + suffix)).expanduser()
        for key, suffix in _FILES.items()
    }
    paths["runs"] = paths["journal"].with_suffix(".runs.csv")
    taken = {file.resolve()}
    for key, path in paths.items():
        if path.resolve() in taken:
            raise ValueError(f"{key}: {path} would overwrite another of the files. Rename it.")
        taken.add(path.resolve())
    with at("model"):
        check_writable(paths["model"])
    with at("report"):
        check_path(paths["report"])
    return paths


def _inputs_and_conditions(study: dict[str, Any], folder: Path) -> tuple[dict[str, Any], Any]:
    """A condition that is not among the inputs joins them, and is run as it is distributed."""
    inputs = {name: declared(v, f"inputs.{name}") for name, v in study.get("inputs", {}).items()}
    over = study.get("conditions") or None
    if isinstance(over, dict):
        over = declared_conditions(over)
        entries = {name: v for name, v in study["conditions"].items() if name not in inputs}
        inputs |= {name: declared(entry, f"conditions.{name}") for name, entry in entries.items()}
    if not inputs:
        raise ValueError("inputs is missing. Declare each under [inputs], as in load = [0, 1].")
    if isinstance(over, str):
        levels = {k: v.levels if isinstance(v, Categorical) else None for k, v in inputs.items()}
        with at("conditions"):
            over = conditions_in(folder / Path(over).expanduser(), levels)
    return inputs, over


def _aim(table: dict[str, Any]) -> dict[str, Any]:
    aim = checked(table, "aim", _AIM)
    limits = {k: _limit(v, f"aim.subject_to.{k}") for k, v in aim.get("subject_to", {}).items()}
    return aim | {"subject_to": limits}


def _limit(entry: Any, key: str) -> Any:
    on_mean = dict.fromkeys(["low", "high"], NUMBER)
    on_runs = dict.fromkeys(["above", "below", "at_most"], NUMBER)
    if checked(entry, key, on_mean | on_runs).keys() <= on_mean.keys():
        return entry.get("low"), entry.get("high")
    checked(entry, key, on_runs, "at_most")
    with at(key):
        return Risk(**entry)


def _program(table: dict[str, Any]) -> Program:
    options = dict(checked(table, "program", _PROGRAM, "command"))
    if "reader" in options:
        if "outputs" in options:
            raise ValueError("program has both outputs and reader. Keep one.")
        with at("program.reader"):
            options["outputs"] = _function(options.pop("reader"))
    with at("program"):
        return Program(**options)


def _function(text: str) -> Callable[[Path], Any]:
    """Its file is no module, so the function reaches the workers by value."""
    path, _, name = text.rpartition(":")
    if not (path and name.isidentifier()):
        raise ValueError(f"expected FILE:FUNCTION, such as 'read.py:delay'; got {text!r}.")
    try:
        found = runpy.run_path(path).get(name)
    except Exception as error:
        raise ValueError(f"{path} does not load: {type(error).__name__}: {error}") from None
    if not callable(found):
        raise ValueError(f"{path} has no function {name!r}.")
    return found
