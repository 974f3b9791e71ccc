"""A small simulator with a known mean: counts under a pulse that one input moves and one scales."""

import numpy as np
import pandas as pd
from scipy.stats import qmc

TIMES = np.arange(1, 21)
INPUTS = {"delay": (0.0, 1.0), "size": (0.0, 1.0)}
POINTS = pd.DataFrame({"delay": [0.15, 0.5, 0.85], "size": [0.7, 0.3, 0.5]}, index=list("abc"))
DIES_OUT = 0.2


def pulse(X, times=TIMES):
    """The mean of the runs that do not die out."""
    peak = 6 + 8 * X["delay"].to_numpy()[:, None]
    return (100 + 100 * X["size"].to_numpy()[:, None]) * np.exp(-0.5 * ((times - peak) / 1.5) ** 2)


def design(sites=30, runs=5):
    unit = qmc.LatinHypercube(2, rng=0).random(sites)
    return pd.DataFrame(np.repeat(unit, runs, axis=0), columns=list(INPUTS))


def counts(X, dies_out=0.0, seed=0):
    rng = np.random.default_rng(seed)
    alive = rng.random((len(X), 1)) >= dies_out
    return pd.DataFrame(rng.poisson(pulse(X) * alive), X.index, TIMES)
