"""Many sites: the default fit beside GPBoost and the dense solver, and at ten times the sites.

Each site has one run, in 8 inputs, with uneven noise. Every fit has a process of its own and two
threads. Run it on an idle machine.
"""

import argparse
import sys

import numpy as np
import pandas as pd

from bayes_sk import StochasticKriging

from ..harness import BUILD, markdown, publish
from . import solo

SITES, POINTS = 10_000, 2000


def arm(u: np.ndarray) -> np.ndarray:
    """The reach of a robot arm with four segments."""
    return np.abs(np.sum(u[:, 4:] * np.exp(2j * np.pi * np.cumsum(u[:, :4], axis=1)), axis=1))


def wave(u: np.ndarray) -> np.ndarray:
    """An oblique wave and a bump, in which every input matters."""
    return np.sin(u @ np.linspace(3, 0.5, 8)) + 2 * np.exp(-2 * np.sum((u - 0.4) ** 2, axis=1))


def ridge(u: np.ndarray) -> np.ndarray:
    """Close to a sparse polynomial."""
    return np.sin(4 * u[:, 0] * u[:, 1]) + np.exp(-4 * u[:, 2] ** 2) * u[:, 3:].sum(axis=1)


FUNCTIONS = {function.__name__: function for function in (arm, wave, ridge)}
METHODS = {  # with the multiple of the sites that each gets
    "default": (StochasticKriging(progress=False), 1),
    "GPBoost": ("GPBoost", 1),
    "dense": (StochasticKriging(solver="dense", progress=False), 1),
    "tenfold": (StochasticKriging(progress=False), 10),
}


def job(method: object, function: str, sites: int, known: bool) -> solo.Job:
    """The response has unit variance, and the noise's deviation runs from 0.15 to 0.45."""
    rng, f = np.random.default_rng(0), FUNCTIONS[function]
    points, x = rng.random((POINTS, 8)), rng.random((sites, 8))
    scale, std = f(points).std(), 0.15 + 0.3 * x[:, 0]
    y = f(x) / scale + std * rng.standard_normal(sites)
    return solo.Job(method, x, y, points, f(points) / scale, std**2 if known else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--functions", nargs="+", choices=FUNCTIONS, default=["wave"])
    parser.add_argument("--only", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--noise", choices=("known", "inferred"), default="known")
    parser.add_argument("--sites", type=int, default=SITES, help="others leave the docs alone")
    parser.add_argument("--keep", action="store_true", help="add to the last run's table")
    parser.add_argument("--threads", type=int, default=2)
    settings = parser.parse_args()
    rows, known = {}, settings.noise == "known"
    for function in settings.functions:
        for name in settings.only:
            method, multiple = METHODS[name]
            small, large = (
                job(method, function, k, known) for k in (60, multiple * settings.sites)
            )
            (row,) = solo.run(small, [large], solo.threads(settings.threads))
            row["seconds"] += row.pop("predicting")
            shown = "default" if name == "tenfold" else name
            rows[function, name] = {"method": shown, "sites": f"{len(large.y):,}", **row}
            print(function, rows[function, name], file=sys.stderr)
    table = pd.DataFrame.from_dict(rows, orient="index")
    BUILD.mkdir(exist_ok=True)
    file = BUILD / f"large-{settings.noise}-{settings.sites}-{settings.threads}.csv"
    if settings.keep and file.exists():
        earlier = pd.read_csv(file, index_col=[0, 1], dtype={"sites": str})
        table = pd.concat([earlier.drop(table.index, errors="ignore"), table])
    table.to_csv(file)
    if "default" in table.index.get_level_values(1):
        for column, label in (("ERMSE", "error / default's"), ("seconds", "time / default's")):
            ratio = table[column].div(table[column].xs("default", level=1), level=0)
            table.insert(table.columns.get_loc(column) + 1, label, ratio)
    text = markdown(table.droplevel(1), "Function")
    publish(f"large-{settings.noise}", text, settings.sites == SITES and settings.threads == 2)


if __name__ == "__main__":
    main()
