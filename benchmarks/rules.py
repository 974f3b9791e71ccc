"""What each special rule earns: `Emulator` without it, over `Emulator` with it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_sk import Emulator
from bayes_sk.problems import ermse, interval_score

from .harness import markdown, options, publish, repeat
from .harsh import KINDS
from .scenarios import PAPER
from .simulators.catalogue import SIMULATORS
from .simulators.data import cases
from .switches import SWITCHES, Switch, switched_off

SCENARIOS = {scenario.name: scenario for scenario in PAPER}
LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
POINTS = 512
NEW_RUNS = 400
BASELINE = "All rules"
GROUPS = {
    "simulators": [f"{one.name}/{output}" for one in SIMULATORS for output in one.outputs],
    "paper": list(SCENARIOS),
    "harsh": list(KINDS),
}


class Trial(NamedTuple):
    given: dict[str, Any]  # to `fit`
    points: Any
    truth: np.ndarray
    new_x: Any
    new_y: np.ndarray


def trial_of(case: str, seed: int) -> Trial:
    if case in KINDS:
        own, new = (KINDS[case](np.random.default_rng([seed, part])) for part in range(2))
        given = {"X": own.x[:, None], "y": own.y, "seeds": own.seeds}
        return Trial(given, own.points[:, None], own.truth, new.x[:, None], new.y)
    if case in SCENARIOS:
        X, y, variance = SCENARIOS[case].data(seed)
        points, truth = SCENARIOS[case].validation()
        new_x, new_y, _ = SCENARIOS[case].data(1000 + seed)
        given = {"X": X, "y": y, "noise_variance": variance}
        return Trial(given, points[:POINTS], truth[:POINTS], new_x, np.asarray(new_y))
    found = cases(designs=seed + 1, only=[case.split("/")[0]])
    (own,) = (one for one in found if (one.name, one.design) == (case, seed))
    new_x = own.test_points.loc[own.test_points.index.repeat(20)]
    new_y = own.test_runs[:, :20].ravel()
    truth = own.test_runs.mean(axis=1)
    return Trial({"X": own.X, "y": own.y}, own.test_points, truth, new_x, new_y)


def scores(trial: Trial) -> dict[str, float]:
    model = Emulator(progress=False).fit(**trial.given)
    rows = slice(None, None, max(len(trial.new_y) // NEW_RUNS, 1))
    miss = trial.new_y[rows, None] - model.predict_quantile(trial.new_x[rows], LEVELS)
    return {
        "error": ermse(trial.truth, model.predict(trial.points)),
        "band": interval_score(trial.truth, *model.predict_interval(trial.points)),
        "runs": float(np.mean(miss * (LEVELS - (miss < 0)) / np.sqrt(LEVELS * (1 - LEVELS)))),
    }


def experiment(case: str, seed: int) -> list[dict]:
    trial = trial_of(case, seed)
    fitted: dict[str, Any] = {}
    rows = []
    for rule, switch in {BASELINE: Switch({}), **SWITCHES}.items():
        with switched_off(switch, fitted):
            rows.append({"rule": rule, **scores(trial)})
    return rows


def _ratio(logs: pd.Series) -> str:
    """A geometric mean, in bold if it is two standard errors from 1."""
    text = f"{np.exp(logs.mean()):.3f}"
    return f"**{text}**" if abs(logs.mean()) > 2 * logs.sem() > 0 else text


def table_of(rows: pd.DataFrame) -> pd.DataFrame:
    logs = np.log(rows.set_index(["rule", "case", "seed"]))
    logs = logs.drop(BASELINE, level="rule") - logs.loc[BASELINE]
    logs = logs.reset_index()
    columns = {
        f"Error: {group}": logs[logs["case"].isin(names)].groupby("rule")["error"].agg(_ratio)
        for group, names in GROUPS.items()
    }
    columns["Band"] = logs.groupby("rule")["band"].agg(_ratio)
    columns["Runs"] = logs.groupby("rule")["runs"].agg(_ratio)
    return pd.DataFrame(columns).loc[list(SWITCHES)]


def main() -> None:
    settings = options(__doc__, experiments=3)
    list(cases(designs=settings.experiments))  # fills the cache before the workers share it
    rows = repeat("rules", experiment, [name for own in GROUPS.values() for name in own], settings)
    publish("rules", markdown(table_of(rows), "Without"), settings.publish)


if __name__ == "__main__":
    main()
