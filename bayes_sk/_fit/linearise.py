"""A link, by iterated linearisation.

The site means are ȳ ~ N(h(η), D), where h undoes the link and η is the trend plus the process.
Given a normal belief about each η, h is replaced by its best straight line under that belief, and
what the line misses joins the noise. The result is a Gaussian model of *working* values, on which
the terms, the hyperparameters and the posterior are found as without a link. A site whose runs
all lie on a bound gets its working value from :mod:`.on_bound` instead.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Array
from .._data.outputs import OutputMap
from .._data.sites import Sites
from .._kriging.data import Data
from .._kriging.parameters import Layout, Normal, Parameters
from .._kriging.predictor import Predictor
from .._kriging.search import log_posterior
from .._kriging.subsets import rough_mode
from .on_bound import OnBound, unseen, without_own

_ROUNDS, _STEPS = 2, 4  # of the search, and of the linearisation after each
_DAMPING = 0.3


@dataclass(frozen=True, eq=False)
class Working:
    """What replaces these three fields of the data."""

    y: Array
    noise: Array
    count: Array


def _belief(predictor: Predictor) -> tuple[Array, Array]:
    """The mean and the variance of η at each site."""
    if predictor.solver.local:  # far quicker there than predicting
        return predictor.at_sites(), predictor.mse_at_sites()
    return predictor.moments(predictor.data.x, predictor.data.basis)[:2]


def _observing(data: Data, at: Parameters, y: Array, noise: Array) -> Data:
    """The sites with these working values and total variances. The nugget keeps its share."""
    ratio = (noise + 1e-12) / (data.total_noise(at) + 1e-12)
    return replace(data, y=y, noise=data.noise * ratio, count=data.count / ratio)


def linearise(
    output: OutputMap, plain: Data, sites: Sites, layout: Layout
) -> tuple[OutputMap, Working, Normal | None]:
    """The map with its latent scale set, the working values, and the prior of any nugget.

    ``plain`` has the noise in units of the output's spread.
    """
    spread, low, high, observed = output.spread, output.low, output.high, sites.mean
    plain, start, guess = (
        replace(plain, basis=np.ones((len(observed), 1))).light(),
        observed,
        plain.noise,
    )
    prior = None
    if "nugget" in layout:  # single runs are too rough a start, so a fit without the link is used
        point = rough_mode(lambda part: log_posterior(part, layout), plain, layout)
        fitted, guess = _belief(Predictor(plain, layout.parameters(point)))
        start = observed + spread * (fitted - plain.y)
        # That fit also settles the noise, which spiky working values would otherwise upset.
        prior = Normal(float(layout.split(point)["nugget"]), float(np.sqrt(2 / len(start))) / 2)
        layout = Layout(*(e._replace(prior=prior) if e.name == "nugget" else e for e in layout))
    # A site whose runs all lie on a bound starts half a standard error inside it.
    inside = np.minimum(spread * (0.5 * np.sqrt(np.minimum(guess, 0.25)) + 1e-4), (high - low) / 4)
    start = np.clip(start, low + inside, high - inside)
    eta = replace(output, shift=0.0, scale=1.0).to_latent(start)
    scale = float(eta.std()) if np.ptp(eta) > 1e-12 * np.abs(eta).max() else 0.0
    output = replace(output, shift=float(eta.mean()), scale=1.0)
    output = replace(output, scale=scale or float(np.mean(spread / output.slope(0 * eta))))

    def straight(mean: Array, variance: Array) -> Data:
        centre, total = output.moments(mean, variance)
        slope = np.maximum(output.mean_slopes(mean, variance)[0], 1e-9 * spread)
        missed, gain = np.maximum(total / slope**2 - variance, 0.0), (spread / slope) ** 2
        y, noise = mean + (observed - centre) / slope, plain.noise * gain + missed
        return replace(plain, y=y, noise=noise, count=plain.count / gain)

    data, starts = straight(output.to_latent(start), np.zeros(len(start))), None
    on, hidden = np.zeros(len(start), bool), np.zeros(len(start))
    for bound in () if prior else (low, high):  # one run on a bound is no sign of a mean near it
        if (there := np.abs(observed - bound) <= 1e-12 * spread).any():
            on, hidden = on | there, hidden + there * unseen(sites, bound)
    bounded = OnBound(output, observed[on], spread**2 * (plain.noise[on] + 1e-8), hidden[on])
    for _ in range(_ROUNDS):
        starts = [rough_mode(lambda part: log_posterior(part, layout), data, layout, starts, 1)]
        at = layout.parameters(starts[0])
        for _ in range(_STEPS):
            mean, variance = _belief(Predictor(data, at))
            new, old = straight(mean, variance), data.total_noise(at) + 1e-12
            y, noise = new.y.copy(), new.total_noise(at) + 1e-12
            others = without_own(mean[on], variance[on] + 1e-14, data.y[on], old[on])
            y[on], noise[on] = bounded.stand_in(*others)
            # The step is damped in the sites' precisions, so that it cannot overshoot.
            before, after = _DAMPING / old, (1 - _DAMPING) / noise
            y = (before * data.y + after * y) / (before + after)
            data = _observing(new, at, y, np.maximum(1 / (before + after) - 1e-12, 0.0))
    if on.any():
        mean, variance = _belief(Predictor(data, at))
        noise, kept = data.total_noise(at), np.ones(len(on))
        kept[on] = np.minimum(bounded.widest(mean[on], variance[on]) / (noise[on] + 1e-12), 1.0)
        data = _observing(data, at, mean + (data.y - mean) * kept, noise * kept)
    return output, Working(data.y, data.noise, data.count), prior
