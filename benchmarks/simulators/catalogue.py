"""The simulators, with their ranges and budgets.

Each is a function of a dict of inputs and a seed that returns a dict of outputs. The ranges follow
from each model's meaning and defaults, and were fixed before any method was fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .adapters import simopt_run

Bounds = tuple[float | None, float | None]
FREE, POSITIVE, SHARE = (None, None), (0, None), (0, 1)


@dataclass(frozen=True)
class Simulator:
    """An input is a pair of floats, a ``range`` of whole numbers or a list of levels."""

    run: Callable[[dict[str, Any], int], dict[str, float]]
    inputs: dict[str, tuple[float, float] | range | list[str]]
    outputs: dict[str, Bounds]
    sites: int
    runs: int
    test_runs: int
    held_aside: bool = False

    @property
    def name(self) -> str:
        return self.run.__name__


def contamination(x, seed):
    """A food chain, with an effort of prevention at each stage. SimOpt's safe level is 0.1."""
    efforts = (0, *(x[f"effort{stage}"] for stage in (2, 3, 4, 5)))
    level = simopt_run("contam.Contamination", {"prev_decision": efforts}, seed)["level"][-1]
    return {"level": level, "unsafe": level > 0.1}


def sourcing(x, seed):
    """A hundred days of stock from a slow, cheap supplier and a fast, dear one."""
    factors = {
        "n_days": 100,
        "order_level_exp": x["fast_level"],
        "order_level_reg": x["fast_level"] + x["gap"],
        "st_dev": x["deviation"],
    }
    found = simopt_run("dualsourcing.DualSourcing", factors, seed)
    return {"penalty": found["average_penalty_cost"], "holding": found["average_holding_cost"]}


def assortment(x, seed):
    """Ten products that stand in for each other. The five better liked ones sell for more."""
    factors = {
        "num_customer": x["customers"],
        "init_level": [x["plain_stock"]] * 5 + [x["liked_stock"]] * 5,
        "price": [7] * 5 + [11] * 5,
        "mu": x["whim"],
    }
    found = simopt_run("dynamnews.DynamNews", factors, seed)
    return {"profit": found["profit"], "sold_out": found["n_prod_stockout"]}


def network(x, seed):
    """A hundred messages over ten networks. A positive tilt favours the slow, cheap ones."""
    weights = np.exp(x["tilt"] * np.arange(10))
    factors = {
        "n_messages": 100,
        "arrival_rate": x["arrival"],
        "process_prob": list(weights / weights.sum()),
    }
    return {"cost": simopt_run("network.Network", factors, seed)["total_cost"]}


def ambulance(x, seed):
    """A day of calls, with two of five bases free to move."""
    factors = {"variable_locs": [x["x1"], x["y1"], x["x2"], x["y2"]]}
    return {"response": simopt_run("ambulance.Ambulance", factors, seed)["avg_response_time"]}


def likelihood(x, seed):
    """The log likelihood of two gamma shapes, given one random observation."""
    factors = {"x": [x["shape1"], x["shape2"]]}
    return {"log": simopt_run("paramesti.ParameterEstimation", factors, seed)["loglik"]}


def clinic(x, seed):
    """Sixty patients at a Ciw queue with few seats. A treatment takes one hour on average."""
    import ciw

    treatment = {
        "fixed": ciw.dists.Deterministic(1.0),
        "exponential": ciw.dists.Exponential(1.0),
        "lognormal": ciw.dists.Lognormal(-0.72, 1.2),
    }
    layout = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(x["load"] * x["doctors"])],
        service_distributions=[treatment[x["treatment"]]],
        number_of_servers=[x["doctors"]],
        queue_capacities=[x["seats"]],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(layout)
    simulation.simulate_until_max_customers(60, method="Arrive")
    records = simulation.get_all_records()
    waits = [record.waiting_time for record in records if record.record_type == "service"]
    lost = sum(record.record_type == "rejection" for record in records)
    return {"wait": np.mean(waits), "lost": lost / 60, "overflow": lost > 0}


def ironore(x, seed):
    """A year of a mine that starts, stops and sells by the market price."""
    factors = {"price_prod": x["start"], "price_stop": x["stop"], "price_sell": x["sell"]}
    found = simopt_run("ironore.IronOre", factors, seed)
    return {"profit": found["total_profit"], "producing": found["frac_producing"]}


def booking(x, seed):
    """Seats sold over three periods, some of them kept for the later, dearer ones."""
    factors = {
        "initial_inventory": x["seats"],
        "reservation_qtys": [x["kept_second"] + x["kept_third"], x["kept_third"]],
        "cost": x["cost"],
    }
    revenue = simopt_run("rmitd.RMITD", factors, seed)["revenue"]
    return {"revenue": revenue, "loss": revenue < 0}


def park(x, seed):
    """The first half hour of a park. Its fifth and sixth rides are the most popular."""
    shares = {"even": [2] * 7, "popular": [1, 1, 1, 1, 4, 4, 2], "quiet": [3, 3, 2, 2, 1, 1, 2]}
    factors = {
        "time_open": 30.0,
        "queue_capacities": [x["room"] * share for share in shares[x["layout"]]],
        "erlang_scale": [x["ride"] / 2] * 7,
    }
    found = simopt_run("amusementpark.AmusementPark", factors, seed)
    return {"left": found["percent_departed"], "crowd": found["average_number_in_system"]}


SIMULATORS = [
    Simulator(
        contamination,
        {f"effort{stage}": (0.0, 1.0) for stage in (2, 3, 4, 5)},
        {"level": SHARE, "unsafe": SHARE},
        sites=60, runs=15, test_runs=500,
    ),
    Simulator(
        sourcing,
        {"fast_level": range(30, 71), "gap": range(10, 61), "deviation": (5.0, 15.0)},
        {"penalty": POSITIVE, "holding": POSITIVE},
        sites=45, runs=6, test_runs=200,
    ),
    Simulator(
        assortment,
        {
            "customers": range(10, 41),
            "plain_stock": range(1, 5),
            "liked_stock": range(1, 9),
            "whim": (0.5, 4.0),
        },
        {"profit": FREE, "sold_out": (0, 10)},
        sites=60, runs=5, test_runs=200,
    ),
    Simulator(
        network,
        {"arrival": (0.5, 2.0), "tilt": (-0.5, 0.3)},
        {"cost": POSITIVE},
        sites=30, runs=6, test_runs=200,
    ),
    Simulator(
        ambulance,
        dict.fromkeys(["x1", "y1", "x2", "y2"], (0.0, 20.0)),
        {"response": POSITIVE},
        sites=80, runs=5, test_runs=100,
    ),
    Simulator(
        likelihood,
        {"shape1": (0.1, 5.0), "shape2": (0.1, 10.0)},  # SimOpt overflows at a larger shape1
        {"log": FREE},
        sites=30, runs=10, test_runs=500,
    ),
    Simulator(
        clinic,
        {
            "load": (0.4, 1.2),
            "doctors": range(1, 6),
            "seats": range(1, 11),
            "treatment": ["fixed", "exponential", "lognormal"],
        },
        {"wait": POSITIVE, "lost": SHARE, "overflow": SHARE},
        sites=72, runs=10, test_runs=150,
    ),
    Simulator(
        ironore,
        {"start": (70.0, 120.0), "stop": (40.0, 70.0), "sell": (90.0, 130.0)},
        {"profit": FREE, "producing": SHARE},
        sites=45, runs=8, test_runs=200, held_aside=True,
    ),
    Simulator(
        booking,
        {
            "seats": range(60, 181),
            "kept_second": range(0, 31),
            "kept_third": range(1, 31),
            "cost": (40.0, 120.0),
        },
        {"revenue": FREE, "loss": SHARE},
        sites=50, runs=20, test_runs=1000, held_aside=True,
    ),
    Simulator(
        park,
        {"ride": (0.1, 0.3), "room": range(1, 9), "layout": ["even", "popular", "quiet"]},
        {"left": SHARE, "crowd": POSITIVE},
        sites=45, runs=5, test_runs=60, held_aside=True,
    ),
]  # fmt: skip
