"""The processor time of an emulator's fit, and of one prediction, beside its peers'.

`python -m benchmarks.speed.fitting` prints the table, without hetGPy unless it is installed.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_sk import Emulator

from ..harness import markdown
from ..peers import Standardised, hetgpy, scikit_learn
from .questions import study_runs

SITES = (100, 1000)
FEW_SITES = 200  # up to here fits are repeated, and hetGPy is quick enough to take part


def _quickest(calls: dict[str, Callable], rounds: int, repeats: int = 1) -> tuple[dict, dict]:
    """Each call's least time, and its result. They take turns, as a machine has slow spells."""
    seconds, results = dict.fromkeys(calls, np.inf), {}
    for _ in range(rounds):
        for name, call in calls.items():
            start = time.process_time()
            for _ in range(repeats):
                results[name] = call()
            seconds[name] = min(seconds[name], (time.process_time() - start) / repeats)
    return seconds, results


def time_fits(sites: int) -> dict[str, str]:
    X, y = study_runs(sites)
    data = Standardised(X, y)
    fits = {
        "scikit-learn": partial(scikit_learn, data, matern=True),
        "`Emulator`": partial(Emulator(progress=False).fit, X, y),
    }
    if sites <= FEW_SITES and find_spec("hetgpy"):
        fits["hetGPy"] = partial(hetgpy, data)
    with threadpool_limits(1):
        fitting, models = _quickest(fits, 5 if sites <= FEW_SITES else 1)
        models["`Emulator`"] = partial(models["`Emulator`"].predict, return_std=True)
        point = np.full((1, X.shape[1]), 0.5)
        calls = {name: partial(predict, point) for name, predict in models.items()}
        predicting = _quickest(calls, 7, 50)[0]
    found = {}
    for label, seconds in (("Fit", fitting), ("One point", predicting)):
        unit = seconds.pop("scikit-learn")
        found[f"{label}: scikit-learn"] = f"{unit:.3g} s" if unit > 0.01 else f"{1e3 * unit:.2g} ms"
        found |= {f"{label}: {name} / that": f"{t / unit:.2f}" for name, t in seconds.items()}
    return found


def table(sizes: tuple[int, ...] = SITES) -> str:
    columns = {f"{sites:,} sites": time_fits(sites) for sites in sizes}
    return markdown(pd.DataFrame(columns).fillna(""), "Processor time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, nargs="+", default=SITES)
    print(table(tuple(parser.parse_args().sites)))
