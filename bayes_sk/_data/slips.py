"""Signs that arguments, though valid, are not what the user meant. Each finding is a warning."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from .._base.text import interval
from . import typed
from .arrays import Runs
from .inputs import InputMap
from .sites import Sites, collapse

_LEAST_MASS = 0.02
_FAR_TAIL = 1e-6
# Known variances are often approximate, so only a gross disagreement that is not chance counts.
_VARIANCE_RATIO = 5.0
_CHANCE = 1e-6


def find_slips(runs: Runs, sites: Sites, inputs: InputMap) -> list[str]:
    found = [*_output_as_input(runs), *_other_units(sites, inputs), *_contradicted_noise(runs)]
    return [*found, *_twin_levels(inputs), *_decades(sites, inputs)]


def _output_as_input(runs: Runs) -> Iterator[str]:
    for name, column in zip(runs.columns or (), runs.x.T, strict=False):
        if column[0] == runs.y[0] and np.array_equal(column, runs.y):
            yield f"Input {name!r} equals the output in every row. If it is the output, drop it."


def _other_units(sites: Sites, inputs: InputMap) -> Iterator[str]:
    for j in np.flatnonzero(inputs.declared & inputs.active & ~inputs.categorical):
        name, spec, x = inputs.names[j], inputs.specs[j], sites.x[:, j]
        remote = np.isinf(typed.support(spec)).any()
        if typed.is_distribution(spec):
            share = spec.cdf(x)
            if typed.is_discrete(spec):
                share = np.append(share, share - spec.pmf(x))
        else:
            ends = (np.log if inputs.log[j] else np.array)(np.append(x, typed.support(spec)))
            share = (ends[:-2] - ends[-2]) / (ends[-1] - ends[-2])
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


def _twin_levels(inputs: InputMap) -> Iterator[str]:
    for j in np.flatnonzero(inputs.categorical & ~inputs.declared):
        seen: dict[str, Any] = {}
        for level in inputs.specs[j].levels:
            if (twin := seen.setdefault(str(level).strip().casefold(), level)) != level:
                yield (
                    f"Input {inputs.names[j]!r} has both {twin!r} and {level!r}, which count as "
                    "different levels. If they are one, mend the spelling."
                )


def _decades(sites: Sites, inputs: InputMap) -> Iterator[str]:
    """An even design on a linear scale also has small values, but not half of them."""
    for j in np.flatnonzero(inputs.active & ~inputs.declared & ~inputs.categorical):
        x, name = np.unique(sites.x[:, j]), inputs.names[j]
        if x[0] > 0 and len(x) > 3 and x[-1] >= 100 * x[0] and np.median(x) < 0.11 * x[-1]:
            yield (
                f"Input {name!r} spans {np.log10(x[-1] / x[0]):.1f} decades, and most sites crowd "
                f"its low end. A log scale will probably fit far better: declare inputs="
                f"{{{name!r}: Real({float(x[0])!r}, {float(x[-1])!r}, log=True)}}."
            )


def _contradicted_noise(runs: Runs) -> Iterator[str]:
    if runs.variance is None or runs.replications is not None:
        return
    given = ~np.isnan(runs.variance)
    if given.sum() < 2:
        return
    x, y = runs.x[given], runs.y[given]
    seen, site = collapse(x, y, None, None)
    squares = np.nan_to_num(seen.variance) * seen.dof
    stated = np.bincount(site, runs.variance[given]) / seen.count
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
