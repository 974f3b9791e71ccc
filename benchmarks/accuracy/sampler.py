"""Simulation-based calibration of the fixed-terms sampler.

Parameters are drawn from a prior and data from the model. If the sampler is right, the rank of
each true value among the posterior draws is uniform.
"""

import numpy as np
import pandas as pd
from scipy import stats

from bayes_sk import StochasticKriging
from bayes_sk._kriging.kernels import correlation

from ..harness import markdown, options, publish, repeat

KEPT, THINNING = 39, 3


def experiment(case: str, seed: int) -> list[dict]:
    import pymc as pm

    rng, x = np.random.default_rng(seed), np.linspace(0, 1, 12)[:, None]
    theta, sigma2, beta = rng.lognormal(2, 0.7, 1), rng.lognormal(-1, 0.7), rng.normal(0, 2, 2)
    noise = (0.05 + 0.2 * x[:, 0]) ** 2
    cov = sigma2 * correlation("matern52", x * theta**0.5, x * theta**0.5) + np.diag(noise)
    y = rng.multivariate_normal(beta[0] + beta[1] * np.sqrt(3) * (2 * x[:, 0] - 1), cov)
    priors = {"theta": pm.LogNormal.dist(2, 0.7), "sigma2": pm.LogNormal.dist(-1, 0.7)}
    model = StochasticKriging(
        trend=[[1]], priors=priors | {"beta": pm.Normal.dist(0, 2)}, calibrate=False
    )
    run = model.fit(x, y, noise).sample_posterior(
        KEPT * THINNING, 80, 1, random_state=seed, progress=False
    )
    draws = np.column_stack(
        [run.idata.posterior[name].values[0] for name in ("theta", "sigma2", "beta")]
    )
    ranks = (draws[::THINNING] < [*theta, sigma2, *beta]).sum(axis=0)
    return [dict(zip(("theta", "sigma2", "beta[1]", "beta[P1(x0)]"), ranks, strict=True))]


def main() -> None:
    settings = options(__doc__, experiments=600)
    ranks = repeat("sampler", experiment, ["one input"], settings).drop(columns=["case", "seed"])
    table = {
        "mean rank (0.5 if unbiased)": (ranks / KEPT).mean(),
        "its standard error": (ranks / KEPT).sem(),
        "p-value of uniformity, 8 bins": ranks.apply(
            lambda rank: stats.chisquare(np.bincount(rank // 5, minlength=8)).pvalue
        ),
    }
    publish("sampler-ranks", markdown(pd.DataFrame(table), "Parameter"), settings.publish)


if __name__ == "__main__":
    main()
