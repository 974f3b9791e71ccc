"""Whether the averaged posterior converges at its defaults, where two regimes compete.

Either the trend or the process can carry exp(3a) (1 + b) at 20 sites, and the default fit keeps
terms on some seeds and a constant on others.
"""

import time

import numpy as np
import pandas as pd

from bayes_sk import StochasticKriging
from bayes_sk._bayes.convergence import diagnose
from bayes_sk._bayes.idata import groups_of

from ..harness import markdown, options, repeat


def experiment(trend: str, seed: int) -> list[dict]:
    rng = np.random.default_rng(seed)
    X = np.repeat(rng.uniform(size=(20, 2)), 4, axis=0)
    y = np.exp(3 * X[:, 0]) * (1 + X[:, 1]) + rng.normal(0, 0.05, len(X))
    model = StochasticKriging(trend=trend).fit(X, y)
    began = time.process_time()
    posterior = model.sample_posterior(terms="average", random_state=seed, progress=False, cores=1)
    seconds = time.process_time() - began
    groups = groups_of(posterior.idata)
    table = diagnose(groups["posterior"])
    row = {"greatest R-hat": table["r_hat"].max(), "least bulk ESS": table["ess_bulk"].min()}
    return [
        row | {"divergences": int(groups["sample_stats"]["diverging"].sum()), "seconds": seconds}
    ]


def main() -> None:
    settings = options(__doc__, experiments=20)
    rows = repeat("averaging", experiment, ["auto"], settings).drop(columns=["case", "seed"])
    table = pd.DataFrame({"least": rows.min(), "median": rows.median(), "most": rows.max()})
    print(markdown(table, ""))
    print(
        f"R-hat is at most 1.05 on {(rows['greatest R-hat'] <= 1.05).sum()} of {len(rows)} seeds."
    )


if __name__ == "__main__":
    main()
