"""Small studies with a cost and limits, whose true means and risks are known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bayes_sk import Categorical, Integer, Risk
from bayes_sk.problems import latin_hypercube


@lru_cache(maxsize=4)
def _at_site(outputs: Callable[[Any], dict[str, Any]], site: tuple) -> dict[str, Any]:
    """A distribution takes far longer to make than a run does."""
    return outputs(dict(site))


@dataclass(frozen=True)
class LimitedStudy:
    """``outputs`` maps a table or a dict of inputs to a SciPy distribution for each output.

    The goal is the least mean of ``cost``.
    """

    inputs: dict[str, Any]
    outputs: Callable[[Any], dict[str, Any]]
    subject_to: dict[str, Any]

    def run(self, x: Any, rng: np.random.Generator) -> dict[str, Any]:
        outputs = _at_site(self.outputs, tuple(x.items()))
        return {name: float(own.rvs(random_state=rng)) for name, own in outputs.items()}

    def cost(self, x: Any) -> Any:
        return self.outputs(x)["cost"].mean()

    def keeps(self, x: Any) -> Any:
        outputs = self.outputs(x)
        kept = True
        for name, limit in self.subject_to.items():
            own = outputs[name]
            if isinstance(limit, Risk):
                risk = own.cdf(limit.below) if limit.above is None else own.sf(limit.above)
                kept &= risk <= limit.at_most
            else:
                kept &= own.mean() <= limit[1]
        return kept

    @cached_property
    def least(self) -> float:
        """By a dense search that closes in on its best point."""
        X = latin_hypercube(self.inputs, 50_000, 0)
        real = [name for name in X if X[name].dtype == float]
        low, high = X[real].min().to_numpy(), X[real].max().to_numpy()
        rng = np.random.default_rng(0)
        for radius in 0.1 * 0.5 ** np.arange(10):
            best = np.argmin(np.where(self.keeps(X), self.cost(X), np.inf))
            X = X.iloc[[best] * 4000].reset_index(drop=True)
            steps = radius * (high - low) * rng.normal(size=(len(X), len(real)))
            X[real] = np.clip(X[real].to_numpy() + steps, low, high)
        return float(np.min(self.cost(X)[self.keeps(X)]))


def _desk(x: Any) -> dict[str, Any]:
    """More staff and faster machines shorten a log-normal wait."""
    capacity = np.asarray(x["staff"] * x["speed"])
    cost = np.asarray(x["staff"] + 2 * x["speed"] ** 2)
    wait = stats.lognorm(0.3 + 1 / capacity, scale=12 / capacity)
    return {"cost": stats.norm(cost, 0.05 * cost), "wait": wait}


def _spares(x: Any) -> dict[str, Any]:
    """Spare parts, servicing and a contract cut a count of outages."""
    full = np.asarray(x["contract"] == "full")
    spares, interval = np.asarray(x["spares"]), np.asarray(x["interval"])
    cost = 0.6 * spares + 12 / interval + 3.5 * full
    rate = (0.4 + 0.25 * interval**1.3) * np.exp(-0.22 * spares) * np.where(full, 0.55, 1.0) * 2
    return {"cost": stats.gamma(100, scale=cost / 100), "outages": stats.poisson(rate)}


def _waves(x: Any) -> dict[str, Any]:
    """The toy problem of Gramacy and others (2016), with noise. Its limit has several bays."""
    a, b = np.asarray(x["a"]), np.asarray(x["b"])
    wavy = 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a**2 - 2 * b))
    return {"cost": stats.norm(a + b, 0.1), "wavy": stats.norm(wavy, 0.2)}


def _beam(x: Any) -> dict[str, Any]:
    """A beam's weight, and its strength with heavy tails."""
    width, depth, grade = (np.asarray(x[name]) for name in ("width", "depth", "grade"))
    cost = width * depth * (1 + grade**2) + 0.15 * depth**3
    strength = width * depth**2 * (1 + grade)
    scatter = strength * (0.06 + 0.12 * grade)
    return {"cost": stats.norm(cost, 0.3), "strength": stats.t(4, strength, scatter)}


class _Setback(NamedTuple):
    """A normal value, to which with some chance an exponential delay is added."""

    usual: Any
    deviation: float
    chance: Any
    delay: Any

    def rvs(self, random_state: np.random.Generator) -> Any:
        struck = random_state.random(np.shape(self.usual)) < self.chance
        usual = random_state.normal(self.usual, self.deviation)
        return usual + struck * random_state.exponential(self.delay)

    def mean(self) -> Any:
        return self.usual + self.chance * self.delay

    def sf(self, value: float) -> Any:
        late = stats.exponnorm.sf(value, self.delay / self.deviation, self.usual, self.deviation)
        on_time = stats.norm.sf(value, self.usual, self.deviation)
        return self.chance * late + (1 - self.chance) * on_time


def _project(x: Any) -> dict[str, Any]:
    """Crews shorten a project, checks make a setback rarer, and a reserve makes it shorter."""
    crews, checks, reserve = (np.asarray(x[name]) for name in ("crews", "checks", "reserve"))
    cost = crews + 3 * checks**2 + 2 * reserve
    days = _Setback(10 + 30 / crews, 0.7, 0.45 * np.exp(-1.5 * checks), 14 / (1 + 2 * reserve))
    return {"cost": stats.norm(cost, 0.3), "days": days}


LIMITED = {
    "desk": LimitedStudy(
        {"staff": Integer(2, 16), "speed": (0.5, 3.0)}, _desk, {"wait": Risk(above=2, at_most=0.1)}
    ),
    "spares": LimitedStudy(
        {
            "spares": Integer(0, 15),
            "interval": (1.0, 12.0),
            "contract": Categorical(["basic", "full"]),
        },
        _spares,
        {"outages": Risk(above=2, at_most=0.1)},
    ),
    "waves": LimitedStudy({"a": (0.0, 1.0), "b": (0.0, 1.0)}, _waves, {"wavy": (None, 0.0)}),
    "beam": LimitedStudy(
        {"width": (0.5, 3.0), "depth": (1.0, 4.0), "grade": (0.0, 1.0)},
        _beam,
        {"strength": Risk(below=8, at_most=0.05)},
    ),
    "project": LimitedStudy(
        {"crews": (2.0, 10.0), "checks": (0.0, 1.0), "reserve": (0.0, 1.0)},
        _project,
        {"days": Risk(above=24, at_most=0.1)},
    ),
}
