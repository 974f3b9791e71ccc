"""The regret of a campaign aimed at the optimum of an average, beside an even design and BoTorch.

``--botorch N`` runs BoTorch on the first N seeds, since it takes far longer.
"""

import argparse
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

from bayes_sk import Emulator, run_campaign

from ..harness import markdown, publish, repeat

BUDGET, FIRST, BATCH = 200, 50, 50


class Problem(NamedTuple):
    """On the unit cube, with the conditions last."""

    mean: Any
    choices: int
    conditions: np.ndarray  # equally likely rows
    noise: float


def hartmann(x):
    """The function of six inputs, which has six basins."""
    rates = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    distances = np.sum(rates * (x[..., None, :] - 1e-4 * np.array(centres)) ** 2, axis=-1)
    return -np.exp(-distances) @ [1.0, 1.2, 3.0, 3.2]


def branin_williams(x):
    """Williams, Santner and Notz's product of two Branin functions, in thousands."""

    def branin(u, v):
        u, v = 15 * u - 5, 15 * v
        valley = v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6
        return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10

    first, last, second, third = np.moveaxis(x, -1, 0)
    return branin(first, second) * branin(third, last) / 1000


PROBLEMS = {
    "Hartmann, 4 + 2 inputs": Problem(
        hartmann, 4, stats.beta(2, 3).ppf(stats.qmc.Sobol(2, rng=0).random(64)), 0.05
    ),
    "Branin-Williams, 2 + 2": Problem(
        branin_williams,
        2,
        np.array(
            [
                [u, v]
                for u in (0.25, 0.5, 0.5, 0.75)
                for v in np.repeat([2, 4, 6, 8], [3, 7, 7, 3]) / 10
            ]
        ),
        0.1,
    ),
}


def average(problem, setting):
    settings = np.tile(setting, (len(problem.conditions), 1))
    return problem.mean(np.hstack([settings, problem.conditions])).mean()


def least(problem):
    box = [(0, 1)] * problem.choices
    return optimize.differential_evolution(partial(average, problem), box, popsize=30, rng=0).fun


def botorch_pick(problem, x, run, seed):
    """Noisy expected improvement of the expectation. A run's conditions are drawn at random."""
    import torch
    from botorch.acquisition import qLogNoisyExpectedImprovement
    from botorch.acquisition.risk_measures import Expectation
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.models.transforms.input import AppendFeatures
    from botorch.optim import optimize_acqf_discrete
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    y = run(x)
    few = torch.tensor(problem.conditions[:: len(problem.conditions) // 16][:16])
    while True:
        model = SingleTaskGP(
            torch.tensor(x), torch.tensor(-y[:, None]), input_transform=AppendFeatures(few)
        )
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        pool = torch.tensor(
            np.vstack([x[:, : problem.choices], rng.random((512, problem.choices))])
        )
        with torch.no_grad():
            means = model.posterior(pool[:, None]).mean.mean(dim=(1, 2))
        if len(y) >= BUDGET:
            return pool[means.argmax()].numpy()
        improvement = qLogNoisyExpectedImprovement(
            model,
            pool[means.topk(4).indices],
            SobolQMCNormalSampler(torch.Size([64])),
            Expectation(len(few)),
            prune_baseline=False,
        )
        settings = optimize_acqf_discrete(improvement, 5, pool[-512:])[0].numpy().repeat(5, axis=0)
        new = np.hstack([settings, rng.choice(problem.conditions, len(settings))])
        x = np.vstack([x, new])
        y = np.append(y, run(new))


def experiment(botorch_seeds, case, seed):
    problem = PROBLEMS[case]
    rng = np.random.default_rng(seed)
    names = [f"x{j}" for j in range(problem.choices + problem.conditions.shape[1])]
    inputs = dict.fromkeys(names, (0, 1))
    table = pd.DataFrame(problem.conditions, columns=names[problem.choices :])

    def run(x, rng=rng):
        return problem.mean(x) + rng.normal(0, problem.noise, x.shape[:-1])

    aim = {"goal": "min", "over": table, "batch_size": BATCH, "random_state": seed}
    found = {"Campaign": run_campaign(run, inputs, BUDGET, **aim, progress=False).optimum}
    x = stats.qmc.LatinHypercube(len(names), rng=rng).random(BUDGET)
    even = Emulator(inputs, progress=False).fit(pd.DataFrame(x, columns=names), run(x))
    found["Even design"] = even.over(table).optimize()
    picks = {name: list(best.x.values()) for name, best in found.items()}
    if seed < botorch_seeds:
        first = stats.qmc.LatinHypercube(len(names), rng=rng).random(FIRST)
        picks["BoTorch"] = botorch_pick(problem, first, run, seed)
    attainable = least(problem)
    return [
        {"method": name, "regret": float(average(problem, setting) - attainable)}
        for name, setting in picks.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=12, help="for each problem")
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: all cores)")
    parser.add_argument("--botorch", type=int, default=2, help="seeds on which it runs too")
    settings = parser.parse_args()
    rows = repeat("conditions", partial(experiment, settings.botorch), list(PROBLEMS), settings)
    table = rows.pivot_table("regret", "method", "case", sort=False)
    table.loc["Campaign / even design"] = table.loc["Campaign"] / table.loc["Even design"]
    publish("conditions", markdown(table, "Mean regret"), settings.experiments == 12)


if __name__ == "__main__":
    main()
