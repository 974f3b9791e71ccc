"""Campaigns against SimOpt's solvers and BoTorch, on SimOpt's problems."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
from sklearn.base import clone

from bayes_sk import run_campaign

from ..harness import markdown, options, publish, repeat
from . import simopt_problems as problems

EARLY = (0, 3)  # the batches after which the answer is checked too
BOTORCH_REPEATS = 2  # it is slow
RIVAL = "ASTRO-DF"


def experiment(name: str, seed: int) -> list[dict]:
    inputs, goal = problems.ranges(name), problems.goal(name)
    campaign = run_campaign(
        lambda x, rng: problems.independent_runs(name, x, 1, rng)[0],
        inputs,
        problems.BUDGET,
        goal=goal,
        random_state=seed,
        progress=False,
    )
    answers = {problems.BUDGET: campaign.optimum}
    for batch in EARLY:
        runs = campaign.runs[campaign.runs["batch"] <= batch]
        answers[len(runs)] = clone(campaign.model).fit(runs[list(inputs)], runs["y"]).optimize(goal)
    rows = [
        ("bayes_sk", runs, problems.true_objective(name, list(best.x.values())))
        for runs, best in answers.items()
    ]
    for peer in problems.PEERS:
        if peer != "BoTorch" or (seed < BOTORCH_REPEATS and find_spec("botorch")):
            rows.append((peer, problems.BUDGET, problems.peer_objective(peer, name, seed)))
    return [dict(zip(("solver", "runs", "objective"), row, strict=True)) for row in rows]


def _text(values: pd.Series) -> str:
    digits = max(3 - int(np.log10(abs(values.mean()))), 0)
    return f"{values.mean():,.{digits}f} ± {values.sem():,.{digits}f}"


def verdict(ours: pd.Series, theirs: pd.Series, goal: str) -> str:
    """A difference counts from two standard errors."""
    gain = (ours.mean() - theirs.mean()) * (1 if goal == "max" else -1)
    if abs(gain) < 2 * np.hypot(ours.sem(), theirs.sem()):
        return "level"
    return "better" if gain > 0 else "worse"


def column(name: str, rows: pd.DataFrame) -> dict[str, str]:
    found = dict(list(rows.groupby(["solver", "runs"])["objective"]))
    ours = {runs: values for (solver, runs), values in found.items() if solver == "bayes_sk"}
    rival, goal = found[RIVAL, problems.BUDGET], problems.goal(name)
    verdicts = {runs: verdict(values, rival, goal) for runs, values in ours.items()}
    # Here the average itself must be as good, since an erratic answer is "level" with anything.
    sign = 1 if goal == "max" else -1
    matched = [runs for runs, values in ours.items() if sign * (values.mean() - rival.mean()) >= 0]
    stages = ["first plan", *(f"{batch} batches" for batch in EARLY[1:]), "all runs"]
    return {
        "goal": goal,
        "repeats": str(len(rival)),
        **{f"bayes_sk, {s}": _text(v) for s, v in zip(stages, ours.values(), strict=True)},
        **{solver: _text(v) for (solver, _), v in found.items() if solver != "bayes_sk"},
        f"against {RIVAL}": verdicts[problems.BUDGET],
        "runs to match its average": f"{matched[0]:,}" if matched else "more than 1,000",
    }


def main() -> None:
    settings = options(__doc__, experiments=10)
    rows = repeat("simopt", experiment, list(problems.CHECKS), settings)
    table = pd.DataFrame(
        {name: column(name, own) for name, own in rows.groupby("case", sort=False)}
    )
    publish("simopt-race", markdown(table, "True objective"), settings.publish)


if __name__ == "__main__":
    main()
