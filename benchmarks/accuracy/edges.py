"""What the band gains and loses by allowing for edges that single runs hide in their noise.

Each experiment draws another response in two or three inputs, with 150 or 400 single runs.
"""

from collections.abc import Callable
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes_sk import Emulator
from bayes_sk.problems import coverage, interval_score, latin_hypercube

from ..harness import geometric_mean, markdown, options, publish, repeat

Response = Callable[[np.ndarray], np.ndarray]


def _wave(d: int, rng: np.random.Generator) -> Response:
    rates = rng.uniform(1, 5, d)
    return lambda x: np.sin(x @ rates)


def _boxes(d: int, rng: np.random.Generator) -> Response:
    wave = _wave(d, rng)
    low = rng.uniform(-0.2, 0.6, (5, d))
    high = low + rng.uniform(0.3, 0.8, (5, d))
    heights = rng.normal(size=5)
    return lambda x: wave(x) + ((low < x[:, None]) & (x[:, None] < high)).all(axis=2) @ heights


def _mosaic(d: int, rng: np.random.Generator) -> Response:
    wave = _wave(d, rng)
    centres = rng.random((8, d))
    heights = rng.normal(size=8)
    return lambda x: wave(x) + heights[((x[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)]


def _slope(d: int, rng: np.random.Generator) -> Response:
    direction = rng.dirichlet(np.ones(d))
    return lambda x: expit(20 * (x - 0.5) @ direction)


def _even(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(mean, 0.3 * mean.std())


KINDS = {
    "Five overlapping boxes": (_boxes, _even),
    "A mosaic of eight cells": (_mosaic, _even),
    "Smooth": (_wave, _even),
    "Smooth, with outliers": (_wave, lambda m, rng: m + 0.2 * m.std() * rng.standard_t(3, len(m))),
    "Noisiest where it is steep": (_slope, lambda m, rng: rng.normal(m, 0.03 + 0.8 * m * (1 - m))),
}


def experiment(kind: str, seed: int) -> list[dict]:
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    inputs = [(0, 1)] * (2 + (seed % 3 == 2))
    make_response, runs = KINDS[kind]
    response = make_response(len(inputs), rng)
    x, points = (latin_hypercube(inputs, n, rng).to_numpy() for n in ((150, 400)[seed % 2], 1000))
    y = runs(response(x), rng)
    found = {}
    switch = patch("bayes_sk._fit.calibration.find_edges", lambda *_: None)
    for name, context in (("without", switch), ("with", nullcontext())):
        with context:
            band = Emulator(inputs, progress=False).fit(x, y).predict_interval(points)
        found[f"coverage {name}"] = coverage(response(points), *band)
        found[f"score {name}"] = interval_score(response(points), *band)
    return [found]


def main() -> None:
    settings = options(__doc__, experiments=12)
    rows = repeat("edges", experiment, list(KINDS), settings)
    rows["ratio"] = rows["score with"] / rows["score without"]
    by_kind = rows.groupby("case", sort=False)
    table = {
        "Coverage": by_kind["coverage with"].mean(),
        "Its least": by_kind["coverage with"].min(),
        "Without the allowance": by_kind["coverage without"].mean(),
        "Interval score, with / without": by_kind["ratio"].agg(geometric_mean),
    }
    publish("rough-edges", markdown(pd.DataFrame(table), "Response"), settings.publish)


if __name__ == "__main__":
    main()
