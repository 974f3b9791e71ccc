"""The linearised link against NUTS on the exact latent model, on small problems.

The exact model samples the latent response at the sites, with θ and σ² under the same priors and
the same noise. It is written in plain PyMC, apart from the library's own.
"""

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import expit

from bayes_sk import StochasticKriging

from ..harness import markdown, options, publish

SITES, RUNS = np.linspace(0, 1, 10), 10
RATE, CHANCE = np.exp(4 * SITES - 2), expit(8 * (SITES - 0.5))
PRIORS = {"theta": (1.0, 0.7), "sigma2": (1.0, 0.7)}
# The link, its inverse, the site means, and the known variance of a run.
PROBLEMS = {
    "Counts, log link": ("log", pm.math.exp, lambda r: r.poisson(RATE * RUNS) / RUNS, RATE),
    "0/1 runs, logit link": (
        "logit",
        pm.math.sigmoid,
        lambda r: r.binomial(RUNS, CHANCE) / RUNS,
        CHANCE * (1 - CHANCE),
    ),
}


def exact_model(inverse, noise: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        theta, sigma2 = (pm.LogNormal(name, *prior) for name, prior in PRIORS.items())
        cov = sigma2 * pm.gp.cov.Matern52(1, ls=theta**-0.5)
        latent = pm.Flat("constant") + pm.gp.Latent(cov_func=cov).prior("f", SITES[:, None])
        mean = pm.Deterministic("mean", inverse(latent))
        pm.Normal("y", mean, np.sqrt(noise), observed=pm.Data("observed", 0 * noise))
    return model


def main() -> None:
    settings, rows = options(__doc__, experiments=3), {}
    for name, (link, inverse, draw, variance) in PROBLEMS.items():
        exact, gaps, ratios = exact_model(inverse, variance / RUNS), [], []
        for seed in range(settings.experiments):
            y, priors = (
                draw(np.random.default_rng(seed)),
                {k: pm.LogNormal.dist(*v) for k, v in PRIORS.items()},
            )
            fit = StochasticKriging(trend="constant", link=link, priors=priors, calibrate=False)
            fit.fit(SITES[:, None], y, variance / RUNS)
            posterior = fit.sample_posterior(500, 200, 1, progress=False)
            mean, std = posterior.predict(SITES[:, None], return_std=True)
            with exact:
                pm.set_data({"observed": y})
                quiet = {"progressbar": False, "compute_convergence_checks": False}
                draws = pm.sample(
                    1500, tune=500, chains=1, random_seed=seed, target_accept=0.9, **quiet
                )
            truth = draws.posterior["mean"].to_numpy()[0]
            gaps.append(np.abs(mean - truth.mean(axis=0)) / truth.std(axis=0))
            ratios.append(std / truth.std(axis=0))
        rows[name] = {
            "gap in the mean, in deviations: median": np.median(gaps),
            "largest": np.max(gaps),
            "deviation / exact: least": np.min(ratios),
            "median": np.median(ratios),
            "greatest": np.max(ratios),
        }
    publish("calibration-link", markdown(pd.DataFrame(rows).T, "Problem"), settings.publish)


if __name__ == "__main__":
    main()
