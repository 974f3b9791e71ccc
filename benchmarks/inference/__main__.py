"""How honest and how sharp `infer_inputs` is, beside pyABC and sbi where they are installed.

The tables are for the curve simulators on even designs, for campaigns on them, and with --sbibm for
six of sbibm's tasks.
"""

import argparse
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from bayes_sk import Emulator, Integer, run_campaign

from ..curves.simulators import CURVE_SIMULATORS
from ..harness import geometric_mean, markdown, repeat
from . import peers
from .sbibm_tasks import TASKS, c2st

SIMULATORS = {simulator.name: simulator for simulator in CURVE_SIMULATORS}
OBSERVATIONS = 100
ABC_OBSERVATIONS = 5  # pyABC needs new runs for each
DRAWS = 500
CAMPAIGNS = 15  # for each simulator
CAMPAIGN_RUNS = 200
REFERENCE_DRAWS = 10_000


def draws_of(idata, names) -> np.ndarray:
    return np.column_stack([idata.posterior[name].to_numpy().ravel() for name in names])


def _crps(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For draws (observations, draws, inputs), by observation and input."""
    n = draws.shape[1]
    spread = np.einsum("ond,n->od", np.sort(draws, axis=1), 2 * np.arange(n) + 1.0 - n)
    return np.abs(draws - truth[:, None]).mean(axis=1) - spread / (n * (n - 1))


def _inputs(simulator) -> dict:
    return {
        name: Integer(*ends) if isinstance(ends[0], int) else ends
        for name, ends in simulator.inputs.items()
    }


def _ours(simulator, X, Y, observations, degraded: bool, seed: int) -> tuple[np.ndarray, float]:
    """The draws, and the time of a first default call over that of the fit."""
    inputs = _inputs(simulator)
    observed, error = pd.DataFrame(observations, columns=Y.columns), None
    if degraded:
        error = 0.05 * Y.abs().max(axis=1).mean()
        observed += np.random.default_rng(seed).normal(0, error, observed.shape)
        observed = observed.iloc[:, ::2]
    import arviz  # noqa: F401  # which is not timed

    start = time.process_time()
    emulator = Emulator(inputs, progress=False).fit(X, {"y": Y})
    fitted = time.process_time()
    infer = partial(emulator.infer_inputs, error=error, progress=False)
    infer(observed.iloc[0])
    ratio = (time.process_time() - fitted) / (fitted - start)
    found = [draws_of(infer(run, draws=DRAWS, chains=1), inputs) for _, run in observed.iterrows()]
    return np.array(found), ratio


def on_curves(case: str, seed: int) -> list[dict]:
    name, method = case.split("/")
    simulator = SIMULATORS[name]
    X, Y = simulator.training(seed)
    points, runs = simulator.testing(OBSERVATIONS, 1)
    whole = np.array([isinstance(low, int) for low, _ in simulator.inputs.values()])
    low, high = np.array(list(simulator.inputs.values())).T + np.outer([-0.499, 0.499], whole)
    ratio = np.nan
    if method == "sbi":
        draws = peers.neural(X.to_numpy(float), Y.to_numpy(), runs[:, 0], low, high, DRAWS, seed)
    elif method == "pyABC":
        priors = {key: stats.uniform(a, b - a) for key, a, b in zip(X, low, high, strict=True)}

        def simulate(theta, rng):
            settings = np.where(whole, theta.round(), theta)[:, None]
            return simulator.model(dict(zip(X, settings, strict=True)), rng)[0]

        some = runs[:ABC_OBSERVATIONS, 0]
        draws = np.array([peers.smc_abc(simulate, priors, y, len(X), DRAWS, seed) for y in some])
    else:
        draws, ratio = _ours(simulator, X, Y, runs[:, 0], method == "degraded", seed)
    draws = np.where(whole, draws.round(), draws)
    truth = points.to_numpy(float)[: len(draws)]
    ends = np.quantile(draws, [0.025, 0.975], axis=1)
    crps = _crps(draws, truth) / ((high - low) / 6)  # the prior's
    scores = {
        "crps": crps.mean(),
        "first": crps[:ABC_OBSERVATIONS].mean(),
        "coverage": np.mean((ends[0] <= truth) & (truth <= ends[1])),
        "time": ratio,
    }
    return [{"simulator": name, "method": method} | {k: float(v) for k, v in scores.items()}]


def on_campaign(name: str, seed: int) -> list[dict]:
    """Whether a campaign's 95% intervals hold a truth that is drawn from the prior."""
    simulator = SIMULATORS[name]

    def run(x, rng):
        return {"y": simulator(pd.DataFrame([x]), rng).iloc[0]}

    rng = np.random.default_rng([list(SIMULATORS).index(name), seed])
    truth = simulator.design(1, rng).iloc[0]
    campaign = run_campaign(
        run,
        _inputs(simulator),
        CAMPAIGN_RUNS,
        named=True,
        observed=run(truth, rng),
        random_state=seed,
        progress=False,
    )
    low, high = np.quantile(draws_of(campaign.inferred, truth.index), [0.025, 0.975], axis=0)
    return [{"coverage": float(np.mean((low <= truth) & (truth <= high)))}]


def on_sbibm(folder: Path, case: str, seed: int) -> list[dict]:
    name, budget = case.split("/")
    task = TASKS[name]
    observed, reference = task.read(folder, seed + 1)
    seen = task.outputs(observed)
    campaign = run_campaign(
        task, task.priors, int(budget), named=True, observed=seen, random_state=seed, progress=False
    )
    idata = campaign.model.infer_inputs(seen, draws=REFERENCE_DRAWS // 4, progress=False)
    return [{"case": case, "c2st": c2st(reference, draws_of(idata, task.priors))}]


def curves_table(rows: pd.DataFrame) -> pd.DataFrame:
    means = rows.groupby(["method", "simulator"], sort=False).mean(numeric_only=True)
    ours = means.loc["ours"]
    columns = {
        "Coverage": ours["coverage"],
        "With error and gaps": means.loc["degraded"]["coverage"],
        "CRPS over the prior's": ours["crps"],
        "Time over the fit's": ours["time"],
    }
    for peer, score in (("sbi", "crps"), ("pyABC", "first")):
        if peer in means.index:
            columns[f"CRPS over {peer}'s"] = ours[score] / means.loc[peer][score]
    if "sbi" in means.index:
        columns["sbi's coverage"] = means.loc["sbi"]["coverage"]
    table = pd.DataFrame(columns)
    table.loc["geometric mean"] = table.apply(geometric_mean)
    return table.map("{:.2f}".format)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=1, help="designs for each simulator")
    parser.add_argument("--sbibm", type=Path, help="the folder of observations and posteriors")
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: all cores)")
    settings = parser.parse_args()
    others = [name for name in ("sbi", "pyABC") if find_spec(name.lower())]

    cases = [f"{name}/{method}" for method in ("ours", "degraded", *others) for name in SIMULATORS]
    rows = repeat("inference-curves", on_curves, cases, settings)
    print(markdown(curves_table(rows), "Simulator"))
    settings.experiments = CAMPAIGNS
    rows = repeat("inference-campaigns", on_campaign, list(SIMULATORS), settings)
    coverage = rows.groupby("case", sort=False)[["coverage"]].mean()
    coverage.loc["mean"] = coverage.mean()
    print(markdown(coverage.map("{:.3f}".format), "Campaigns"))
    if settings.sbibm is None:
        print("\nFor sbibm's tasks, give --sbibm and the folder that sbibm_tasks.py describes.")
        return
    settings.experiments = 10  # sbibm's observations
    cases = ["sir/100", *(f"{name}/1000" for name in TASKS)]
    rows = repeat("inference-sbibm", partial(on_sbibm, settings.sbibm.resolve()), cases, settings)
    table = rows.groupby("case", sort=False)["c2st"].agg(["mean", "max"])
    print(markdown(table.map("{:.3f}".format), "Task/runs"))


if __name__ == "__main__":
    main()
