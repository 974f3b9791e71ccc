"""Whether the band for the mean holds under skew, rare events, shared seeds and gaps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_sk import Emulator, StochasticKriging
from bayes_sk.problems import coverage, ermse, mm1_queue

from ..harness import markdown, options, publish, repeat

GRID = np.linspace(0, 1, 41)


class Experiment(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    points: np.ndarray
    truth: np.ndarray
    seeds: np.ndarray | None = None


def even(sites: int, runs: int, mean: Callable, draw: Callable) -> Callable[[Any], Experiment]:
    x = np.repeat(np.linspace(0, 1, sites), runs)
    return lambda rng: Experiment(x, draw(x, rng), GRID, mean(GRID))


def wave(x: np.ndarray) -> np.ndarray:
    return np.sin(6 * x) + x / 2


def seeded_queue(rng: np.random.Generator) -> Experiment:
    x, seeds = np.repeat(np.linspace(0.3, 0.8, 20), 10), np.tile(rng.integers(2**31, size=10), 20)
    run, points = mm1_queue().simulator, 0.3 + GRID / 2
    y = [run(np.array([rate]), np.random.default_rng(s)) for rate, s in zip(x, seeds, strict=True)]
    return Experiment(x, np.array(y), points, 1 / (1 - points), seeds)


def partly_shared(rng: np.random.Generator) -> Experiment:
    """Each site takes six of twelve seeds, and a seed's effect drifts along the input."""
    x = np.repeat(np.linspace(0, 1, 24), 6)
    seeds = np.concatenate([rng.choice(12, 6, replace=False) for _ in range(24)])
    a, b = rng.normal(0, 0.4, (2, 12))[:, seeds]
    noise = a * np.cos(2 * x) + b * np.sin(2 * x) + rng.normal(0, 0.1, len(x))
    return Experiment(x, 3 + wave(x) + noise, GRID, 3 + wave(GRID), seeds)


def gap(rng: np.random.Generator) -> Experiment:
    x, points = np.repeat(rng.normal(np.repeat([0.1, 0.9], 12), 0.02), 4), 0.2 + 0.6 * GRID
    return Experiment(x, rng.normal(3 + wave(x), 0.05), points, 3 + wave(points))


def mixed(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    large = rng.random(len(x)) < 0.05 + 0.3 * x
    return np.where(large, rng.normal(800, 30, len(x)), 1 + rng.poisson(2, len(x)))


def ramp(x: np.ndarray) -> np.ndarray:
    return 40 * np.maximum(x - 0.55, 0) ** 1.5


KINDS: dict[str, Callable[[Any], Experiment]] = {
    "One run in 25 costs 100 more": even(
        20, 20, lambda x: 5 + x, lambda x, r: r.normal(1 + x, 0.1) + 100 * (r.random(len(x)) < 0.04)
    ),
    "Two modes, far apart": even(20, 10, lambda x: 3 + 797 * (0.05 + 0.3 * x), mixed),
    "Log-normal": even(30, 5, lambda x: 1 + x, lambda x, r: (1 + x) * r.lognormal(-0.5, 1, len(x))),
    "Skewed to the left": even(
        25, 8, lambda x: 3 + x, lambda x, r: 4 + x - r.gamma(0.3, 1 / 0.3, len(x))
    ),
    "Mostly zeros": even(
        20,
        10,
        lambda x: 0.25 + x,
        lambda x, r: r.exponential(5, len(x)) * (r.random(len(x)) < 0.05 + 0.2 * x),
    ),
    "Pareto tail": even(
        25, 10, lambda x: 2 + x, lambda x, r: (2 + x) * 1.5 * r.pareto(2.5, len(x))
    ),
    "Student t, 3 degrees": even(
        20, 6, lambda x: 3 + wave(x), lambda x, r: 3 + wave(x) + 0.3 * r.standard_t(3, len(x))
    ),
    "Normal, 55 times wider at one end": even(
        20, 5, lambda x: 3 + wave(x), lambda x, r: r.normal(3 + wave(x), 0.02 * np.exp(4 * x))
    ),
    "Exactly zero, then ever noisier": even(15, 10, ramp, lambda x, r: r.gamma(4, ramp(x) / 4)),
    "Single runs, uneven noise": even(
        150, 1, lambda x: 3 + wave(x), lambda x, r: r.normal(3 + wave(x), 0.05 * np.exp(3 * x))
    ),
    "Queue, the same ten seeds": seeded_queue,
    "Seeds partly shared": partly_shared,
    "A gap between two clusters": gap,
}


def experiment(kind: str, seed: int) -> list[dict]:
    data, rows = KINDS[kind](np.random.default_rng(seed)), []
    for method, model in (("default", StochasticKriging()), ("Emulator", Emulator())):
        model.fit(data.x[:, None], data.y, seeds=data.seeds)
        mean = model.predict(data.points[:, None])
        low, high = model.predict_interval(data.points[:, None])
        hair = 1e-3 * data.truth.std()  # a link comes close to its bound, but never reaches it
        covered = coverage(data.truth, low - hair, high + hair)
        scores = {"mean / truth": mean.mean() / data.truth.mean(), "RMSE": ermse(data.truth, mean)}
        rows.append({"method": method, "coverage": covered, **scores})
    return rows


def main() -> None:
    settings = options(__doc__, experiments=30)
    means = repeat("harsh", experiment, list(KINDS), settings).groupby(["method", "case"]).mean()
    columns = {
        f"{method}: {measure}": means.loc[method, measure]
        for method in ("default", "Emulator")
        for measure in ("coverage", "mean / truth", "RMSE")
    }
    table = pd.DataFrame(columns).loc[list(KINDS)]
    publish("calibration-harsh", markdown(table, "Runs"), settings.publish)


if __name__ == "__main__":
    main()
