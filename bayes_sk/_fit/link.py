"""A link, by quasi-likelihood: the method of generalised linear models.

A site's mean ȳ has expectation μ = h(η), where h undoes the link and η is the trend plus the
process, and variance

    V(μ) = constant + dispersion · v(μ),    v(μ) = the product of μ's distances from the bounds.

That is the binomial likelihood for 0/1 runs, and the Poisson one, with any overdispersion, for
counts. Given a normal belief about η, with mean m, a step of Fisher scoring replaces each site by a
normal observation of η:

    precision = E[h'² / V],    value = m + E[(ȳ − μ) h' / V] / precision.

The steps are repeated until the belief settles, at which it is the variational approximation to
the posterior. The terms and the hyperparameters see those *working* values as plain data.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from .._base.types import Array
from .._data.bounds import resolve_link
from .._data.outputs import OutputMap
from .._data.sites import Sites
from .._kriging.data import Data
from .._kriging.parameters import Parameters
from .._kriging.predictor import Predictor
from .settings import Settings

_FLOOR = 1e-12  # of a variance in scaled units, so that an exact site has a finite precision
_DAMPING = 0.35  # of the last step's precision is kept, since full steps cycle near a bound
_SETTLED = 0.1  # deviations; no belief moved further in the last step
_MOST_STEPS = 12
_SOFTNESS = 0.1  # of softplus, in deviations of the site means; a softer one blurs an onset
_BLOW_UP = 2.5  # the power of the mean that the variance follows; 2 is a constant relative noise
_LOG_REACH = 3.0  # times the farthest site mean; the log link goes on in a straight line from there


def blows_up(sites: Sites, low: float, high: float) -> bool:
    """Whether the mean spans a wide range from one bound, and its noise grows faster still.

    Such an output behaves as a queue's wait does near saturation, and suits a log link.
    """
    if np.isinf(low) == np.isinf(high):
        return False
    distance = sites.mean - low if low > -np.inf else high - sites.mean
    noisy = np.nan_to_num(sites.variance) > 0
    if distance.min() <= 0 or noisy.sum() < 6 or distance[noisy].max() < 3 * distance[noisy].min():
        return False
    line = stats.linregress(np.log(distance[noisy]), np.log(sites.variance[noisy]))
    return bool(line.slope - line.stderr > _BLOW_UP)


def chosen_link(settings: Settings, sites: Sites) -> str:
    link, low, high = resolve_link(settings.link, settings.output_bounds)
    if not np.ptp(sites.mean) and not np.nansum(sites.variance):
        return "identity"  # an output that never varies gives a link no scale
    return "log" if settings.link == "auto" and blows_up(sites, low, high) else link


def with_link(plain: OutputMap, link: str, sites: Sites) -> OutputMap:
    softness = min(_SOFTNESS * plain.spread, (plain.high - plain.low) / 4)
    if link == "log":
        farthest = np.abs(sites.mean - (plain.low if plain.low > -np.inf else plain.high)).max()
        softness = _LOG_REACH * max(float(farthest), plain.spread)
    return replace(plain, link=link, softness=softness)


@dataclass(frozen=True, eq=False)
class Working:
    """What replaces these three fields of the data."""

    y: Array
    noise: Array
    count: Array

    def of(self, data: Data) -> Data:
        return replace(data, y=self.y, noise=self.noise, count=self.count)


def room(mean: Array, low: float, high: float) -> Array:
    """v(μ), which vanishes at a bound as the variance of a run must."""
    return (mean - low if low > -np.inf else 1.0) * (high - mean if high < np.inf else 1.0)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class SiteLikelihood:
    """V at each site, in the user's units. An inferred noise adds nugget · spread² / count."""

    observed: Array
    constant: Array
    dispersion: Array
    count: Array

    def variance(self, output: OutputMap, mean: Array, nugget: float) -> Array:
        """``mean`` has a row a site."""
        constant = self.constant + output.spread**2 * (nugget / self.count + _FLOOR)
        return constant[:, None] + self.dispersion[:, None] * room(mean, output.low, output.high)

    def scoring_step(
        self, output: OutputMap, mean: Array, variance: Array, nugget: float
    ) -> tuple[Array, Array]:
        """The working precision, and the expected slope of the log likelihood, at each site."""
        latent, weights = output.quadrature(mean, variance)
        response = output.to_user(latent)
        slope = output.slope(latent)
        pull = slope / self.variance(output, response, nugget)
        score = ((self.observed[:, None] - response) * pull) @ weights
        return np.maximum((slope * pull) @ weights, _FLOOR), score

    def working(self, y: Array, precision: Array, nugget: float) -> Working:
        """Where the noise is inferred, all of it is the nugget's, so that a search can move it."""
        inferred = np.isfinite(self.count)
        noise = np.where(inferred, 0.0, 1 / precision)
        return Working(y, noise, np.where(inferred, nugget * precision, np.inf))


def first_guess(
    output: OutputMap, sites: SiteLikelihood, nugget: float
) -> tuple[OutputMap, Working]:
    """The map with its latent scale set, and working values that each rest on one site alone."""
    low, high = output.low, output.high
    # A site on a bound starts inside it: by half a run's worth, or half a standard error.
    width = 1.0 if np.isinf(high - low) else high - low
    steady = sites.constant + output.spread**2 * nugget / sites.count
    inside = 0.5 * (np.sqrt(steady) + sites.dispersion * width) + 1e-4 * output.spread
    inside = np.minimum(inside, min(output.spread, high - low) / 4)
    start = np.clip(sites.observed, low + inside, high - inside)

    unscaled = replace(output, shift=0.0, scale=1.0)
    eta = unscaled.to_latent(start)
    scale = float(eta.std())
    if np.ptp(eta) <= 1e-12 * np.abs(eta).max():
        scale = float(np.mean(output.spread / unscaled.slope(eta)))
    output = replace(output, shift=float(eta.mean()), scale=scale)
    latent = output.to_latent(start)
    precision, score = sites.scoring_step(output, latent, np.zeros(len(latent)), nugget)
    return output, sites.working(latent + score / precision, precision, nugget)


def settle(output: OutputMap, sites: SiteLikelihood, data: Data, at: Parameters) -> Working:
    """The working values that agree with the belief that they give, starting from ``data``'s."""
    data = replace(data, shared=None)  # a step is taken site by site
    working = Working(data.y, data.noise, data.count)
    before = np.full(len(data.y), np.inf)
    for _ in range(_MOST_STEPS):
        predictor = Predictor(working.of(data), at)
        mean = predictor.at_sites()
        variance = predictor.mse_at_sites()
        if np.all((mean - before) ** 2 <= _SETTLED**2 * variance + _FLOOR):
            break
        precision, score = sites.scoring_step(output, mean, variance, at.nugget)
        kept = _DAMPING / np.maximum(working.of(data).total_noise(at), _FLOOR**2)
        total = kept + (1 - _DAMPING) * precision
        y = mean + (kept * (working.y - mean) + (1 - _DAMPING) * score) / total
        working = sites.working(y, total, at.nugget)
        before = mean
    return working
