"""Sobol indices of the noisy Ishigami function at k = 256, against the analytic ones."""

import numpy as np
import pandas as pd

from bayes_sk import StochasticKriging

from ..harness import SCENARIOS, markdown, options, publish, repeat

_ALONE, _SECOND, _JOINT = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, np.pi**8 * 0.01 * 8 / 225
_VARIANCE = _ALONE + _SECOND + _JOINT
ANALYTIC = {
    "first": np.array([_ALONE, _SECOND, 0]) / _VARIANCE,
    "total": np.array([_ALONE + _JOINT, _SECOND, _JOINT]) / _VARIANCE,
}


def experiment(case: str, seed: int) -> list[dict]:
    scenario = SCENARIOS[case]
    table = StochasticKriging(inputs=scenario.problem.inputs).fit(*scenario.data(seed)).sobol()
    return [
        {
            "index": f"{kind}: {name}",
            "truth": truth,
            "error": abs(row[kind] - truth),
            "covered": bool(row[f"{kind}_low"] <= truth <= row[f"{kind}_high"]),
            "width": row[f"{kind}_high"] - row[f"{kind}_low"],
        }
        for kind, truths in ANALYTIC.items()
        for truth, (name, row) in zip(truths, table.iterrows(), strict=True)
    ]


def main() -> None:
    settings = options(__doc__, experiments=30)
    groups = repeat("sensitivity", experiment, ["ishigami-256"], settings).groupby("index")
    table = {
        "analytic": groups["truth"].first(),
        "mean error": groups["error"].mean(),
        "largest error": groups["error"].max(),
        "share of intervals that cover": groups["covered"].mean(),
        "their width": groups["width"].mean(),
    }
    publish(
        "sobol-ishigami",
        markdown(pd.DataFrame(table).map("{:.3f}".format), "Index"),
        settings.publish,
    )


if __name__ == "__main__":
    main()
