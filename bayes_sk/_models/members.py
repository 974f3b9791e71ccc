"""Fitting an emulator's members, here or on joblib's workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed

from .._base.progress import Bar
from .._base.types import Array
from .._data.arrays import Runs
from .._fit.record import Fit
from .._fit.settings import Settings
from .._fit.steps import fit_runs, fit_together
from .kriging import StochasticKriging

_DELAY = 5.0  # seconds before the bar shows


@contextmanager
def _naming(runs: Runs) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        error.add_note(f"The emulator was fitting the output {runs.output!r}.")
        raise


@contextmanager
def _workers(total: int, n_jobs: int | None, progress: bool) -> Iterator[Callable[..., Any]]:
    """A ``map`` over members, which one bar counts."""
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # some backends can only return all the results at once
        parallel = Parallel(n_jobs)

    def each(function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
        for result in parallel(delayed(function)(*job) for job in zip(*arguments, strict=True)):
            bar.update()
            yield result

    with Bar(None, enabled=progress, total=total, desc="Fitting members", delay=_DELAY) as bar:
        yield each


def _settings(member: StochasticKriging) -> Settings:
    return Settings.of(member.get_params(deep=False))


def _fit_alone(member: StochasticKriging, runs: Runs) -> Fit:
    with _naming(runs):
        return fit_runs(runs, _settings(member))


def fit_members(jobs: Sequence[tuple[StochasticKriging, Runs]], n_jobs: int | None) -> None:
    """Fit each member to runs of its own, in place."""
    with _workers(len(jobs), n_jobs, progress=False) as each:
        fits = list(each(_fit_alone, *zip(*jobs, strict=True))) if jobs else []
    for (member, _), fit in zip(jobs, fits, strict=True):
        member._adopt(fit)


def fit_ensembles(
    jobs: Sequence[tuple[Sequence[StochasticKriging], Runs]], n_jobs: int | None, progress: bool
) -> list[Array]:
    """Fit the members of each job together, in place. Returns each job's weights."""
    found = []
    with _workers(sum(len(members) for members, _ in jobs), n_jobs, progress) as each:
        for members, runs in jobs:
            with _naming(runs):
                fits, weights = fit_together(runs, list(map(_settings, members)), each)
            for member, fit in zip(members, fits, strict=True):
                member._adopt(fit)
            found.append(weights)
    return found
