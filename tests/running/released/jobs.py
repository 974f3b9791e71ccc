"""The jobs whose journals lie beside this file.

Release 7cd4014 wrote them, by running this file as a script. Never write them with a later one.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from bayes_sk import StochasticKriging, run_campaign, run_plan

CALLS = []
INPUTS = {"speed": (1, 4), "share": stats.beta(2, 3)}
PLAN = pd.DataFrame(
    {"speed": [1, 2, 3], "share": [0.1, 0.5, 0.9], "night": [True, False, True], "replications": 2}
)


def conveyor(x, rng):
    CALLS.append(x)
    return np.sqrt(x).sum() + 0.1 * rng.standard_normal()


def plan(path):
    return run_plan(conveyor, PLAN, random_state=11, path=path, progress=False)


def campaign(path, budget=24, **settings):
    model = StochasticKriging(kernel="gaussian", **settings)
    return run_campaign(
        conveyor, INPUTS, budget, model=model, batch_size=6, path=path, progress=False
    ).runs


def default_campaign(path, budget=16):
    return run_campaign(conveyor, [(0, 2)], budget, batch_size=4, path=path, progress=False).runs


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for job in (plan, campaign, default_campaign):
        job(Path(__file__).with_name(f"{job.__name__}.jsonl"))
