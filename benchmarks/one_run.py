"""How close the predicted distribution of one run comes to the true one.

The measure is the squared 2-Wasserstein distance, averaged over the inputs, as a share of the
total variance of the output.
"""

import numpy as np
import pandas as pd
from scipy import stats

from bayes_sk import Emulator, StochasticKriging
from bayes_sk.problems import latin_hypercube

from .harness import markdown, options, publish, repeat

SITES, RUNS = 40, 20
LEVELS = (np.arange(400) + 0.5) / 400


def brownian(x: np.ndarray, p: np.ndarray) -> np.ndarray:
    a, b = x[:, :1], x[:, 1:]
    return np.exp(a - b**2 / 2 + b * stats.norm.ppf(p))


def two_modes(x: np.ndarray, p: np.ndarray) -> np.ndarray:
    grid, centre = np.linspace(-7, 11, 3001), 4 * np.sin(np.pi * x) ** 2
    below = sum(
        w * stats.norm.cdf(grid, centre + s * (4 * x - 2), 0.8) for w, s in ((0.4, 1), (0.6, -1))
    )
    p = np.broadcast_to(p, (len(x), p.shape[-1]))
    return np.array([np.interp(own, row, grid) for own, row in zip(p, below, strict=True)])


def counts(x: np.ndarray, p: np.ndarray) -> np.ndarray:
    return stats.poisson.ppf(p, np.exp(4 * x - 2.5))


def zeros(x: np.ndarray, p: np.ndarray) -> np.ndarray:
    chance = 0.1 + 0.8 * x
    return -(1 + x) * np.log(np.minimum((1 - p) / chance, 1.0))


# Each gives the quantiles at levels p, from which its runs are drawn too.
PROBLEMS = {
    "Brownian motion": (brownian, [(0, 0.1), (0.1, 0.4)]),
    "Two modes": (two_modes, [(0, 1)]),
    "Counts": (counts, [(0, 1)]),
    "Zeros, then exponential": (zeros, [(0, 1)]),
}


def experiment(problem: str, seed: int) -> list[dict]:
    (quantiles, inputs), rng = PROBLEMS[problem], np.random.default_rng(seed)
    sites, points = (latin_hypercube(inputs, n, rng).to_numpy() for n in (SITES, 100))
    X, y = np.repeat(sites, RUNS, axis=0), quantiles(sites, rng.random((SITES, RUNS))).ravel()
    truth = quantiles(points, LEVELS)
    normal = (
        truth.mean(axis=1, keepdims=True)
        + (z := stats.norm.ppf(LEVELS)) * (truth @ z / (z @ z))[:, None]
    )
    found = {"best possible normal": normal}
    for method, model in (
        ("default", StochasticKriging(inputs=inputs)),
        ("Emulator", Emulator(inputs)),
    ):
        found[method] = model.fit(X, y).predict_quantile(points, LEVELS)
    return [{name: np.mean((own - truth) ** 2) / truth.var() for name, own in found.items()}]


def main() -> None:
    settings = options(__doc__, experiments=20)
    rows: pd.DataFrame = repeat("one-run", experiment, list(PROBLEMS), settings)
    table = rows.drop(columns="seed").groupby("case").mean().loc[list(PROBLEMS)]
    publish("calibration-one-run", markdown(table, "Problem"), settings.publish)


if __name__ == "__main__":
    main()
