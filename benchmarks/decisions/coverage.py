"""Whether the intervals for an optimum, a threshold and inferred inputs cover the truth."""

import numpy as np
import pandas as pd
from scipy import stats

from bayes_sk.problems import latin_hypercube

from ..harness import markdown, options, publish, repeat
from .studies import STUDIES

EVERY = 2  # the slower questions are asked in every second experiment
QUANTILE, OBSERVATIONS = 0.9, 10


def _slower(study, model, rng) -> dict:
    best = model.optimize(quantile=QUANTILE)
    z = stats.gamma(4, -2, 0.5).ppf(QUANTILE) if study.skewed else stats.norm.ppf(QUANTILE)
    quantile = study.mean(best.x) + z * study.deviation(best.x)

    name, *others = study.inputs
    fixed = {other: study.crossing[other] for other in others}
    truth = latin_hypercube(study.inputs, 20, rng)[name].sample(random_state=rng).item()
    observed = [study.run(fixed | {name: truth}, rng) for _ in range(OBSERVATIONS)]
    sampler = {"draws": 200, "tune": 20, "chains": 1, "random_state": rng, "progress": False}
    draws = model.infer_inputs(observed, fixed, **sampler).posterior[name].values
    return {
        "quantile": float(best.low <= quantile <= best.high),
        "inferred": float(np.quantile(draws, 0.025) <= truth <= np.quantile(draws, 0.975)),
    }


def experiment(case: str, seed: int) -> list[dict]:
    study, rng = STUDIES[case], np.random.default_rng(seed)
    model = study.fit(rng)
    best = model.optimize()
    truth, plain = study.mean(best.x), best.outputs.iloc[0]

    name, *others = study.inputs
    fixed = {other: study.crossing[other] for other in others}
    found = model.find_threshold(name, study.mean(study.crossing), fixed)
    if len(found.crossings):
        found = found.crossings.iloc[study.which]
    row = {
        "mean": best.low <= truth <= best.high,
        "least": best.low <= study.least <= best.high,
        "band": plain["low"] <= truth <= plain["high"],
        "threshold": found.low <= study.crossing[name] <= found.high,
        "plain bias": plain["mean"] - truth,
        "bias": best.mean - truth,
        "plain low": plain["mean"] < truth,
        "low": best.mean < truth,
        "expected regret": best.regret,
        "regret": truth - study.least,
    }
    row = {key: float(value) for key, value in row.items()}
    return [row | (_slower(study, model, rng) if seed % EVERY == 0 else {})]


TABLES = {
    "decision-coverage": (
        "Share of 95% intervals that cover",
        {
            "mean": "`optimize`: the true mean at `x`",
            "least": "`optimize`: the true optimum's value",
            "band": "the plain band: the true mean at `x`",
            "threshold": "`find_threshold`: the true crossing",
            "quantile": "`optimize(quantile=0.9)`: the true quantile at `x`",
            "inferred": "`infer_inputs`: the true input",
        },
    ),
    "decision-bias": (
        "Average",
        {
            "plain bias": "error of `predict` at `x`",
            "bias": "error of `mean`",
            "plain low": "share of fits where `predict` is too low",
            "low": "share of fits where `mean` is too low",
            "expected regret": "reported `regret`",
            "regret": "true regret",
        },
    ),
}


def main() -> None:
    settings = options(__doc__, experiments=30)
    rows = repeat("decisions", experiment, list(STUDIES), settings)
    rows = pd.concat([rows, rows.assign(case="all")])
    means = rows.groupby("case", sort=False).mean().T
    for name, (corner, labels) in TABLES.items():
        table = means.loc[list(labels)].rename(labels)
        digits = "{:.2f}" if name == "decision-coverage" else "{:.3f}"
        publish(name, markdown(table.map(digits.format), corner), settings.publish)


if __name__ == "__main__":
    main()
