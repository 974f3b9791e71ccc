"""How close the predicted distribution of one run comes to the true one.

The measure is the squared 2-Wasserstein distance, averaged over the inputs, as a share of the
total variance of the output. A second table sets rare chances against the true ones.
"""

import numpy as np
import pandas as pd
from scipy import stats

from bayes_sk import Emulator, StochasticKriging
from bayes_sk.problems import latin_hypercube

from ..harness import markdown, options, publish, repeat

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
    quantiles, inputs = PROBLEMS[problem]
    rng = np.random.default_rng(seed)
    sites, points = (latin_hypercube(inputs, n, rng).to_numpy() for n in (SITES, 100))
    X = np.repeat(sites, RUNS, axis=0)
    y = quantiles(sites, rng.random((SITES, RUNS))).ravel()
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


TAILS = {
    "Normal": stats.norm(),
    "Laplace": stats.laplace(),
    "Log-normal": stats.lognorm(1),
    "Student t, 3 degrees": stats.t(3),
}


def tail_experiment(noise: str, seed: int) -> list[dict]:
    """Rare chances over the true ones, for 5x plus that noise at 20 sites of 20 runs."""
    x = np.repeat(np.linspace(0, 1, 20), 20)
    points = np.linspace(0.05, 0.95, 10)
    model = Emulator().fit(x[:, None], 5 * x + TAILS[noise].rvs(400, random_state=seed))
    return [
        {"chance": chance, "ratio": found / chance}
        for chance in (0.005, 0.001)
        for found in model.predict_exceedance(
            points[:, None], 5 * points + TAILS[noise].isf(chance)
        )
    ]


def tail_table(rows: pd.DataFrame) -> pd.DataFrame:
    def text(ratios: pd.Series) -> str:
        return "{:.2f} ({:.2f} to {:.1f})".format(*ratios.quantile([0.5, 0.05, 0.95]))

    table = rows.pivot_table("ratio", "case", "chance", aggfunc=text)
    return table.loc[list(TAILS), [0.005, 0.001]].rename(columns="A chance of {}".format)


def main() -> None:
    settings = options(__doc__, experiments=20)
    rows: pd.DataFrame = repeat("one-run", experiment, list(PROBLEMS), settings)
    table = rows.drop(columns="seed").groupby("case").mean().loc[list(PROBLEMS)]
    publish("calibration-one-run", markdown(table, "Problem"), settings.publish)
    tails = tail_table(repeat("tails", tail_experiment, list(TAILS), settings))
    publish("calibration-tails", markdown(tails, "Noise"), settings.publish)


if __name__ == "__main__":
    main()
