"""Sequential designs against an even one, at an equal budget of runs."""

import contextlib
import io

import numpy as np
import pandas as pd
from hetgpy.IMSE import IMSPE_optim
from scipy.stats import qmc

from bayes_sk import StochasticKriging, run_campaign
from bayes_sk.problems import Problem, ermse, latin_hypercube, mm1_queue, simulate

from ..harness import markdown, options, publish, repeat
from ..peers import Standardised, fit_hetgpy

BUDGET, START, BATCH = 400, 100, 50
HETGPY_EXPERIMENTS, HETGPY_STEP = 8, 5  # its search for each site is slow


def _mean(X) -> np.ndarray:
    a, b = np.asarray(X).T
    return np.sin(2 * np.pi * a) * np.cos(np.pi * b) + a * b


def _variance(X) -> np.ndarray:
    """The deviation runs from 0.02 to 1, in a patch around (0.7, 0.3)."""
    return (0.02 + np.exp(-((np.asarray(X) - [0.7, 0.3]) ** 2).sum(axis=-1) / 0.08)) ** 2


def _run(x, rng) -> float:
    return float(rng.normal(_mean(x), np.sqrt(_variance(x))))


PROBLEMS = {
    "queue": (mm1_queue(2000), 10),
    "noisy patch": (
        Problem("patch", {"a": (0.0, 1.0), "b": (0.0, 1.0)}, _run, _mean, _variance),
        25,
    ),
}


def even_sites(problem: Problem, k: int, rng) -> pd.DataFrame:
    if len(problem.inputs) > 1:
        return latin_hypercube(problem.inputs, k, rng)
    return pd.DataFrame({name: np.linspace(*ends, k) for name, ends in problem.inputs.items()})


def imspe_design(problem: Problem, sites: pd.DataFrame, rng):
    """hetGPy's own loop: one site at a time by IMSPE, refitted after each batch."""
    X, y = simulate(problem.simulator, sites, START // len(sites), rng)
    low, high = np.array(list(problem.inputs.values())).T
    data = Standardised(X, y)
    unit, z = (X.to_numpy() - low) / (high - low), data.y
    with contextlib.redirect_stdout(io.StringIO()):
        while len(z) < BUDGET:
            if (len(z) - START) % BATCH == 0:
                model = fit_hetgpy(unit, z)
            new = IMSPE_optim(model, h=0, seed=int(rng.integers(2**31)))["par"].reshape(1, -1)
            x = low + new[0] * (high - low)
            values = np.array([problem.simulator(x, rng) for _ in range(HETGPY_STEP)])
            new, values = np.repeat(new, HETGPY_STEP, axis=0), (values - data.shift) / data.scale
            model.update(Xnew=new, Znew=values, maxit=0)
            unit, z = np.vstack([unit, new]), np.append(z, values)
    model = fit_hetgpy(unit, z)
    return lambda points: (
        data.shift + data.scale * model.predict((points - low) / (high - low))["mean"]
    )


def experiment(case: str, seed: int) -> list[dict]:
    (problem, k), rng = PROBLEMS[case], np.random.default_rng(seed)
    low, high = np.array(list(problem.inputs.values())).T
    points = qmc.scale(qmc.Sobol(len(low), rng=0).random(1024), low, high)
    sites = even_sites(problem, k, rng)
    start = sites.assign(replications=START // k)
    options = {"initial": start, "batch_size": BATCH, "random_state": seed, "progress": False}
    found = {
        "sequential": run_campaign(
            problem.simulator, problem.inputs, BUDGET, **options
        ).model.predict
    }
    for name, number in (("even, starting sites", k), ("even, four times as many", 4 * k)):
        runs = simulate(problem.simulator, even_sites(problem, number, rng), BUDGET // number, rng)
        found[name] = StochasticKriging(inputs=problem.inputs).fit(*runs).predict
    if seed < HETGPY_EXPERIMENTS:
        found["hetGPy's IMSPE"] = imspe_design(problem, sites, rng)
    return [
        {"design": name, "ermse": ermse(problem.mean(points), f(points))}
        for name, f in found.items()
    ]


def main() -> None:
    settings = options(__doc__, experiments=30)
    groups = repeat("sequential", experiment, list(PROBLEMS), settings).groupby(
        ["design", "case"], sort=False
    )
    mean, error = (
        groups["ermse"].agg(statistic).unstack(sort=False) for statistic in ("mean", "sem")
    )
    table = mean.map("{:.4f}".format) + " ± " + error.map("{:.4f}".format)
    ratio = mean.loc["sequential"] / mean.filter(like="even", axis=0).min()
    table.loc["sequential / the better even design"] = ratio.map("{:.2f}".format)
    publish("sequential-designs", markdown(table, "ERMSE"), settings.publish)


if __name__ == "__main__":
    main()
