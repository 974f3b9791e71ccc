"""Further runs where the posterior is.

The likelihood is learned as a function of the inputs, and the prior is applied afterwards. So
where runs lie changes how exact the likelihood is there, but does not pull the posterior to them.
"""

import numpy as np
from scipy.spatial import KDTree

from .._base.types import Array
from .._data.sites import group_rows
from .likelihood import Likelihood

# A share of the sites comes from a flatter posterior, whose tails hold the surfaces in place
# and may find a mode that the runs so far have missed.
_FLATTER, _POWER = 0.3, 0.25
_RUNS_A_SITE = 3  # enough to tell noise from the mean's shape
_MOST_SITES = 100  # in one plan; more would only slow the fits
_PARTICLES = 512


def plan_runs(
    likelihood: Likelihood,
    n_runs: int,
    noisy: bool,
    candidates: Array | None,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Points, and the runs at each. Only a ``noisy`` simulator is run twice at one point."""
    size = min(-(-n_runs // _RUNS_A_SITE), _MOST_SITES) if noisy else n_runs
    flatter = int(_FLATTER * size)
    parts = [
        likelihood.sample(max(count, _PARTICLES), rng, _PARTICLES, power).scores
        for count, power in ((size - flatter, 1.0), (flatter, _POWER))
    ]
    pairs = zip(parts, (size - flatter, flatter), strict=True)
    x = likelihood.prior.points(np.vstack([rng.permutation(own)[:count] for own, count in pairs]))
    x = likelihood.prior.with_any_levers(x, rng)
    conditions, inputs = likelihood.conditions, likelihood.prior.region.inputs
    if len(conditions.inputs):
        turns = rng.permutation(len(conditions.values))
        x[:, conditions.inputs] = conditions.values[np.resize(turns, size)]
    if candidates is not None:
        x = candidates[KDTree(inputs.coordinates(candidates)).query(inputs.coordinates(x))[1]]
    site, rows = group_rows(x)
    return x[rows], np.bincount(site[np.arange(n_runs) % size], minlength=len(rows))
