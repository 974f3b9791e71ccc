"""What each special rule earns: the loss without it, over the loss with it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_sk import Emulator, StochasticKriging
from bayes_sk.problems import coverage, ermse, interval_score

from ..harness import markdown, options, publish, repeat
from ..scenarios import PAPER
from ..simulators.catalogue import SIMULATORS
from ..simulators.data import cases
from .harsh import KINDS
from .switches import SWITCHES, Switch, switched_off

SCENARIOS = {scenario.name: scenario for scenario in PAPER}
LEVELS = np.array([0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999])
POINTS = 512
NEW_SITES = 200
NEW_DRAWS = 10  # of a whole design, to score the distribution of a run
BASELINES = {"Nothing": Switch({}), "Nothing, one model": Switch({}, alone=True)}
GROUPS = {
    "simulators": [f"{one.name}/{output}" for one in SIMULATORS for output in one.outputs],
    "paper": list(SCENARIOS),
    "harsh": list(KINDS),
}


class Trial(NamedTuple):
    given: dict[str, Any]  # to `fit`
    points: Any
    truth: np.ndarray
    new_sites: Any
    new_site: np.ndarray  # of each new run, as a row of those
    new_y: np.ndarray


def _new_runs(draws: list[tuple]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last three fields of a trial, from pairs of X and y."""
    x, y = (np.concatenate(part) for part in zip(*draws, strict=True))
    sites, site = np.unique(x, axis=0, return_inverse=True)
    step = -(-len(sites) // NEW_SITES)
    kept = site % step == 0
    return sites[::step], site[kept] // step, y[kept]


def trial_of(case: str, seed: int) -> Trial:
    if case in KINDS:
        own, *new = (KINDS[case](np.random.default_rng([seed, n])) for n in range(1 + NEW_DRAWS))
        given = {"X": own.x[:, None], "y": own.y, "seeds": own.seeds}
        runs = _new_runs([(one.x[:, None], one.y) for one in new])
        return Trial(given, own.points[:, None], own.truth, *runs)
    if case in SCENARIOS:
        X, y, variance = SCENARIOS[case].data(seed)
        points, truth = SCENARIOS[case].validation()
        given = {"X": np.asarray(X), "y": np.asarray(y), "noise_variance": variance}
        runs = _new_runs([SCENARIOS[case].data(1000 + seed)[:2]])
        return Trial(given, np.asarray(points)[:POINTS], np.asarray(truth)[:POINTS], *runs)
    found = cases(designs=seed + 1, only=[case.split("/")[0]])
    (own,) = (one for one in found if (one.name, one.design) == (case, seed))
    site = np.indices(own.test_runs.shape)[0]
    runs = (own.test_points, site.ravel(), own.test_runs.ravel())
    return Trial({"X": own.X, "y": own.y}, own.test_points, own.test_runs.mean(axis=1), *runs)


def scores(trial: Trial, alone: bool) -> dict[str, float]:
    bounds = (0, None) if np.min(trial.given["y"]) >= 0 else None
    model = StochasticKriging(output_bounds=bounds) if alone else Emulator(progress=False)
    model.fit(**trial.given)
    miss = trial.new_y[:, None] - model.predict_quantile(trial.new_sites, LEVELS)[trial.new_site]
    low, high = model.predict_interval(trial.points)
    hair = 1e-3 * np.std(trial.truth)  # a link comes close to its bound, but never reaches it
    return {
        "error": ermse(trial.truth, model.predict(trial.points)),
        "band": interval_score(trial.truth, low, high),
        "runs": float(np.mean(miss * (LEVELS - (miss < 0)) / np.sqrt(LEVELS * (1 - LEVELS)))),
        "coverage": coverage(trial.truth, low - hair, high + hair),
    }


def experiment(case: str, seed: int) -> list[dict]:
    trial = trial_of(case, seed)
    fitted: dict[str, Any] = {}
    rows = []
    for rule, switch in (BASELINES | SWITCHES).items():
        with switched_off(switch, fitted):
            rows.append({"rule": rule, "alone": switch.alone, **scores(trial, switch.alone)})
    return rows


def _ratio(logs: pd.Series) -> str:
    """A geometric mean, in bold if it is two standard errors from 1."""
    text = f"{np.exp(logs.mean()):.3f}"
    return f"**{text}**" if abs(logs.mean()) > 2 * logs.sem() > 0 else text


def table_of(rows: pd.DataFrame) -> pd.DataFrame:
    logs = np.log(rows.set_index(["alone", "case", "seed", "rule"]).drop(columns="coverage"))
    baseline = logs.query("rule in @BASELINES").droplevel("rule")
    logs = (logs - baseline).reset_index()
    columns = {
        f"Error: {group}": logs[logs["case"].isin(names)].groupby("rule")["error"].agg(_ratio)
        for group, names in GROUPS.items()
    }
    columns["Band"] = logs.groupby("rule")["band"].agg(_ratio)
    columns["Runs"] = logs.groupby("rule")["runs"].agg(_ratio)
    covered = rows.groupby(["rule", "case"])["coverage"].mean()
    columns["Under 0.9"] = (covered < 0.9).groupby("rule").sum()
    switches = BASELINES | SWITCHES
    return pd.DataFrame(columns).loc[sorted(switches, key=lambda rule: switches[rule].alone)]


def main() -> None:
    settings = options(__doc__, experiments=3)
    list(cases(designs=settings.experiments))  # fills the cache before the workers share it
    rows = repeat("rules", experiment, [name for own in GROUPS.values() for name in own], settings)
    publish("rules", markdown(table_of(rows), "Without"), settings.publish)


if __name__ == "__main__":
    main()
