"""Small studies whose true mean is known, to check decisions against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_sk import Categorical, Integer, Real, StochasticKriging
from bayes_sk.problems import latin_hypercube


@dataclass(frozen=True)
class Study:
    """``mean`` and ``deviation`` take a table or a dict of inputs. The goal is the least mean."""

    inputs: dict[str, Any]
    mean: Callable[[Any], Any]
    deviation: Callable[[Any], Any]
    sites: int
    runs: int
    crossing: dict[str, Any]  # a threshold, along the first input
    skewed: bool = False
    which: int = 0  # among the crossings of that value

    def run(self, x: Any, rng: np.random.Generator) -> Any:
        mean = np.asarray(self.mean(x), dtype=float)
        noise = rng.gamma(4, 0.5, mean.shape) - 2 if self.skewed else rng.normal(size=mean.shape)
        return (mean + np.asarray(self.deviation(x)) * noise)[()]

    def fit(
        self,
        rng: np.random.Generator,
        sites: int = 0,
        runs: int = 0,
        model: type = StochasticKriging,
    ) -> Any:
        X = latin_hypercube(self.inputs, sites or self.sites, rng)
        X = X.loc[X.index.repeat(runs or self.runs)]
        return model(inputs=self.inputs).fit(X, self.run(X, rng))

    @cached_property
    def least(self) -> float:
        """By a dense search that closes in on its best point."""
        X = latin_hypercube(self.inputs, 20_000, 0)
        real = [name for name in X if X[name].dtype == float]
        low, high, rng = X[real].min(), X[real].max(), np.random.default_rng(0)
        for radius in 0.1 * 0.3 ** np.arange(8):
            X = X.iloc[[np.argmin(self.mean(X))] * 2000].reset_index(drop=True)
            steps = radius * (high - low).to_numpy() * rng.normal(size=(len(X), len(real)))
            X[real] = np.clip(X[real].to_numpy() + steps, low.to_numpy(), high.to_numpy())
        return float(np.min(self.mean(X)))


def _queue(x: Any) -> Any:
    return 1 / (x["rate"] - 1) + 0.15 * x["rate"] ** 2


def _valleys(x: Any) -> Any:
    return 3 * (x["a"] - 0.35) ** 2 + 0.5 * np.sin(9 * x["b"] + x["a"]) + 0.4 * x["b"]


def _plateau(x: Any) -> Any:
    bowl = (x["b"] - 0.6) ** 2 + (x["c"] - 0.4) ** 2 + (x["b"] - x["d"]) ** 2 / 2
    return np.exp(-4 * x["a"]) + 0.5 * x["a"] + bowl


def _staffing(x: Any) -> Any:
    load = np.log10(x["rate"]) + 0.4 - 0.1 * x["servers"]
    return load**2 + 2 / x["servers"] + 0.1 * x["servers"] + 0.15 * (x["policy"] == "LIFO")


def _unit(names: str) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(names, (0.0, 1.0))


STUDIES = {
    "queue": Study(
        {"rate": (1.3, 4.0)},
        _queue,
        lambda x: 0.6 / (x["rate"] - 1),
        15,
        8,
        {"rate": 3.3},
        True,
        -1,
    ),
    "valleys": Study(
        _unit("ab"), _valleys, lambda x: 0.1 + 0.4 * x["a"], 40, 5, {"a": 0.85, "b": 0.5}
    ),
    "plateau": Study(
        _unit("abcd"),
        _plateau,
        lambda x: 0.15 + 0.2 * x["b"],
        60,
        4,
        {"a": 0.12, "b": 0.5, "c": 0.5, "d": 0.5},
        True,
    ),
    "staffing": Study(
        {
            "rate": Real(0.01, 10, log=True),
            "servers": Integer(2, 10),
            "policy": Categorical(["FIFO", "LIFO"]),
        },
        _staffing,
        lambda x: 0.1 + 0.1 * _staffing(x),
        50,
        4,
        {"rate": 0.05, "servers": 5, "policy": "LIFO"},
    ),
}


def _branin(x: Any) -> Any:
    a, b = 15 * x["a"] - 5, 15 * x["b"]
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def _hartmann(x: Any) -> Any:
    rates = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    offsets = np.stack([x[name] for name in "abc"], -1)[..., None, :] - 1e-4 * np.array(centres)
    return -np.exp(-(rates * offsets**2).sum(axis=-1)) @ [1.0, 1.2, 3.0, 3.2]


# Two standard functions, whose best regions are a small part of the range.
NARROW = {
    "Branin": Study(_unit("ab"), _branin, lambda x: 2 + 0.1 * _branin(x), 40, 5, {}),
    "Hartmann": Study(_unit("abc"), _hartmann, lambda x: 0.2 + 0.3 * x["a"], 40, 5, {}),
}
