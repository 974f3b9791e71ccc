"""Time, memory, error and coverage beside other libraries, and the library's own costs.

Every measurement has a process of its own and one BLAS thread. Run it on an idle machine.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import warnings
from itertools import product

import numpy as np
import pandas as pd

from bayes_sk import StochasticKriging

from ..harness import ROOT, SCENARIOS, markdown, preset, publish, timed
from ..peers import PEERS
from . import fitting, probes, solo

METHODS = ("default", "paper preset", *PEERS)
CASES = ("eggbox-32", "eggbox-64", "eggbox-128", "ishigami-64", "ishigami-128", "ishigami-256")
SLOW = ("SMT", "plain PyMC")  # these run on the largest design of each problem only
ROUNDS = 3  # of all the methods in turn, since a shared machine has slow spells


def measure(probe: str, *arguments, **environment: str) -> dict:
    print(f"{probe} {' '.join(map(str, arguments))}", file=sys.stderr)
    command = [
        sys.executable,
        "-m",
        "benchmarks.speed.performance",
        "--probe",
        json.dumps([probe, *arguments]),
    ]
    env = solo.threads(1) | environment
    output = subprocess.check_output(command, env=env, cwd=ROOT, text=True)
    return json.loads(output.splitlines()[-1])


def job(method: str, case: str, runs: tuple) -> solo.Job:
    scenario = SCENARIOS[case]
    ours = {
        "default": StochasticKriging(inputs=scenario.problem.inputs),
        "paper preset": preset(scenario),
    }
    X, y, (points, truth) = runs[0], np.asarray(runs[1]), scenario.validation()
    if method not in ours:  # a table would make the peer import pandas
        X, points = np.asarray(X), np.asarray(points)
    return solo.Job(ours.get(method, method), X, y, points, np.asarray(truth))


def alone(method: str, jobs: list[solo.Job]) -> list[dict]:
    print(method, file=sys.stderr)
    warm_up = job(method, "ishigami-64", SCENARIOS["ishigami-64"].data(99))
    return solo.run(warm_up, jobs, solo.threads(1))


def span(values: pd.Series) -> str:
    values = values.dropna()
    return f"{values.min():#.3g} to {values.max():#.3g}" if len(values) else ""


def peers(methods: tuple[str, ...] = METHODS, seeds: int = 3) -> None:
    rows = []
    for _, method in product(range(ROUNDS), methods):
        cases = list(product(CASES[2::3] if method in SLOW else CASES, range(seeds)))
        found = alone(method, [job(method, c, SCENARIOS[c].data(seed)) for c, seed in cases])
        rows += [
            {"method": method, "case": case, "seed": seed, **row}
            for (case, seed), row in zip(cases, found, strict=True)
        ]
    quickest = pd.DataFrame(rows).groupby(["case", "method", "seed"], sort=False).min()
    groups = quickest.groupby(["case", "method"], sort=False)
    each = groups.agg({"seconds": "median", "ERMSE": "mean", "coverage": "mean", "peak MB": "max"})
    for column, label in (("seconds", "time / default's"), ("ERMSE", "error / default's")):
        each[label] = each[column].div(each[column].xs("default", level=1), level=0)
    ranges = dict.fromkeys(("seconds", "time / default's", "error / default's", "coverage"), span)
    table = each.groupby("method", sort=False).agg(ranges | {"peak MB": "max"})
    text = markdown(table, "Method")
    if {"scikit-learn", "paper preset"} <= set(methods):
        seconds = each["seconds"].unstack()
        ratio = seconds["scikit-learn"] / seconds["paper preset"]
        text += (
            f"\n\nscikit-learn takes {span(ratio)} times as long as the paper preset, and "
            f"{ratio['ishigami-256']:.1f} times on Ishigami at 256 sites."
        )
    print(each["seconds"].unstack().round(3).to_string(), file=sys.stderr)
    publish("performance-peers", text, methods == METHODS)


def cold_start(method: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        empty = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        return timed(measure, "first_prediction", method, **empty)[1]


def starting_and_sampling() -> None:
    ours, plain = cold_start("default"), cold_start("plain PyMC")
    rounds = [[measure("sampling", terms) for terms in ("fixed", "average")] for _ in range(ROUNDS)]
    fixed, averaged = (
        min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True)
    )
    reference = measure("sampling", "plain PyMC")
    rates = [run["ess"] / run["seconds"] for run in (fixed, reference)]
    rows = {
        "New process, empty cache, to the first prediction": (
            f"{ours:.1f} s; {ours / plain:.2f} of plain PyMC's {plain:.1f} s"
        ),
        "Fixed terms: least bulk ESS a second, set-up included": (
            f"{rates[0]:.1f}; {rates[0] / rates[1]:.1f} times plain PyMC's {rates[1]:.2f}"
        ),
        "Averaged posterior": (
            f"{averaged['seconds']:.0f} s; {averaged['seconds'] / fixed['seconds']:.1f} times the "
            f"fixed one's {fixed['seconds']:.0f} s"
        ),
    }
    publish(
        "performance-sampling", markdown(pd.Series(rows).to_frame("Result"), "Egg box, k = 128")
    )


def costs() -> None:
    likelihood, runs = measure("likelihood"), measure("replications")
    points = measure("many_points")
    rows = {
        "One likelihood with gradient, k = 1,000, 8 inputs": (
            f"{likelihood['ratio']:.2f} times `dpotrf` plus `dpotri`, "
            f"holding {likelihood['matrices']:.1f} k × k arrays"
        ),
        "Ten times the replications, Ishigami at k = 256": f"{runs['ratio']:.2f} times as long",
        "A million predictions with deviations by `Emulator`, k = 256": (
            f"{points['seconds']:.1f} s, {points['extra']:.0f} MB of extra memory"
        ),
    }
    publish("performance-costs", markdown(pd.Series(rows).to_frame("Result"), "Job"))


def questions() -> None:
    columns = {f"{sites:,} sites": measure("questions", sites) for sites in (100, 1000)}
    publish("performance-questions", markdown(pd.DataFrame(columns), "Time"))


def fits() -> None:
    publish("performance-fits", fitting.table())


PARTS = {part.__name__: part for part in (fits, peers, questions, starting_and_sampling, costs)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--probe", help=argparse.SUPPRESS)
    settings = parser.parse_args()
    if settings.probe:
        warnings.simplefilter("ignore")
        name, *arguments = json.loads(settings.probe)
        print("\n" + json.dumps(getattr(probes, name)(*arguments)))
    else:
        for name in settings.only:
            PARTS[name]()


if __name__ == "__main__":
    main()
