"""Error and band quality of each method, on the paper's scenarios and on six more."""

import numpy as np
import pandas as pd

from bayes_sk import Emulator, StochasticKriging
from bayes_sk.problems import coverage, ermse, interval_score

from ..harness import SCENARIOS, geometric_mean, markdown, options, preset, publish, repeat
from ..scenarios import OTHERS, PAPER

METHODS = ("paper preset", "default", "Emulator")
POSTERIORS = {"fixed terms": "fixed", "averaged": "average"}
POINTS = 512
OTHER_EXPERIMENTS, SAMPLED_EXPERIMENTS = 10, 4
# A prediction mixes few draws in any case, so one short chain serves.
SAMPLER = {"draws": 120, "tune": 60, "chains": 1, "progress": False}


def experiment(case: str, seed: int) -> list[dict]:
    scenario = SCENARIOS[case]
    if scenario in OTHERS and seed >= OTHER_EXPERIMENTS:
        return []
    runs, (points, truth) = scenario.data(seed), scenario.validation()
    points, truth = points[:POINTS], truth[:POINTS]
    default = StochasticKriging(inputs=scenario.problem.inputs).fit(*runs)
    others = (preset(scenario), Emulator(scenario.problem.inputs))
    models = dict(zip(METHODS, [others[0].fit(*runs), default, others[1].fit(*runs)], strict=True))
    if scenario.problem.name.startswith("M/M/1"):
        bounded = StochasticKriging(inputs=scenario.problem.inputs, output_bounds=(0, None))
        models["with bounds"] = bounded.fit(*runs)
    for method, terms in POSTERIORS.items() if seed < SAMPLED_EXPERIMENTS else ():
        models[method] = default.sample_posterior(terms=terms, random_state=seed, **SAMPLER)
    rows = []
    for method, model in models.items():
        low, high = model.predict_interval(points)
        scores = {"ermse": ermse(truth, model.predict(points)), "width": np.mean(high - low)}
        scores |= {"coverage": coverage(truth, low, high)}
        rows.append({"method": method, "score": interval_score(truth, low, high), **scores})
    return rows


def _means(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    return rows.pivot_table(measure, "case", "method").loc[list(SCENARIOS)]


def _overall(rows: pd.DataFrame, methods: list[str], baseline: str) -> pd.DataFrame:
    found = {}
    for group, scenarios in (("Twelve", PAPER), ("Six others", OTHERS)):
        cases = [scenario.name for scenario in scenarios]
        error, covered, score = (
            _means(rows, m).loc[cases, methods] for m in ("ermse", "coverage", "score")
        )
        against, name = error[baseline], f"the {baseline}'s"
        if scenarios is PAPER and baseline == "paper preset":
            against, name = [scenario.paper_lar for scenario in PAPER], "the published figure"
        found[f"{group}: error / {name}"] = error.div(against, axis=0).apply(geometric_mean)
        found[f"{group}: mean coverage"] = covered.mean()
        found[f"{group}: least coverage"] = covered.min()
        relative = score.div(score[baseline], axis=0).apply(geometric_mean)
        found[f"{group}: interval score / the {baseline}'s"] = relative
    table = pd.DataFrame(found).T
    if baseline == "paper preset":  # its error is measured at more length by `make reproduce`
        return table.astype(object).mask(
            np.outer(np.arange(len(table)) == 0, table.columns == baseline), ""
        )
    return table


def main() -> None:
    settings = options(__doc__, experiments=30)
    rows = repeat("calibration", experiment, list(SCENARIOS), settings)
    sampled = rows[rows["seed"] < SAMPLED_EXPERIMENTS]
    error, covered = _means(rows, "ermse"), _means(rows, "coverage")
    each = [
        error[[*METHODS, "with bounds"]].add_prefix("error: "),
        covered[list(METHODS)].add_prefix("coverage: "),
    ]
    for name, table, corner in (
        ("overall", _overall(rows, list(METHODS), "paper preset"), ""),
        ("posteriors", _overall(sampled, ["default", *POSTERIORS], "default"), ""),
        ("scenarios", pd.concat(each, axis=1), "Scenario"),
    ):
        publish(f"calibration-{name}", markdown(table, corner), settings.publish)


if __name__ == "__main__":
    main()
