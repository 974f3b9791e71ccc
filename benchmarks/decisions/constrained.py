"""Campaigns under a limit, against an even design and BoTorch; and the bands of a trade-off."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm, qmc

from bayes_sk import Emulator, Risk, run_campaign, run_plan
from bayes_sk.problems import latin_hypercube
from bayes_sk.problems._designs import codes_at
from bayes_sk.problems._sites import decode

from ..harness import geometric_mean, markdown, options, publish, repeat
from .limited_studies import LIMITED, LimitedStudy

BUDGET, EVEN_SITES = 400, 100
BOTORCH_REPEATS = 3  # it is slow


def botorch(study: LimitedStudy, seed: int) -> dict | None:
    """Constrained noisy expected improvement: 16 sites, then six batches of four, of ten runs.

    A risk is modelled by the share of a site's runs that pass. The answer is the cheapest of many
    settings that is 90% sure to keep the limit.
    """
    import torch
    from botorch.acquisition import qLogNoisyExpectedImprovement
    from botorch.acquisition.objective import GenericMCObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    rng = np.random.default_rng(seed)
    ((name, limit),) = study.subject_to.items()
    d = len(study.inputs)

    def settings(unit: Any) -> list[dict]:
        columns = zip(study.inputs.items(), unit.numpy().clip(1e-9, 1 - 1e-9).T, strict=True)
        codes = np.column_stack([codes_at(*entry, column) for entry, column in columns])
        return decode(study.inputs, codes).to_dict("records")

    def site(x: dict) -> list[float]:
        runs = pd.DataFrame([study.run(x, rng) for _ in range(10)])
        if not isinstance(limit, Risk):
            return [-runs["cost"].mean(), runs[name].mean() - limit[1]]
        passed = runs[name] < limit.below if limit.above is None else runs[name] > limit.above
        return [-runs["cost"].mean(), passed.mean() - limit.at_most]

    box = torch.tensor([[0.0] * d, [1.0] * d], dtype=torch.double)
    new = torch.tensor(qmc.Sobol(d, rng=rng).random(16))
    unit, y = new[:0], []
    while True:
        unit = torch.cat([unit, new])
        y += [site(x) for x in settings(new)]
        model = SingleTaskGP(unit, torch.tensor(y, dtype=torch.double))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if 10 * len(y) >= BUDGET:
            break
        improvement = qLogNoisyExpectedImprovement(
            model,
            unit,
            SobolQMCNormalSampler(torch.Size([64])),
            GenericMCObjective(lambda samples, X=None: samples[..., 0]),
            constraints=[lambda samples: samples[..., 1]],
        )
        new = optimize_acqf(
            improvement, box, 4, 2, 64, {"maxiter": 50}, retry_on_optimization_warning=False
        )[0]
    pool = torch.cat([unit, torch.tensor(qmc.Sobol(d, rng=rng).random(8192))])
    with torch.no_grad():
        found = model.posterior(pool[:, None])
    mean, std = found.mean[:, 0].numpy(), found.variance[:, 0].sqrt().numpy()
    sure = mean[:, 1] + norm.ppf(0.9) * std[:, 1] <= 0
    return settings(pool[[np.where(sure, mean[:, 0], -np.inf).argmax()]])[0] if sure.any() else None


def _judged(study: LimitedStudy, design: str, x: dict | None, regret: float = np.nan) -> dict:
    """A design that finds no setting has not kept the limit, and has the worst excess."""
    excess = np.inf if x is None else float(study.cost(x) - study.least)
    keeps = x is not None and bool(study.keeps(x))
    return {"design": design, "excess": excess, "keeps": keeps, "reported": regret}


def _front_coverage(study: LimitedStudy, model: Emulator) -> dict:
    """Of the bands of cost against the other output's mean."""
    ((name, limit),) = study.subject_to.items()
    goal = "max" if isinstance(limit, Risk) and limit.above is None else "min"
    table = model.trade_off({"cost": "min", name: goal})
    covered = [
        (table[f"{output}_low"] <= own.mean()) & (own.mean() <= table[f"{output}_high"])
        for output, own in study.outputs(table).items()
    ]
    return {"bands": float(np.mean(covered))}


def experiment(case: str, seed: int) -> list[dict]:
    study = LIMITED[case]
    question = {"output": "cost", "subject_to": study.subject_to}
    running = {"named": True, "random_state": seed, "progress": False}
    campaign = run_campaign(study.run, study.inputs, BUDGET, goal="min", **question, **running)
    plan = latin_hypercube(study.inputs, EVEN_SITES, seed).assign(replications=BUDGET // EVEN_SITES)
    runs = run_plan(study.run, plan, **running)
    model = Emulator(study.inputs, progress=False).fit(
        runs[list(study.inputs)], runs[["cost", *study.subject_to]]
    )
    try:
        even = model.optimize(**question)
    except ValueError:
        even = None
    rows = [
        _judged(study, design, *((None,) if best is None else (best.x, best.regret)))
        for design, best in (("campaign", campaign.optimum), ("even design", even))
    ]
    rows[1] |= _front_coverage(study, model)
    if seed < BOTORCH_REPEATS and find_spec("botorch"):
        rows.append(_judged(study, "BoTorch", botorch(study, seed)))
    return rows


def table_of(rows: pd.DataFrame) -> pd.DataFrame:
    def by_design(column: str, statistic: str) -> pd.DataFrame:
        return (
            rows.groupby(["design", "case"], sort=False)[column].agg(statistic).unstack(sort=False)
        )

    excess, keeps = by_design("excess", "median"), by_design("keeps", "mean")
    ratio = excess.loc["campaign"] / excess.loc["even design"]
    found = {f"excess cost: {design}": own for design, own in excess.iterrows()}
    found[f"campaign / even design (geometric mean {geometric_mean(ratio):.2f})"] = ratio
    found["reported regret: campaign"] = by_design("reported", "median").loc["campaign"]
    found |= {f"keeps its limit: {design}": own for design, own in keeps.iterrows()}
    found["bands of `trade_off` that cover"] = by_design("bands", "mean").loc["even design"]
    return pd.DataFrame(found).T.map("{:.2f}".format).replace("inf", "no setting")


def main() -> None:
    settings = options(__doc__, experiments=20)
    rows = repeat("constrained", experiment, list(LIMITED), settings)
    publish("limited-campaigns", markdown(table_of(rows)), settings.publish)


if __name__ == "__main__":
    main()
