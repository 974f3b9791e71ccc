"""The default fit and the emulator beside hetGPy, on public data that the project does not ship.

The folder holds ato, ato_seq, ato_test, sir, sir_test, birthdeath and birthdeath_test as CSV
files, one row a run, with the output in a column ``y``; and ppsim.csv.gz, whose last two
columns are outputs.

ato and ato_seq are the assemble-to-order runs in the R package hetGP (M. Binois and R. B. Gramacy;
simulator by Hong and Nelson). sir and birthdeath are from the R package hmer (A. Iskauskas and
T. J. McKinley), and ppsim from spartanDB (K. Alden). sir is the hardest: its mean soars in a corner
that no training site reaches, which ``StochasticKriging(link="log")`` follows best.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_sk import Emulator, StochasticKriging, compare, read_runs
from bayes_sk.problems import ermse

from ..harness import markdown, publish, timed
from ..peers import Standardised, hetgpy
from ..speed.probes import warm_up

TESTS = {
    "ato": "ato_test",
    "ato_seq": "ato_test",
    "sir": "sir_test",
    "birthdeath": "birthdeath_test",
}


def by_hetgpy(train, X, y) -> dict:
    data = Standardised(*train)
    predict, seconds = timed(hetgpy, data)
    sites, site = np.unique(X.to_numpy(), axis=0, return_inverse=True)
    mean, std = data.restore(predict)(sites)
    variance = (std**2 + data.scale**2 * predict.noise(data.inputs(sites)))[site]
    score = np.mean(-((y - mean[site]) ** 2) / variance - np.log(variance))
    rmse = ermse(y.groupby(site).mean(), mean)
    return {"RMSE": rmse, "score": f"{score:.3f}", "runs covered": np.nan, "seconds": seconds}


def splits(folder: Path) -> Iterator[tuple[str, tuple, tuple]]:
    for name, test_name in TESTS.items():
        yield name, *(read_runs(folder / f"{stem}.csv", "y") for stem in (name, test_name))
    runs = pd.read_csv(folder / "ppsim.csv.gz")
    X = runs.iloc[:, :-2]
    held_out = X.groupby(list(X), sort=False).ngroup() % 5 == 0
    for output in runs.columns[-2:]:
        yield f"ppsim {output}", *((X[rows], runs[output][rows]) for rows in (~held_out, held_out))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rows = parser.parse_args().folder, {}
    warnings.simplefilter("ignore")
    warm_up("default")
    for name, train, test in splits(folder):
        with threadpool_limits(1):
            for method, model in (
                ("default", StochasticKriging()),
                ("Emulator", Emulator(progress=False)),
            ):
                seconds = timed(model.fit, *train)[1]
                ours = compare({name: model}, *test).loc[name]
                rows[f"{name}: {method}"] = {
                    "RMSE": ours["rmse"],
                    "score": f"{ours['score']:.3f}",
                    "runs covered": ours["coverage"],
                    "seconds": seconds,
                }
            if name in ("ato", "sir", "birthdeath"):
                rows[f"{name}: hetGPy"] = by_hetgpy(train, *test)
    publish("public-data", markdown(pd.DataFrame.from_dict(rows, orient="index"), "Data"))


if __name__ == "__main__":
    main()
