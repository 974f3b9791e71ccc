"""Fitting an emulator's members, here or on joblib's workers."""

from collections.abc import Sequence

from joblib import Parallel, delayed

from .._base.progress import Bar
from .._data.arrays import Runs
from .._fit.record import Fit
from .._fit.settings import Settings
from .._fit.steps import fit_runs
from .kriging import StochasticKriging

_DELAY = 5.0  # seconds before the bar shows


def _fit_member(member: StochasticKriging, runs: Runs) -> Fit:
    try:
        return fit_runs(runs, Settings.of(member.get_params(deep=False)))
    except ValueError as error:
        error.add_note(f"The emulator was fitting the output {runs.output!r}.")
        raise


def fit_members(
    jobs: Sequence[tuple[StochasticKriging, Runs]], n_jobs: int | None, progress: bool
) -> None:
    """Fit each member to its runs, in place."""
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # some backends can only return all the results at once
        parallel = Parallel(n_jobs)
    fits = parallel(delayed(_fit_member)(*job) for job in jobs)
    bar = Bar(fits, enabled=progress, total=len(jobs), desc="Fitting members", delay=_DELAY)
    for (member, _), fit in zip(jobs, bar, strict=True):
        member._adopt(fit)
