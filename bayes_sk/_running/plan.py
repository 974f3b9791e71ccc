"""Running a simulator on a given plan."""

import pandas as pd

from .._base.types import Seed
from ..problems._problem import Simulator
from ..problems._sites import as_given
from .edits import warn_if_edited
from .identity import as_entropy, comparable, digest_plan
from .journal import FilePath, open_journal
from .outputs import tabulate, warn_of_failures
from .runs import Job, check_simulator, expand, root_seed, takes_names
from .tasks import Progress
from .workers import check_n_jobs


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
    check_simulator(simulator)
    check_n_jobs(n_jobs)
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
