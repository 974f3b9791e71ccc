"""From a plan to seeded runs of a simulator."""

import inspect
import pickle
import random
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats.distributions import rv_frozen

from .._base.types import Seed
from ..problems._problem import Simulator
from ..problems._sites import argument_maker, as_given, as_pandas, as_sites, replicated, rows_of
from .edits import reached_by, warn_if_edited
from .identity import as_entropy, comparable, digest_plan
from .journal import FilePath, Journal, open_journal
from .outputs import as_value, cause, tabulate, warn_of_failures
from .program import Program
from .tasks import Doubted, NothingWorks, Outcome, Progress, complete

_MOST_COMPARED = 4096
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_COPIED_GENERATOR = (
    "The simulator draws from a random generator of its own, and workers get copies of that. So "
    "runs can repeat each other's random numbers, and a fit would understate the noise. Draw from "
    "the rng that the simulator is given, or seed its generator from rng in each run."
)


def run_plan(
    simulator: Simulator,
    plan: pd.DataFrame,
    *,
    named: bool = False,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    path: FilePath | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run a simulator at the sites of a plan, in parallel and resumably.

    Parameters
    ----------
    simulator : callable or Program
        ``simulator(x, rng)`` makes one run, and returns a number, a curve, or a dict of those by
        output. A curve is a sequence, or a Series by time or date. ``rng`` is the run's own
        `numpy.random.Generator`.
    plan : pandas or polars DataFrame
        One row a site: a column for each input and optionally ``replications``, as
        ``model.suggest`` returns. An input holds numbers, bools, text or a category's levels.
    named : bool, default=False
        Whether ``x`` is a dict by column, of floats, ints and levels. Otherwise it is an array of
        shape (d,) in the order of the columns: of floats, or of objects if the plan holds text.
    random_state : int, Generator, SeedSequence or None, default=0
        A run's stream depends on this, on the whole plan and on the run's row, never on the
        workers. Different plans give independent runs, even at sites that they share. The same
        plan with the same seed gives the same runs: for new ones, change the seed.
    n_jobs : int, optional
        The number of worker processes; -1 is one a core. None runs in this process, or on the
        backend of an enclosing `joblib.parallel_config`, such as Dask.
    path : str or path-like, optional
        A journal that each run is appended to as it ends. The same call then resumes from it,
        making only the runs that are missing or failed.
    progress : bool, default=True
        Whether to show a bar on standard error.

    Returns
    -------
    DataFrame
        One row a run, in the plan's order: the inputs, ``y`` or a column for each of a dict's
        outputs, and ``error``. What failed is NaN and has its cause in ``error``, which is missing
        for the other runs. A curve has a column a time, such as ``cases[0]``, and
        ``runs["cases"]`` gives them as the table that `Emulator.fit` takes.

    Warns
    -----
    FitWarning
        If a run raises, lacks a finite number for an output, or kills its worker; if the runs of
        a curve differ in their times; or if the simulator has changed since it made the runs in
        `path`.

    Raises
    ------
    ValueError
        If `path` holds anything but this job's journal. The file is left as it was.
    RuntimeError
        If 20 runs from all over the plan show one mistake in the code, such as a `NameError`, and
        none works. The rest are not made.

    See Also
    --------
    run_campaign : Let a surrogate choose the plans.
    """
    check_simulator(simulator, n_jobs)
    points = expand("plan", plan)
    named = takes_names(simulator, points.columns, named)
    points = as_given(points, named)
    entropy = as_entropy(random_state)
    fingerprint = digest_plan(points)
    identity = {
        "call": "run_plan",
        "simulator": comparable(simulator),
        "inputs": [str(name) for name in points.columns],
        "plan": fingerprint,
        "random_state": entropy,
    }
    with open_journal(path, identity) as journal, Progress(len(points), progress, "run") as bar:
        warn_if_edited(simulator, journal, path)
        job = Job(simulator, named, root_seed(entropy, journal), journal, bar, n_jobs)
        outcomes = job.run(points, int(fingerprint, 16))
    runs = tabulate(points, outcomes)
    warn_of_failures(runs, outcomes)
    return runs


def check_simulator(simulator: Callable[..., Any], n_jobs: int | None) -> None:
    """Refuse at once what would otherwise fail in every run."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of workers, -1 for one a core, or None; got {n_jobs!r}."
        )
    if not callable(simulator):
        raise TypeError(
            f"simulator must be a function simulator(x, rng); got a {type(simulator).__name__}. "
            "It is the first argument. For a Problem, pass problem.simulator."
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


def takes_names(simulator: Callable[..., Any], names: Iterable[Any], named: bool) -> bool:
    """Whether `x` is a dict. For a `Program` it is, and the names must be those that it uses."""
    if not isinstance(simulator, Program):
        return named
    simulator._check_inputs(names)
    return True


def check_names(names: Iterable[Any], reserved: tuple[str, ...]) -> None:
    if taken := [name for name in names if name in reserved]:
        raise ValueError(
            f"The names {taken} are kept for the runner's own columns. Drop those columns, or "
            "rename them if they are inputs."
        )


def expand(name: str, plan: Any, categories: Iterable[Any] = ()) -> pd.DataFrame:
    """Return the inputs of a plan with one row a run. `categories` are known to hold levels."""
    plan = as_pandas(plan)
    if not isinstance(plan, pd.DataFrame):
        raise TypeError(
            f"{name} must be a pandas or polars DataFrame with a column for each input and "
            f"optionally 'replications'; got a {type(plan).__name__}. Use "
            "pd.DataFrame(sites, columns=...)."
        )
    plan = plan.astype({column: "category" for column in categories if column in plan})
    for column in () if "replications" in plan else plan.columns:
        if str(column).strip().lower() in ("replications", "replication"):
            raise ValueError(
                f"{name} has a column {column!r}. Name it 'replications' if it counts runs, or "
                "give it another name if it is an input."
            )
    sites = as_sites(name, plan.drop(columns="replications", errors="ignore"))
    check_names(sites.columns, ("y", "error"))
    return replicated(sites, plan.get("replications", 1))


def root_seed(entropy: int | None, journal: Journal) -> int:
    """Return the job's seed. A fresh one is journalled, so that the job can resume."""
    if entropy is None and "seed" not in journal.entries:
        journal.record("seed", np.random.SeedSequence().entropy)
    return journal.entries["seed"] if entropy is None else entropy


@dataclass(frozen=True)
class Job:
    """What all the runs of one call have in common."""

    simulator: Simulator
    named: bool
    seed: int
    journal: Journal
    bar: Progress
    n_jobs: int | None
    reserved: tuple[str, ...] = ("error",)  # columns that no output may be named after

    def run(
        self,
        points: pd.DataFrame,
        stream: int,
        label: str = "run",
        *,
        retry: bool = True,
        proven: bool = False,
        watch: Callable[[Any], None] | None = None,
    ) -> list[Outcome]:
        """Run once at each row, with a generator that depends on the seed, `stream` and the row.

        Unless the simulator is `proven`, stop early if one mistake in its code fails every try.
        """
        tasks = {f"{label} {row}": (row, x) for row, x in enumerate(rows_of(points))}
        argument = argument_maker(points, self.named)
        names = tuple(points.columns)

        def probes(count: int) -> list[str]:
            return [f"{label} {row}" for row in _scattered(points, count)]

        tidied: AbstractContextManager[Simulator] = nullcontext(self.simulator)
        if isinstance(self.simulator, Program):
            tidied = self.simulator._for_job(self.journal)
        try:
            with tidied as simulator:
                outcomes = complete(
                    _Run(simulator, argument, names, self.reserved, self.seed, stream, not proven),
                    tasks,
                    self.journal,
                    self.bar,
                    n_jobs=self.n_jobs,
                    retry=retry,
                    probes=None if proven else probes,
                    watch=watch,
                )
        except NothingWorks as stop:
            failed = {tasks[key][0]: outcome for key, outcome in stop.args[0].items()}
            raise self.nothing_works(points, failed) from None
        return list(outcomes.values())

    def nothing_works(self, points: pd.DataFrame, failed: dict[int, Outcome]) -> RuntimeError:
        row = min(failed)
        x = argument_maker(points, self.named)(rows_of(points.iloc[[row]])[0])
        advice = "Mend the simulator or, if it is sound, start the plan with a site where it works."
        if not self.named:
            advice += " For x as a dict by name, with whole numbers as int, pass named=True."
        return RuntimeError(
            f"The first {len(failed)} runs, from all over a plan of {len(points):,}, all failed. "
            f"The job was stopped, with nothing to fit. {advice} Row {row} was given x = {x!r}:\n"
            f"{cause(failed[row])}"
        )


@dataclass
class _Run:
    """One seeded run, as a task for a worker."""

    simulator: Simulator
    argument: Callable[[tuple], Any]
    names: tuple
    reserved: tuple[str, ...]
    seed: int
    stream: int
    check_copies: bool  # whether to warn of runs that draw on a copy of a generator
    is_copy: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"is_copy": True}

    @cached_property
    def _copied_generators(self) -> list[Any]:
        if not (self.is_copy and self.check_copies):
            return []
        held = []
        for value in reached_by(self.simulator):
            held += value if isinstance(value, list) else [value]
        held += [value.random_state for value in held if isinstance(value, rv_frozen)]
        # NumPy's global generator is seeded afresh in each worker, and the system's has no state.
        return [
            value
            for value in held
            if isinstance(value, _GENERATORS)
            and not (value is stats.norm.random_state or isinstance(value, random.SystemRandom))
        ]

    def __call__(self, row: int, x: tuple) -> Any:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.stream, row)))
        unused = rng.bit_generator.state
        generators = self._copied_generators
        before = pickle.dumps(generators)
        returned = self.simulator(self.argument(x), rng)
        value = as_value(returned, dict(zip(self.names, x, strict=True)), self.reserved)
        if pickle.dumps(generators) != before and rng.bit_generator.state == unused:
            return Doubted(value, _COPIED_GENERATOR)
        return value


def _scattered(points: pd.DataFrame, count: int) -> list[int]:
    """Choose rows unlike the first: half evenly down the plan, then each far from all the rest."""
    rows = np.unique(np.linspace(0, len(points) - 1, _MOST_COMPARED).round().astype(int))
    columns = [pd.factorize(values, sort=True)[0] for _, values in points.iloc[rows].items()]
    ranks = np.column_stack([column / max(1, column.max()) for column in columns])
    chosen = np.linspace(0, len(rows) - 1, count // 2 + 1).astype(int).tolist()
    while len(chosen) <= count:
        distance = np.min([((ranks - ranks[row]) ** 2).sum(axis=1) for row in chosen], axis=0)
        chosen.append(int(distance.argmax()))
    return rows[chosen[1:]].tolist()
