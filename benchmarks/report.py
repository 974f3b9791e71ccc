"""How close the report's controls stay to the model: ``python -m benchmarks.report``.

Each simulator gives a curve and its peak. The stated gaps are shown as shares of the mean's range,
with how many of 1,000 fresh settings, 100 of them corners, break them.
"""

import time
import warnings

import numpy as np
import pandas as pd

from bayes_sk import Emulator, FitWarning
from bayes_sk._models.surrogate import describe
from bayes_sk._report.controls import Controls
from bayes_sk._report.stand_in import most_nodes, stand_in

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


def main():
    warnings.simplefilter("ignore", FitWarning)
    rows = {}
    for simulator in CURVE_SIMULATORS:
        X, curves = simulator.training(0)
        emulator = Emulator(progress=False).fit(X, {"peak": curves.max(axis=1), "curve": curves})
        for output in ("peak", "curve"):
            rows[output, simulator.name] = measure(emulator[output])
    print(pd.DataFrame(rows).T.sort_index().round(3).to_string())


if __name__ == "__main__":
    main()
