"""How close the report's controls stay to the model: ``python -m benchmarks.report``.

Each simulator gives a curve and its peak. The stated gaps are shown as shares of the mean's range,
with how many of 1,000 fresh settings, 100 of them corners, break them. With ``--time`` it gives
the report's time over the fit's instead, for an epidemic that is recorded at more and more times.
"""

import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd

from bayes_sk import Emulator, FitWarning
from bayes_sk._models.surrogate import describe
from bayes_sk._report.controls import Controls
from bayes_sk._report.stand_in import most_nodes, stand_in
from bayes_sk.problems import latin_hypercube

from .curves.simulators import CURVE_SIMULATORS


def measure(model):
    about = describe(model)
    controls = Controls([about.inputs])
    started = time.process_time()
    found = stand_in(model._outputs.one(), controls, about.affordable, most_nodes(1, 1))
    seconds = time.process_time() - started
    shares = np.random.default_rng(1).random((1000, len(controls)))
    shares[:100] = shares[:100].round()
    x = controls.points(shares)
    X = about.inputs.frame(x)
    parts = [model.predict(X), *model.predict_interval(X), *model.predict_interval(X, of="run")]
    if found.times is not None:
        parts = [part[found.times] for part in parts]
    truth = np.stack([np.reshape(np.asarray(part), (len(x), -1)) for part in parts], axis=1)
    gaps = np.abs(found(controls.positions(x)) - truth)
    span = np.ptp(truth[:, 0])
    row = {}
    for k, part in enumerate(np.split(gaps, [1, 3], axis=1)):
        name = ("mean", "band", "run")[k]
        row[name, "19 in 20 %"] = 100 * found.usual[k] / span
        row[name, "stated %"] = 100 * found.tolerance[k] / span
        row[name, "broken"] = (part.max(axis=(1, 2)) > found.tolerance[k]).sum()
    return row | {("", "seconds"): seconds}


def epidemic(X, n_times, rng):
    """Those infected among 2,000 people, over 120 days."""
    step = 120 / n_times
    susceptible = np.full(len(X), 2000)
    infected = [X["seeds"].round().to_numpy(int)]
    for _ in range(n_times):
        new = rng.binomial(susceptible, 1 - np.exp(-step * X["beta"] * infected[-1] / 2000))
        recovered = rng.binomial(infected[-1], 1 - np.exp(-step * X["gamma"]))
        susceptible = susceptible - new
        infected.append(infected[-1] + new - recovered)
    return np.transpose(infected[1:])


def timing():
    inputs = {"beta": (0.15, 0.4), "gamma": (0.04, 0.12), "seeds": (2.0, 20.0)}
    X = latin_hypercube(inputs, 40)
    X = X.loc[X.index.repeat(5)].reset_index(drop=True)
    for n_times in (30, 300, 10_000):
        cases = epidemic(X, n_times, np.random.default_rng(0))
        started = time.process_time()
        emulator = Emulator(inputs, progress=False).fit(X, {"cases": cases})
        fit = time.process_time() - started
        with tempfile.TemporaryDirectory() as folder:
            emulator.report(f"{folder}/report.html")
        report = time.process_time() - started - fit
        print(f"{n_times} times: fit {fit:.1f} s, report {report:.1f} s, {report / fit:.1f} fits")


def main():
    warnings.simplefilter("ignore", FitWarning)
    if "--time" in sys.argv:
        return timing()
    rows = {}
    for simulator in CURVE_SIMULATORS:
        X, curves = simulator.training(0)
        emulator = Emulator(progress=False).fit(X, {"peak": curves.max(axis=1), "curve": curves})
        for output in ("peak", "curve"):
            rows[output, simulator.name] = measure(emulator[output])
    print(pd.DataFrame(rows).T.sort_index().round(3).to_string())


if __name__ == "__main__":
    main()
