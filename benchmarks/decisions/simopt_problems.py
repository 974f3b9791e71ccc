"""Five of SimOpt's problems, and the peers that solve them. Their answers are kept on disk."""

import os
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..simulators.cache import CACHE, cached, fingerprint

os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # the same numbers, several times faster

BUDGET = 1000
# The runs that measure the true objective at an answer. All answers get the same random numbers.
CHECKS = {
    "MM1-1": 60,
    "SSCONT-1": 600,
    "PARAMESTI-1": 4000,
    "IRONORECONT-1": 200,
    "AMBULANCE-1": 600,
}


@cache
def problem(name: str) -> Any:
    from simopt.directory import problem_directory

    return problem_directory[name]()


def goal(name: str) -> str:
    return "max" if problem(name).minmax[0] > 0 else "min"


def ranges(name: str) -> dict[str, tuple[float, float]]:
    """The problem's own bounds. Without an upper one, its start is the middle of the range."""
    own = problem(name)
    ends = zip(own.lower_bounds, own.factors["initial_solution"], own.upper_bounds, strict=True)
    return {
        f"x{j}": (float(low), float(high if np.isfinite(high) else 2 * start - low))
        for j, (low, start, high) in enumerate(ends)
    }


def simulate(name: str, x: Sequence[float], runs: int, stream: int, substream: int = 0) -> Any:
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    own = problem(name)
    solution, count = Solution(tuple(map(float, x)), own), own.model.n_rngs
    streams = [MRG32k3a(s_ss_sss_index=[stream, count * substream + i, 0]) for i in range(count)]
    solution.attach_rngs(streams, copy=False)
    own.simulate(solution, runs)
    return np.ravel(solution.objectives)


def independent_runs(name: str, x: Sequence[float], runs: int, rng: np.random.Generator) -> Any:
    return simulate(name, x, runs, 1, int(rng.integers(2**40)))


def true_objective(name: str, x: Sequence[float]) -> float:
    """From stream 0, which no solver uses."""
    return float(simulate(name, x, CHECKS[name], 0).mean())


def simopt_solver(name: str, seed: int, solver: str) -> list[float]:
    """With SimOpt's defaults, which give every setting the same random numbers."""
    from simopt.directory import problem_directory, solver_directory
    from simopt.experiment.run_solver import _run_mrep

    own = problem_directory[name](fixed_factors={"budget": BUDGET})
    return list(_run_mrep(solver_directory[solver](), own, seed)[0]["solution"].iloc[-1])


def botorch(name: str, seed: int) -> list[float]:
    """Noisy expected improvement: 16 Sobol sites, then six batches of four, with 25 runs each."""
    import torch
    from botorch.acquisition import PosteriorMean, qLogNoisyExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    rng, sign, each = np.random.default_rng(seed), problem(name).minmax[0], 25
    low, high = np.array(list(ranges(name).values())).T
    box = torch.tensor([[0.0] * len(low), [1.0] * len(low)], dtype=torch.double)
    search = {"bounds": box, "num_restarts": 4, "raw_samples": 128}
    new = torch.quasirandom.SobolEngine(len(low), scramble=True, seed=seed).draw(16).double()
    unit, runs = new[:0], []
    while True:
        runs += [
            sign * independent_runs(name, low + u * (high - low), each, rng) for u in new.numpy()
        ]
        unit, y = torch.cat([unit, new]), torch.tensor(np.array(runs))
        model = SingleTaskGP(unit, y.mean(1, keepdim=True), y.var(1, keepdim=True) / each)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if y.numel() >= BUDGET:
            best = optimize_acqf(PosteriorMean(model), q=1, **search)[0][0]
            return list(low + best.numpy() * (high - low))
        sampler = SobolQMCNormalSampler(torch.Size([128]))
        gain = qLogNoisyExpectedImprovement(model, unit, sampler)
        new = optimize_acqf(gain, q=4, options={"maxiter": 50}, **search)[0]


PEERS = {
    "ASTRO-DF": (simopt_solver, "ASTRODF"),
    "random search": (simopt_solver, "RNDSRCH"),
    "BoTorch": (botorch,),
}


def peer_objective(peer: str, name: str, seed: int) -> float:
    solve, *arguments = PEERS[peer]

    def compute() -> dict[str, Any]:
        x = solve(name, seed, *arguments)
        return {"x": x, "objective": true_objective(name, x)}

    code = fingerprint(solve, true_objective, settings=(BUDGET, CHECKS[name], arguments))
    path = CACHE.with_name("simopt") / f"{peer}-{name}-{seed}-{code}.json".replace(" ", "-")
    return cached(path, compute)["objective"]
