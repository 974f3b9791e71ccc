"""Small stochastic simulators whose output is a curve.

Each takes a table of settings and a generator, and makes one run for each row. The ranges follow
from each model's meaning, and were fixed before any method was fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import qmc

DOSE_HOURS = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24])


def epidemic(x, rng):
    """Weekly infections in a town of 5,000, from two cases. Some outbreaks die out."""
    susceptible = np.full(len(x["r0"]), 4998)
    exposed = np.zeros_like(susceptible)
    infectious = exposed + 2
    weeks = np.zeros((len(susceptible), 25))
    for day in range(7 * 25):
        force = x["r0"] / x["infectious_days"] * infectious / 5000
        infected = rng.binomial(susceptible, -np.expm1(-force))
        onset = rng.binomial(exposed, 1 / x["latent_days"])
        susceptible -= infected
        exposed += infected - onset
        infectious += onset - rng.binomial(infectious, 1 / x["infectious_days"])
        weeks[:, day // 7] += infected
    return weeks


def calls(x, rng):
    """Callers in a centre, each half hour of a day with a rush. Those who wait may hang up."""
    present = np.zeros(len(x["rate"]), dtype=int)
    found = np.zeros((len(present), 24))
    for minute in range(720):
        rush = np.exp(-0.5 * ((minute / 60 - x["rush_hour"]) / 1.2) ** 2)
        served = np.minimum(present, x["agents"].astype(int))
        present -= rng.binomial(served, 0.15) + rng.binomial(present - served, 0.03)
        present += rng.poisson(x["rate"] * (0.5 + rush))
        found[:, minute // 30] = present
    return found


def blowflies(x, rng):
    """Adults every other day. Eggs take two weeks to mature, so the colony cycles."""
    adults = [np.full(len(x["eggs"]), 150)] * 15
    for _ in range(80):
        parents = adults[-14]
        weather = rng.gamma(10, 0.1, len(parents))
        born = rng.poisson(x["eggs"] * parents * np.exp(-parents / x["food"]) * weather)
        adults.append(born + rng.binomial(adults[-1], np.exp(-x["mortality"])))
    return np.array(adults[16::2], dtype=float).T


def adoption(x, rng):
    """Customers so far, by month, won by advertising and by word of mouth."""
    market = x["market"].astype(int)
    customers = [np.zeros_like(market)]
    for _ in range(36):
        pull = x["advertising"] + x["imitation"] * customers[-1] / market
        customers.append(customers[-1] + rng.binomial(market - customers[-1], -np.expm1(-pull)))
    return np.array(customers[1:], dtype=float).T


def stock(x, rng):
    """Daily stock less back orders, when a low position triggers an order that takes four days."""
    level = x["reorder"] + x["order"]
    due = np.zeros((34, len(level)))
    found = np.zeros((len(level), 30))
    for day in range(30):
        level = level + due[day] - rng.poisson(x["demand"])
        due[day + 4] = x["order"] * (level + due[day + 1 :].sum(axis=0) <= x["reorder"])
        found[:, day] = level
    return found


def dose(x, rng):
    """A drug in the blood of a random patient, measured at uneven times after one tablet."""
    patient = rng.lognormal(0, 0.25, (3, len(x["mg"]), 1))
    uptake = x["uptake"][:, None] * patient[0]
    loss = np.log(2) / x["half_life"][:, None] * patient[1]
    hours = np.maximum(DOSE_HOURS - x["lag"][:, None], 0)
    shape = uptake / (uptake - loss) * (np.exp(-loss * hours) - np.exp(-uptake * hours))
    return x["mg"][:, None] / (40 * patient[2]) * shape * rng.lognormal(0, 0.05, shape.shape)


def spring(x, rng):
    """The swing of a stiffening spring that is let go in a light wind."""
    position = x["start"].copy()
    speed = np.zeros_like(position)
    found = np.zeros((len(position), 50))
    for step in range(500):
        force = -x["stiffness"] * position * (1 + 0.3 * position**2) - x["damping"] * speed
        speed += 0.02 * force + 0.01 * rng.standard_normal(len(position))
        position += 0.02 * speed
        found[:, step // 10] = position
    return found


@dataclass(frozen=True)
class CurveSimulator:
    """``inputs`` has the ends of each range; whole-number ends mean a whole-number input."""

    model: Callable[[dict[str, np.ndarray], np.random.Generator], np.ndarray]
    inputs: dict[str, tuple[float, float]]
    sites: int
    runs: int
    times: np.ndarray | None = None  # 1, 2, 3 and so on by default

    @property
    def name(self) -> str:
        return self.model.__name__

    def design(self, size: int, rng: np.random.Generator) -> pd.DataFrame:
        """A Latin hypercube."""
        unit = qmc.LatinHypercube(len(self.inputs), rng=rng).random(size)
        columns = {}
        for (name, (low, high)), own in zip(self.inputs.items(), unit.T, strict=True):
            whole = isinstance(low, int)
            values = low + own * (high - low + whole)
            columns[name] = values.astype(int) if whole else values
        return pd.DataFrame(columns)

    def __call__(self, X: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        """A row a run and a column a time."""
        curves = self.model({name: X[name].to_numpy(float) for name in self.inputs}, rng)
        times = np.arange(1, curves.shape[1] + 1) if self.times is None else self.times
        return pd.DataFrame(curves, X.index, times)

    def training(self, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The settings and the curves, with a row a run."""
        rng = np.random.default_rng([1, seed])
        sites = self.design(self.sites, rng)
        X = sites.loc[sites.index.repeat(self.runs)].reset_index(drop=True)
        return X, self(X, rng)

    def testing(self, sites: int = 100, runs: int = 50) -> tuple[pd.DataFrame, np.ndarray]:
        """Other settings, and their curves with shape (sites, runs, times)."""
        rng = np.random.default_rng(2)
        points = self.design(sites, rng)
        curves = self(points.loc[points.index.repeat(runs)], rng)
        return points, curves.to_numpy().reshape(sites, runs, -1)


CURVE_SIMULATORS = [
    CurveSimulator(
        epidemic,
        {"r0": (1.3, 3.5), "latent_days": (2.0, 6.0), "infectious_days": (3.0, 7.0)},
        sites=60, runs=8,
    ),
    CurveSimulator(
        calls,
        {"rate": (0.5, 1.5), "rush_hour": (3.0, 8.0), "agents": (6, 12)},
        sites=60, runs=6,
    ),
    CurveSimulator(
        blowflies,
        {"eggs": (3.0, 9.0), "food": (200.0, 600.0), "mortality": (0.1, 0.3)},
        sites=50, runs=4,
    ),
    CurveSimulator(
        adoption,
        {"advertising": (0.001, 0.02), "imitation": (0.15, 0.8), "market": (500, 2000)},
        sites=40, runs=5,
    ),
    CurveSimulator(
        stock,
        {"demand": (4.0, 10.0), "reorder": (10, 40), "order": (40, 80)},
        sites=80, runs=5,
    ),
    CurveSimulator(
        dose,
        {"mg": (50.0, 400.0), "uptake": (0.8, 3.0), "half_life": (2.0, 12.0), "lag": (0.0, 1.0)},
        sites=150, runs=1, times=DOSE_HOURS,
    ),
    CurveSimulator(
        spring,
        {"stiffness": (1.0, 5.0), "damping": (0.1, 0.6), "start": (0.5, 1.5)},
        sites=40, runs=2, times=np.arange(1, 51) / 5,
    ),
]  # fmt: skip
