"""Three tasks of sbibm (Lueckmann and others, 2021), and its score.

The observations and reference posteriors are read from a folder that has, for each task,
``<task>_observations.csv`` and ``<task>_posteriors.csv.gz``, each with a column ``observation``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import odeint
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neural_network import MLPClassifier


def sir(theta, rng):
    """Of 1,000 people tested every 17 days, those who are infected."""
    beta, gamma = theta

    def slopes(shares, _):
        infections = beta * shares[0] * shares[1]
        return -infections, infections - gamma * shares[1]

    infected = odeint(slopes, [1 - 1e-6, 1e-6], 17.0 * np.arange(10), rtol=1e-7, atol=1e-12)[:, 1]
    return rng.binomial(1000, infected.clip(0, 1)).astype(float)


def two_moons(theta, rng):
    angle = rng.uniform(-np.pi / 2, np.pi / 2)
    moon = rng.normal(0.1, 0.01) * np.array([np.cos(angle), np.sin(angle)]) + [0.25, 0]
    return moon + np.array([-abs(theta[0] + theta[1]), theta[1] - theta[0]]) / np.sqrt(2)


def gaussian_mixture(theta, rng):
    return theta + rng.choice([1.0, 0.1]) * rng.standard_normal(2)


@dataclass(frozen=True)
class Task:
    model: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    priors: dict[str, Any]
    published: float  # the best C2ST of sbibm's eight methods with 1,000 runs

    def outputs(self, values: np.ndarray) -> dict[str, Any]:
        """A curve, or two numbers."""
        return {"cases": values} if len(values) > 2 else {"x1": values[0], "x2": values[1]}

    def __call__(self, x: dict[str, float], rng: np.random.Generator) -> dict[str, Any]:
        return self.outputs(self.model(np.array([x[name] for name in self.priors]), rng))

    def read(self, folder: Path, number: int) -> tuple[np.ndarray, np.ndarray]:
        """The observation with that number, from 1 to 10, and draws of its true posterior."""
        seen, draws = (
            pd.read_csv(folder / f"{self.model.__name__}_{part}", index_col="observation")
            for part in ("observations.csv", "posteriors.csv.gz")
        )
        return seen.filter(like="data_").loc[number].to_numpy(float), draws.loc[number].to_numpy()


TASKS = {
    "sir": Task(
        sir,
        {"beta": stats.lognorm(0.5, scale=0.4), "gamma": stats.lognorm(0.2, scale=0.125)},
        0.637,
    ),
    "two_moons": Task(two_moons, dict.fromkeys("ab", stats.uniform(-1, 2)), 0.643),
    "gaussian_mixture": Task(gaussian_mixture, dict.fromkeys("ab", stats.uniform(-10, 20)), 0.669),
}


def c2st(reference: np.ndarray, draws: np.ndarray) -> float:
    """The accuracy of a perceptron in telling two samples of one size apart.

    sbibm averages five folds. The first alone has the same expectation, at a fifth of the cost.
    """
    both = (np.vstack([reference, draws]) - reference.mean(axis=0)) / reference.std(axis=0)
    labels = np.repeat([0, 1], len(reference))
    perceptron = MLPClassifier((10 * both.shape[1],) * 2, max_iter=10_000, random_state=1)
    first = next(KFold(5, shuffle=True, random_state=1).split(both))
    return float(cross_val_score(perceptron, both, labels, cv=[first]).mean())
