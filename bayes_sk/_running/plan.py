"""Running a simulator on a given plan."""

import pandas as pd

from .._base.types import Seed
from ..problems._problem import Simulator
from .edits import warn_if_edited
from .identity import as_entropy, describe, digest
from .journal import FilePath, open_journal
from .runs import check_simulator, expand, root_seed, run_points, tabulate, warn_of_failures
from .tasks import Progress
from .workers import check_n_jobs


def run_plan(
    simulator: Simulator,
    plan: pd.DataFrame,
    *,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    path: FilePath | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run a simulator at the sites of a plan, in parallel and resumably.

    Parameters
    ----------
    simulator : callable
        ``simulator(x, rng)`` returns the output of one run. ``x`` has shape (d,), in the order of
        the plan's columns, and ``rng`` is the run's own `numpy.random.Generator`.
    plan : DataFrame
        One row a site: a column for each input and optionally ``replications``, as
        ``model.suggest`` returns.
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
        One row a run, in the plan's order: the inputs, ``y`` and ``error``. A failed run has NaN
        in ``y`` and its cause in ``error``, which is missing for the others.

    Warns
    -----
    FitWarning
        If a run raises, returns anything but one finite number, or kills its worker; or
        if the simulator has changed since it made the runs in `path`.

    Raises
    ------
    ValueError
        If `path` holds anything but this job's journal. The file is left as it was.

    See Also
    --------
    run_campaign : Let a surrogate choose the plans.
    """
    check_simulator(simulator)
    check_n_jobs(n_jobs)
    points = expand("plan", plan)
    entropy = as_entropy(random_state)
    fingerprint = digest(points.to_numpy())
    identity = {
        "call": "run_plan",
        "simulator": describe(simulator),
        "inputs": [str(name) for name in points.columns],
        "plan": fingerprint,
        "random_state": entropy,
    }
    with open_journal(path, identity) as journal, Progress(len(points), progress, "run") as bar:
        warn_if_edited(simulator, journal, path)
        seed, stream = root_seed(entropy, journal), int(fingerprint, 16)
        outcomes = run_points(simulator, points, seed, stream, journal, bar, n_jobs=n_jobs)
    warn_of_failures(outcomes)
    return tabulate(points, outcomes)
