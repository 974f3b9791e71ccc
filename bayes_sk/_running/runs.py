"""From a plan to seeded runs of a simulator, and from their outcomes to a table."""

import inspect
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.warnings import warn
from ..problems._arguments import as_replications, as_sites
from ..problems._designs import as_output
from ..problems._problem import Simulator
from .journal import Journal
from .tasks import Outcome, Progress, complete


def check_simulator(simulator: Callable[..., Any]) -> None:
    """Refuse at once what would otherwise fail in every run."""
    if not callable(simulator):
        raise TypeError(
            f"simulator must be a function simulator(x, rng); got a {type(simulator).__name__}. "
            "For a Problem, pass problem.simulator."
        )
    try:
        signature = inspect.signature(simulator, follow_wrapped=False)
    except (TypeError, ValueError):  # Compiled functions may not have one.
        return
    try:
        signature.bind("x", "rng")
    except TypeError:
        raise TypeError(
            f"simulator is called as simulator(x, rng), but it takes {signature}. Wrap it, or fix "
            "its other arguments with functools.partial."
        ) from None


def check_names(names: Iterable[Any], reserved: tuple[str, ...]) -> None:
    if taken := [name for name in names if name in reserved]:
        raise ValueError(
            f"The names {taken} are kept for the runner's own columns. Drop those columns, or "
            "rename them if they are inputs."
        )


def expand(name: str, plan: pd.DataFrame) -> pd.DataFrame:
    """Return the inputs of a plan with one row a run."""
    if not isinstance(plan, pd.DataFrame):
        raise TypeError(
            f"{name} must be a DataFrame with a column for each input and optionally "
            f"'replications'; got a {type(plan).__name__}. Use pd.DataFrame(sites, columns=...)."
        )
    for column in () if "replications" in plan else plan.columns:
        if str(column).strip().lower() in ("replications", "replication"):
            raise ValueError(
                f"{name} has a column {column!r}. Name it 'replications' if it counts runs, or "
                "give it another name if it is an input."
            )
    sites = as_sites(name, plan.drop(columns="replications", errors="ignore"))
    check_names(sites.columns, ("y", "error"))
    counts = as_replications(plan.get("replications", 1), len(sites))
    return sites.loc[sites.index.repeat(counts)].reset_index(drop=True)


def root_seed(entropy: int | None, journal: Journal) -> int:
    """Return the job's seed. A fresh one is journalled, so that the job can resume."""
    if entropy is not None:
        return entropy
    return journal.remember("seed", lambda: np.random.SeedSequence().entropy)


def run_points(
    simulator: Simulator,
    points: pd.DataFrame,
    seed: int,
    stream: int,
    journal: Journal,
    bar: Progress,
    *,
    n_jobs: int | None,
    label: str = "run",
    retry: bool = True,
) -> list[Outcome]:
    """Run once at each row, with a generator that depends on `seed`, `stream` and the row."""
    tasks = {f"{label} {row}": (row, *x) for row, x in enumerate(points.to_numpy().tolist())}
    run = partial(_run, simulator, seed, stream)
    return list(complete(run, tasks, journal, bar, n_jobs=n_jobs, retry=retry).values())


def _run(simulator: Simulator, seed: int, stream: int, row: int, *x: float) -> float:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, row)))
    y = as_output(simulator(np.array(x), rng))
    if not math.isfinite(y):
        raise ValueError(f"The simulator returned {y}.")
    return y


def tabulate(points: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    return points.assign(
        y=np.array([outcome.value for outcome in outcomes], dtype=float),
        error=pd.array([outcome.error for outcome in outcomes], dtype="string"),
    )


def failure_report(outcomes: list[Outcome]) -> str | None:
    """Count the failures and show the first."""
    rows = [row for row, outcome in enumerate(outcomes) if outcome.error is not None]
    if not rows:
        return None
    first = outcomes[rows[0]]
    return (
        f"{len(rows)} of {len(outcomes)} runs failed. The first is row {rows[0]}:\n"
        f"{(first.traceback or first.error or '').rstrip()}"
    )


def warn_of_failures(outcomes: list[Outcome]) -> None:
    if report := failure_report(outcomes):
        warn(f"{report}\nFailed runs have NaN in 'y' and their cause in 'error'.")
