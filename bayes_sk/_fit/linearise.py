"""A link, by iterated linearisation.

The site means are ȳ ~ N(h(η), D), where h undoes the link and η is the trend plus the process.
Given a normal belief about each η, h is replaced by its best straight line under that belief, and
what the line misses joins the noise. The result is a Gaussian model of *working* values, on which
the terms, the hyperparameters and the posterior are found as without a link.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Array
from .._data.outputs import OutputMap
from .._kriging.data import Data
from .._kriging.parameters import Layout, Normal
from .._kriging.predictor import Predictor
from .._kriging.search import log_posterior
from .._kriging.subsets import rough_mode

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


def linearise(
    output: OutputMap, plain: Data, observed: Array, layout: Layout
) -> tuple[OutputMap, Working, Normal | None]:
    """The map with its latent scale set, the working values, and the prior of any nugget.

    ``plain`` has the noise in units of the output's spread, and ``observed`` the site means.
    """
    spread, low, high = output.spread, output.low, output.high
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

    def working(mean: Array, variance: Array) -> Working:
        centre, total = output.moments(mean, variance)
        slope = np.maximum(output.mean_slopes(mean, variance)[0], 1e-9 * spread)
        missed, gain = np.maximum(total / slope**2 - variance, 0.0), (spread / slope) ** 2
        return Working(
            mean + (observed - centre) / slope, plain.noise * gain + missed, plain.count / gain
        )

    now = working(output.to_latent(start), np.zeros(len(start)))
    data = replace(plain, **vars(now))
    starts = None
    for _ in range(_ROUNDS):
        starts = [rough_mode(lambda part: log_posterior(part, layout), data, layout, starts, 1)]
        at = layout.parameters(starts[0])
        for _ in range(_STEPS):
            new = working(*_belief(Predictor(data, at)))
            # The step is damped in the sites' precisions, so that it cannot overshoot.
            before = _DAMPING / (data.total_noise(at) + 1e-12)
            after = (1 - _DAMPING) / (new.noise + at.nugget / new.count + 1e-12)
            y = (before * data.y + after * new.y) / (before + after)
            excess = 1 / ((before + after) * (new.noise + at.nugget / new.count + 1e-12))
            data = replace(data, y=y, noise=new.noise * excess, count=new.count / excess)
    return output, Working(data.y, data.noise, data.count), prior
