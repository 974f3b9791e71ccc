"""Signs that arguments, though valid, are not what the user meant. Each finding is a warning."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from .._base.text import interval
from .arrays import Runs
from .inputs import Domain
from .sites import Sites, collapse, group_rows

_LEAST_MASS = 0.02
_FAR_TAIL = 1e-6
# Known variances are often approximate, so only a gross disagreement that is not chance counts.
_VARIANCE_RATIO = 5.0
_CHANCE = 1e-6


def find_slips(runs: Runs, sites: Sites, domain: Domain) -> list[str]:
    return [*_output_as_input(runs), *_other_units(sites, domain), *_contradicted_noise(runs)]


def _output_as_input(runs: Runs) -> Iterator[str]:
    for name, column in zip(runs.columns or (), runs.x.T, strict=False):
        if column[0] == runs.y[0] and np.array_equal(column, runs.y):
            yield f"Input {name!r} equals the output in every row. If it is the output, drop it."


def _other_units(sites: Sites, domain: Domain) -> Iterator[str]:
    for name, spec, x in zip(domain.names, domain.distributions, sites.x.T, strict=True):
        if spec == (x.min(), x.max()):
            continue
        share = (x - spec[0]) / (spec[1] - spec[0]) if isinstance(spec, tuple) else spec.cdf(x)
        remote = not isinstance(spec, tuple) and np.isinf(spec.support()).any()
        if np.ptp(share) < _LEAST_MASS:
            finding = f"only {np.ptp(share):.1%} of its distribution in inputs"
        elif remote and np.mean(np.minimum(share, 1 - share) < _FAR_TAIL) > 0.5:
            finding = "and most lie far in the tails of its distribution in inputs"
        else:
            continue
        yield (
            f"The runs of {name!r} span {interval(x.min(), x.max())}, {finding}. sobol and "
            "suggest rely on that distribution: check its units and parameters."
        )


def _contradicted_noise(runs: Runs) -> Iterator[str]:
    if runs.variance is None or runs.replications is not None:
        return
    given = ~np.isnan(runs.variance)
    if given.sum() < 2:
        return
    x, y = runs.x[given], runs.y[given]
    seen = collapse(x, y, None, None)
    squares = np.nan_to_num(seen.variance) * seen.dof
    stated = np.bincount(group_rows(x)[0], runs.variance[given]) / seen.count
    # A spread at the level of rounding agrees with a variance of zero.
    floor = (1e-9 * np.abs(y).max()) ** 2 or 1.0
    dof, total = seen.dof.sum(), np.sum(squares / np.maximum(stated, floor))
    noisy_dof = seen.dof[stated > floor].sum()
    too_small = total > _VARIANCE_RATIO * dof and stats.chi2.sf(total, dof) < _CHANCE
    too_large = total < noisy_dof / _VARIANCE_RATIO and stats.chi2.cdf(total, noisy_dof) < _CHANCE
    if too_small or too_large:
        yield (
            f"The replications vary far {'more' if too_small else 'less'} than noise_variance "
            f"says: their variance averages {squares.sum() / dof:.3g}, against "
            f"{stated @ seen.dof / dof:.3g}. Give the variance of one run, not a deviation or "
            "the variance of a mean, or leave it out."
        )
