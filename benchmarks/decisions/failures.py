"""Small chances of failure from 150 noisy runs, beside polynomial chaos and a plain AK-MCS loop.

``--problems FILE`` adds those of a Python file, whose dict ``RELIABILITY`` holds objects with
``inputs``, ``g`` and ``noise``. A case fails where ``g`` is below 0.
"""

import argparse
import runpy
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from bayes_sk import run_campaign

from ..harness import markdown, publish, repeat

BUDGET, FIRST, BATCH = 150, 40, 22
NORMALS = {"a": stats.norm(), "b": stats.norm()}


def four_branch(X):
    """Waarts' series system, with four regions of failure."""
    a, b = X.T
    curved = 3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / np.sqrt(2)
    return np.minimum(curved, 7 / np.sqrt(2) - np.abs(a - b))


def cantilever(X):
    """The stress margin of Wu's beam, in ksi, under two loads."""
    strength, across, down = X.T
    return strength - (600 * down / (2.45 * 3.9**2) + 600 * across / (2.45**2 * 3.9)) / 1000


PROBLEMS = {
    "four branches": SimpleNamespace(inputs=NORMALS, g=four_branch, noise=0.1),
    "cantilever": SimpleNamespace(
        inputs={
            "strength": stats.norm(40, 2),
            "across": stats.norm(500, 100),
            "down": stats.norm(1000, 100),
        },
        g=cantilever,
        noise=0.5,
    ),
}


def problems(path):
    return PROBLEMS | (runpy.run_path(path)["RELIABILITY"] if path else {})


def at_scores(problem, scores):
    pairs = zip(problem.inputs.values(), stats.norm.cdf(scores.T), strict=True)
    return np.column_stack([distribution.ppf(share) for distribution, share in pairs])


def wide_scores(size, dimensions, seed):
    """Normal scores, widened by half, with their importance weights."""
    scores = 1.5 * stats.norm.ppf(stats.qmc.Sobol(dimensions, rng=seed).random(size))
    weights = np.exp(np.sum(stats.norm.logpdf(scores) - stats.norm.logpdf(scores, 0, 1.5), axis=1))
    return np.clip(scores, -8, 8), weights / size


def noisy(problem, scores, rng):
    return problem.g(at_scores(problem, scores)) + rng.normal(0, problem.noise, len(scores))


def even_scores(size, dimensions, rng):
    return stats.norm.ppf(stats.qmc.LatinHypercube(dimensions, rng=rng).random(size))


def ak_mcs(problem, rng):
    """Each batch takes the points of least |mean| / deviation among 50,000 draws."""
    size = len(problem.inputs)
    scores = even_scores(FIRST, size, rng)
    y = noisy(problem, scores, rng)
    pool = rng.standard_normal((50_000, size))
    kernel = kernels.ConstantKernel() * kernels.RBF(np.full(size, 3.0)) + kernels.WhiteKernel(0.01)
    while True:
        process = GaussianProcessRegressor(kernel, normalize_y=True).fit(scores, y)
        if len(y) >= BUDGET:
            return process.predict
        mean, std = process.predict(pool, return_std=True)
        new = pool[np.argsort(np.abs(mean) / std)[:BATCH]]
        scores = np.vstack([scores, new])
        y = np.append(y, noisy(problem, new, rng))


def chaos(problem, rng):
    """OpenTURNS' sparse chaos in the normal scores, on an even design."""
    import openturns as ot

    scores = even_scores(BUDGET, len(problem.inputs), rng)
    normal = ot.JointDistribution([ot.Normal()] * scores.shape[1])
    rule = ot.HyperbolicAnisotropicEnumerateFunction(scores.shape[1], 0.7)
    basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * scores.shape[1], rule)
    terms = ot.FixedStrategy(basis, rule.getBasisSizeFromTotalDegree(5))
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    y = noisy(problem, scores, rng)[:, None]
    fit = ot.FunctionalChaosAlgorithm(scores, y, normal, terms, ot.LeastSquaresStrategy(selection))
    fit.run()
    return lambda points: np.ravel(fit.getResult().getMetaModel()(points))


def experiment(path, case, seed):
    problem = problems(path)[case]
    scores, weights = wide_scores(2**17, len(problem.inputs), 0)
    margins = problem.g(at_scores(problem, scores))
    truths = {
        "case": weights @ (margins < 0),
        "run": weights @ stats.norm.cdf(-margins / problem.noise),
    }

    def simulator(x, rng):
        return problem.g(x[None])[0] + rng.normal(0, problem.noise)

    aim = {"threshold": 0, "over": problem.inputs, "random_state": seed, "progress": False}
    average = run_campaign(simulator, problem.inputs, BUDGET, **aim).model.over(problem.inputs)
    rows = []
    for of, truth in truths.items():
        found = average.predict_exceedance(limit=0, of=of, below=True, return_interval=True)
        chance, low, high = np.ravel(found) / truth
        scored = {"error": abs(chance - 1), "covers": float(low <= 1 <= high)}
        rows.append({"method": f'Campaign, `of="{of}"`', "ratio": high / max(low, 1e-9)} | scored)
    for name, peer in {"AK-MCS": ak_mcs, "OpenTURNS' chaos": chaos}.items():
        chance = weights @ (peer(problem, np.random.default_rng(seed))(scores) < 0)
        rows.append({"method": name, "error": abs(chance / truths["case"] - 1)})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=10, help="for each problem")
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: all cores)")
    parser.add_argument("--problems", help="a Python file of further problems")
    settings = parser.parse_args()
    cases = list(problems(settings.problems))
    rows = repeat("failures", partial(experiment, settings.problems), cases, settings)
    groups = rows.groupby("method", sort=False)
    table = pd.DataFrame(
        {
            "Median error": groups["error"].median(),
            "90th percentile": groups["error"].quantile(0.9),
            "Interval covers": groups["covers"].mean(),
            "Its top / its bottom": groups["ratio"].median(),
        }
    )
    print(rows.pivot_table("error", "case", "method", "median").round(2).to_string())
    publish("failures", markdown(table), settings.experiments == 10)


if __name__ == "__main__":
    main()
