"""Six tasks of sbibm (Lueckmann and others, 2021), and a classifier's score of a posterior.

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
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import KFold, cross_val_score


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


def lotka_volterra(theta, rng):
    """Ten counts of the prey, then ten of the predators, each with a relative error."""
    birth, predation, death, growth = theta

    def slopes(logs, _):
        prey, predators = np.exp(logs)
        return birth - predation * predators, growth * prey - death

    logs = odeint(slopes, np.log([30.0, 1.0]), 2.1 * np.arange(10), rtol=1e-6, atol=1e-6)
    return np.exp(logs.T.ravel()).clip(1e-10, 1e4) * rng.lognormal(0, 0.1, 20)


def gaussian_linear(theta, rng):
    return rng.normal(theta, 0.1**0.5)


def slcp(theta, rng):
    """One pair. An observation has four."""
    first, second = rng.standard_normal(2)
    correlation = np.tanh(theta[4])
    noise = np.array([first, correlation * first + np.sqrt(1 - correlation**2) * second])
    return theta[:2] + theta[2:4] ** 2 * noise


@dataclass(frozen=True)
class Task:
    model: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    priors: dict[str, Any]
    names: tuple[str, ...]  # of the outputs, which share a run's values equally
    width: int  # the values of one run

    def outputs(self, values: np.ndarray) -> dict[str, Any]:
        """From the values of one run, or of several in a row."""
        tables = values.reshape(-1, len(self.names), self.width // len(self.names))
        return {name: tables[:, j].squeeze()[()] for j, name in enumerate(self.names)}

    def __call__(self, x: dict[str, float], rng: np.random.Generator) -> dict[str, Any]:
        return self.outputs(self.model(np.array([x[name] for name in self.priors]), rng))

    def read(self, folder: Path, number: int) -> tuple[np.ndarray, np.ndarray]:
        """The observation with that number, from 1 to 10, and draws of its true posterior."""
        name = self.model.__name__
        table = pd.read_csv(folder / f"{name}_observations.csv", index_col="observation")
        seen = table.filter(like="data_").loc[number].to_numpy(float)
        if self.model is gaussian_linear:
            return seen, np.random.default_rng(number).normal(seen / 2, 0.05**0.5, (10_000, 10))
        draws = pd.read_csv(folder / f"{name}_posteriors.csv.gz", index_col="observation")
        return seen, draws.loc[number].to_numpy()


def _alike(names, distribution) -> dict[str, Any]:
    return dict.fromkeys(names, distribution)


_FAST, _SLOW = (stats.lognorm(0.5, scale=np.exp(mean)) for mean in (-0.125, -3))
_RATES = {"beta": stats.lognorm(0.5, scale=0.4), "gamma": stats.lognorm(0.2, scale=0.125)}
_CYCLE = {"alpha": _FAST, "beta": _SLOW, "gamma": _FAST, "delta": _SLOW}
_PAIR = ("x1", "x2")
TASKS = {
    task.model.__name__: task
    for task in (
        Task(sir, _RATES, ("cases",), 10),
        Task(lotka_volterra, _CYCLE, ("prey", "predators"), 20),
        Task(gaussian_linear, _alike("abcdefghij", stats.norm(0, 0.1**0.5)), ("x",), 10),
        Task(slcp, _alike("abcde", stats.uniform(-3, 6)), _PAIR, 2),
        Task(two_moons, _alike("ab", stats.uniform(-1, 2)), _PAIR, 2),
        Task(gaussian_mixture, _alike("ab", stats.uniform(-10, 20)), _PAIR, 2),
    )
}


def c2st(reference: np.ndarray, draws: np.ndarray) -> float:
    """A default random forest's accuracy in telling two samples apart, on the first of five folds.

    A draw that is repeated counts once, or the forest would recognise it.
    """
    rng = np.random.default_rng(0)
    samples = [rng.permutation(np.unique(sample, axis=0)) for sample in (reference, draws)]
    size = min(map(len, samples))
    both, labels = np.vstack([sample[:size] for sample in samples]), np.repeat([0, 1], size)
    both = (both - reference.mean(axis=0)) / reference.std(axis=0)
    first = next(KFold(5, shuffle=True, random_state=1).split(both))
    forest = RandomForestClassifier(random_state=1)
    return float(cross_val_score(forest, both, labels, cv=[first]).mean())
