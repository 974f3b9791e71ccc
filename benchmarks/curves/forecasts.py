"""Forecasts beside fresh runs at the posterior, and beside a regression on the real runs.

    python -m benchmarks.curves.forecasts {curves,policies} [--observed 100] [--folder FOLDER]

curves: the first third of a test run is observed, and the next quarter is scored. It uses the
simulators in simulators.py, or the first design of a FOLDER whose curves.py has ``cases()``.
policies: an epidemic is observed for six weeks, and then continued from its true state.
"""

import argparse
import runpy
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from sklearn.linear_model import RidgeCV

from bayes_sk import Emulator, Integer, problems

from .. import harness
from .simulators import CURVE_SIMULATORS

DRAWS = 500
SAMPLING = {"draws": 256, "chains": 1, "progress": False}
PEOPLE = 5000
SEEN, WEEKS = 6, 16
TOWN = {"r0": (1.4, 2.4), "days_ill": (4.0, 8.0), "cut": (0.0, 0.5)}
POLICIES = pd.DataFrame({"cut": [0.1, 0.4]})
LIMIT = 300  # cases in the worst week still to come


def cases(folder, observed):
    """Each has a name, the inputs' ranges, the runs' settings and curves, and the test curves."""
    if folder is None:
        for simulator in CURVE_SIMULATORS:
            tests = simulator.testing(observed, 1)[1][:, 0]
            yield simulator.name, simulator.inputs, *simulator.training(0), tests
        return
    for case in runpy.run_path(str(folder / "curves.py"))["cases"](folder):
        if case.design == 0:
            yield case.name, case.inputs, case.X, case.Y, case.runs[:observed, 0]


def regression(runs, past, rng):
    """The 100 runs with the nearest past, each moved by a ridge regression, on signed roots."""
    roots, past = (np.sign(values) * np.sqrt(np.abs(values)) for values in (runs, past))
    nearest = roots[np.argsort(cdist(past[None], roots[:, : len(past)])[0])[:100]]
    ridge = RidgeCV(np.logspace(-3, 3, 13)).fit(nearest[:, : len(past)], nearest)
    moved = rng.choice(nearest + (past - nearest[:, : len(past)]) @ ridge.coef_.T, DRAWS)
    return np.maximum(moved * np.abs(moved), 0.0 if runs.min() >= 0 else -np.inf)


def scores(draws, truth):
    """Of draws (tests, draws, times): their CRPS over the truth's spread, and 95% coverage."""
    weights = (2 * np.arange(DRAWS) - DRAWS + 1) / (DRAWS * (DRAWS - 1))
    crps = np.abs(draws - truth[:, None]).mean(axis=1) - weights @ np.sort(draws, axis=1)
    low, high = np.quantile(draws, [0.025, 0.975], axis=1)
    slack = 1e-3 * truth.std()
    return crps.mean() / truth.std(), np.mean((low - slack <= truth) & (truth <= high + slack))


def curves(settings):
    rng = np.random.default_rng(0)
    rows = {}
    for name, ranges, X, Y, tests in cases(settings.folder, settings.observed):
        inputs = {k: Integer(*v) if isinstance(v[0], int) else tuple(v) for k, v in ranges.items()}
        model = Emulator(inputs, progress=False).fit(X, {"y": Y})
        seen = Y.shape[1] // 3
        ahead = slice(seen, seen + Y.shape[1] // 4)
        draws = {"forecast": [], "fresh": [], "regression": []}
        seconds = np.zeros(2)
        for run in tests:
            start = time.process_time()
            idata = model.infer_inputs({"y": pd.Series(run[:seen], Y.columns[:seen])}, **SAMPLING)
            inferred = time.process_time()
            draws["forecast"].append(model.forecast(idata).sample_runs(None, DRAWS, rng)[0])
            seconds += inferred - start, time.process_time() - inferred
            draws["fresh"].append(rng.choice(idata.posterior_predictive["y"].values[0], DRAWS))
            draws["regression"].append(regression(Y.to_numpy()[:, : ahead.stop], run[:seen], rng))
        row = rows[name] = {"time, over the inference's": seconds[1] / seconds[0]}
        for method, found in draws.items():
            crps, coverage = scores(np.array(found)[..., ahead], tests[:, ahead])
            row |= {f"{method}, CRPS": crps, f"{method}, coverage": coverage}
    print(harness.markdown(pd.DataFrame(rows).T))


def epidemic(x, state, weeks, rng):
    """Weekly cases, and the state after them. Contacts are cut once the observed weeks are over."""
    healthy, ill = state
    found = np.zeros((len(x), len(weeks)))
    for column, week in enumerate(weeks):
        rate = (x["r0"] / x["days_ill"] * (1 - x["cut"] * (week > SEEN))).to_numpy()
        for _ in range(7):
            caught = rng.binomial(healthy, -np.expm1(-rate * ill / PEOPLE))
            healthy = healthy - caught
            ill = ill + caught - rng.binomial(ill, 1 / x["days_ill"])
            found[:, column] += caught
    return pd.DataFrame(found, columns=weeks), (healthy, ill)


def policies(settings):
    rng = np.random.default_rng(0)
    start = (PEOPLE - 5, 5)
    X = pd.concat([problems.latin_hypercube(TOWN, 150)] * 4, ignore_index=True)
    Y = epidemic(X, start, range(1, WEEKS + 1), rng)[0]
    model = Emulator(TOWN, progress=False).fit(
        X, {"cases": Y, "peak": Y.iloc[:, SEEN:].max(axis=1)}
    )
    rows = []
    for _ in range(settings.observed):
        town = pd.DataFrame([{name: rng.uniform(*ends) for name, ends in TOWN.items()}])
        past, state = epidemic(town, start, range(1, SEEN + 1), rng)
        idata = model.infer_inputs({"cases": past.iloc[0]}, levers=["cut"], **SAMPLING)
        stated = {
            method: 1 - surrogate.predict_exceedance(POLICIES, LIMIT, output="peak")
            for method, surrogate in {
                "forecast": model.forecast(idata),
                "fresh": model.over(idata),
            }.items()
        }
        for i, cut in enumerate(POLICIES["cut"]):
            again = town.loc[[0] * DRAWS].assign(cut=cut)
            rest = epidemic(again, state, range(SEEN + 1, WEEKS + 1), rng)[0]
            kept = np.mean(rest.max(axis=1) <= LIMIT)
            rows += [{"method": k, "stated": v[i], "kept": kept} for k, v in stated.items()]
    table = pd.DataFrame(rows)
    table["Brier"] = table.eval("kept * (1 - stated) ** 2 + (1 - kept) * stated**2")
    print(harness.markdown(table.groupby("method")[["stated", "kept", "Brier"]].mean()))
    bins = pd.cut(table["stated"], [0, 0.1, 0.35, 0.65, 0.9, 1], include_lowest=True).rename("bin")
    print(
        table.groupby(["method", bins], observed=True)[["stated", "kept"]]
        .agg(["mean", "sem", "size"])
        .round(3)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["curves", "policies"])
    parser.add_argument("--observed", type=int, default=100, help="runs to forecast, in each case")
    parser.add_argument("--folder", type=Path, help="of other cases")
    settings = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        {"curves": curves, "policies": policies}[settings.study](settings)


if __name__ == "__main__":
    main()
