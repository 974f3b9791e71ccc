"""Jumps, ridges and local features: the emulator beside its own smooth members.

With ``--data`` it also scores the five functions of the duqling study against their best published
errors. That folder holds ``reference.csv`` and one ``<name>.csv.gz`` a function.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc

from bayes_sk import Emulator, StochasticKriging

from ..harness import geometric_mean, markdown, publish

SITES = 300
NOISE_SHARE = 0.05  # of the function's variance


def settled(x: np.ndarray, rng: np.random.Generator | None = None, runs: int = 1) -> np.ndarray:
    """Where a population with an Allee effect ends up: it dies out below a critical start."""
    start, harvest = 0.1 + 0.6 * x[:, :1], 0.12 * x[:, 1:2]
    size = np.repeat(start, runs, axis=1)
    for _ in range(150):
        growth = size * (size - 0.2) * (1 - size) - harvest * size
        luck = 0.0 if rng is None else rng.normal(0, 0.004, size.shape)
        size = np.maximum(size + 0.5 * growth + np.sqrt(size) * luck, 0.0)
    return size.mean(axis=1)


FUNCTIONS: dict[str, tuple[int, Callable[[np.ndarray], np.ndarray]]] = {
    "A slanted jump, 4 inputs": (4, lambda x: x[:, 2] + 2.0 * (x @ [1, 0.6, 0, -0.4] > 0.65)),
    "A raised disc": (2, lambda x: x[:, 0] / 2 + (np.hypot(*(x - [0.4, 0.55]).T) < 0.28)),
    "A cut-off corner, 3 inputs": (
        3,
        lambda x: np.exp(x.sum(axis=1) / 2) * ((x[:, 0] < 0.7) & (x[:, 1] < 0.55)),
    ),
    "A curved ridge": (2, lambda x: np.exp(-(((x[:, 1] - 0.2 - 0.6 * x[:, 0] ** 2) / 0.06) ** 2))),
    "A sharp peak": (2, lambda x: np.exp(-9 * np.abs(x - [0.3, 0.6]).sum(axis=1))),
    "Ripples in one of 3 inputs": (
        3,
        lambda x: x[:, 1] * x[:, 2] + 0.3 * np.sin(60 * x[:, 0] ** 2),
    ),
}
TWO_REGIMES = "Two regimes: a harvested population"


def own_case(name: str, seed: int) -> tuple[np.ndarray, ...]:
    """The runs, then test points with their true means."""
    rng = np.random.default_rng(seed)
    d, mean = (2, None) if name == TWO_REGIMES else FUNCTIONS[name]
    points = qmc.Sobol(d, rng=0).random(1024)
    if mean is None:
        x = np.repeat(qmc.LatinHypercube(d, rng=rng).random(SITES // 3), 3, axis=0)
        return x, settled(x, rng), points, settled(points, np.random.default_rng(0), 100)
    x, truth = qmc.LatinHypercube(d, rng=rng).random(SITES), mean(points)
    return x, rng.normal(mean(x), np.sqrt(NOISE_SHARE) * truth.std()), points, truth


def scores(x: np.ndarray, y: np.ndarray, points: np.ndarray, truth: np.ndarray) -> dict:
    unit = [(0, 1)] * x.shape[1]
    emulator = Emulator(unit, progress=False).fit(x, y)
    low, high = emulator.predict_interval(points)
    hair = 1e-3 * truth.std()  # a link comes close to its bound, but never reaches it
    single = StochasticKriging(unit).fit(x, y)
    return {
        "`Emulator`": np.mean((emulator.predict(points) - truth) ** 2),
        "`StochasticKriging`": np.mean((single.predict(points) - truth) ** 2),
        "Coverage": np.mean((low - hair <= truth) & (truth <= high + hair)),
        "Weight of the rough member": emulator.weights_[-1],
    }


def own_table(designs: int) -> pd.DataFrame:
    rows = {}
    for name in [*FUNCTIONS, TWO_REGIMES]:
        cases = [own_case(name, seed) for seed in range(designs)]
        rows[name] = pd.DataFrame([scores(*case) for case in cases]).mean()
        rows[name].iloc[:2] /= cases[0][3].var()
    return pd.DataFrame(rows).T


def published_table(folder: Path) -> pd.DataFrame:
    rows = {}
    for about in pd.read_csv(folder / "reference.csv").itertuples():
        table = pd.read_csv(folder / f"{about.name}.csv.gz")
        parts = (table[table["set"] == "train"], table[table["set"] != "train"])
        arrays = [own.to_numpy() for part in parts for own in (part.filter(like="x"), part["y"])]
        rows[about.name] = pd.Series(scores(*arrays))
        rows[about.name].iloc[:2] /= about.variance * about.best_published
    found = pd.DataFrame(rows).T
    found.loc["Geometric mean"] = found.iloc[:, :2].apply(geometric_mean)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=5)
    parser.add_argument("--data", type=Path)
    settings = parser.parse_args()
    warnings.simplefilter("ignore")
    whole = settings.designs == 5
    publish("rough-own", markdown(own_table(settings.designs), "Response"), whole)
    if settings.data:
        publish("rough-published", markdown(published_table(settings.data), "Function"), whole)


if __name__ == "__main__":
    main()
