"""The time of a prediction beside its peers', and of each question beside that of a fit."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg.blas import dtrmm

from bayes_sk import Emulator, StochasticKriging
from bayes_sk.problems import latin_hypercube

from ..peers import Standardised, fit_hetgpy

INPUTS = dict.fromkeys("abcd", (0.0, 1.0))
RUNS = 5
POINTS = 10_000
ROUNDS = 5


def study_runs(sites: int):
    X = latin_hypercube(INPUTS, sites, 0)
    X = X.loc[X.index.repeat(RUNS)]
    a, b, c, d = X.to_numpy().T
    mean = np.exp(np.sin(4 * a) + b * c) + 3 * (d - 0.4) ** 2
    return X.to_numpy(), np.random.default_rng(0).gamma(25, mean / 25)


def _quickest(calls: dict[str, Callable], rounds: int, repeats: int = 1) -> dict[str, float]:
    """The calls take turns, since a shared machine has slow spells."""
    best = dict.fromkeys(calls, np.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            start = time.perf_counter()
            for _ in range(repeats):
                call()
            best[name] = min(best[name], (time.perf_counter() - start) / repeats)
    return best


def _peers(data: Standardised) -> dict[str, Callable]:
    """Their hyperparameters do not affect the time of a prediction, so they are not searched."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.Matern(np.full(len(INPUTS), 0.5), nu=2.5)
    scikit = GaussianProcessRegressor(kernel, alpha=data.noise, optimizer=None)
    scikit.fit(data.sites, data.means)
    het = fit_hetgpy(data.X, data.y, maxit=2)
    root = np.asfortranarray(scikit.L_)

    def products(x: np.ndarray) -> None:
        """What one dense model cannot avoid: distances, an exponential and a triangular product."""
        for part in np.array_split(x, -(-len(x) // 1000)):
            dtrmm(1.0, root, np.exp(part @ data.sites.T).T, lower=True, overwrite_b=True)

    return {
        "scikit-learn": partial(scikit.predict, return_std=True),
        "hetGPy": het.predict,
        "The bare products": products,
    }


def time_questions(sites: int) -> dict[str, str]:
    X, y = study_runs(sites)
    emulator = Emulator(progress=False).fit(X, y)
    predictors = _peers(Standardised(X, y)) | {
        "`Emulator`": partial(emulator.predict, return_std=True),
        "`StochasticKriging`": partial(StochasticKriging().fit(X, y).predict, return_std=True),
    }
    points = np.random.default_rng(1).uniform(X.min(axis=0), X.max(axis=0), (POINTS, len(INPUTS)))
    found = {}
    for label, x, repeats in (("10,000 points", points, 1), ("One point", points[:1], 50)):
        calls = {name: partial(predict, x) for name, predict in predictors.items()}
        seconds = _quickest(calls, ROUNDS, repeats)
        unit = seconds.pop("scikit-learn")
        found[f"{label}: scikit-learn"] = f"{1000 * unit:.3g} ms"
        found |= {f"{name}, {label.lower()}": f"{own / unit:.2f}" for name, own in seconds.items()}

    middle = {f"x{j}": 0.5 for j in range(1, len(INPUTS))}
    questions = {
        "fit": partial(Emulator(progress=False).fit, X, y),
        "`sobol`": emulator.sobol,
        "`optimize`": partial(emulator.optimize, "min"),
        "`find_threshold`": partial(emulator.find_threshold, "x0", 2.0, fixed=middle),
        "`suggest`": partial(emulator.suggest, 50),
        "`suggest` for a least mean": partial(emulator.suggest, 50, goal="min"),
    }
    seconds = _quickest(questions, 3)
    unit = seconds.pop("fit")
    found["One `Emulator` fit"] = f"{unit:.2f} s"
    return found | {name: f"{own / unit:.2f}" for name, own in seconds.items()}
