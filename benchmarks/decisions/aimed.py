"""The regret of a campaign aimed at the optimum, against even designs of the same budget."""

import numpy as np
import pandas as pd

from bayes_sk import Emulator, run_campaign

from ..harness import markdown, options, publish, repeat
from .studies import NARROW, STUDIES

CASES = STUDIES | NARROW
BUDGET, BATCH, EVEN_SITES = 400, 75, (40, 100)


def experiment(case: str, seed: int) -> list[dict]:
    study, rng = CASES[case], np.random.default_rng(seed)
    aim = {"goal": "min", "batch_size": BATCH, "random_state": seed, "progress": False}
    found = {"aimed": run_campaign(study.run, study.inputs, BUDGET, named=True, **aim).optimum}
    for sites in EVEN_SITES:
        found[f"even, {sites} sites"] = study.fit(rng, sites, BUDGET // sites, Emulator).optimize()
    return [
        {
            "design": name,
            "regret": float(study.mean(best.x) - study.least),
            "expected": best.regret,
            "covers": bool(best.low <= study.mean(best.x) <= best.high),
        }
        for name, best in found.items()
    ]


def main() -> None:
    settings = options(__doc__, experiments=20)
    groups = repeat("aimed", experiment, list(CASES), settings).groupby(
        ["design", "case"], sort=False
    )
    means = groups.mean()
    regret, error = means["regret"].unstack(sort=False), groups["regret"].sem().unstack(sort=False)
    table: pd.DataFrame = regret.map("{:.4f}".format) + " ± " + error.map("{:.4f}".format)
    ratio = regret.loc["aimed"] / regret.filter(like="even", axis=0).min()
    table.loc["aimed / the better even design"] = ratio.map("{:.2f}".format)
    table.loc["aimed: the regret it reports"] = means.loc["aimed", "expected"].map("{:.4f}".format)
    table.loc["aimed: intervals that cover"] = means.loc["aimed", "covers"].map("{:.2f}".format)
    publish("aimed-regret", markdown(table, "True regret"), settings.publish)


if __name__ == "__main__":
    main()
