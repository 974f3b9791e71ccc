"""Curves: the emulator beside principal components with scikit-learn, and beside surmise.

    python -m benchmarks.curves [--experiments 3] [--jobs -1]

Each method is fitted to the runs of each simulator in simulators.py, and scored on 100 other
settings with 50 runs each. It resumes from build/, and rewrites the tables in docs/curves.md.
"""

import time

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from bayes_sk import Emulator

from .. import harness
from .simulators import CURVE_SIMULATORS

SIMULATORS = {simulator.name: simulator for simulator in CURVE_SIMULATORS}
DRAWS = 50
FEATURES = {
    "peak": lambda runs: runs.max(axis=-1),
    "time of the peak": lambda runs: runs.argmax(axis=-1),
    "total": lambda runs: runs.sum(axis=-1),
    "roughness": lambda runs: np.abs(np.diff(runs)).sum(axis=-1),
}


def emulator(X, Y, points, rng):
    """Each method gives the mean, the ends of its 95% band, and simulated runs."""
    model = Emulator(progress=False).fit(X, {"y": Y})
    tables = (model.predict(points), *model.predict_interval(points))
    return *(table.to_numpy() for table in tables), model.sample_runs(points, DRAWS, rng)


def on_unit_cube(X, Y, points):
    """The sites, their runs in groups, and the points."""
    groups = Y.groupby([X[name] for name in X])
    sites = groups.size().index.to_frame().to_numpy(float)
    low = sites.min(axis=0)
    span = np.ptp(sites, axis=0)
    return (sites - low) / span, groups, (points.to_numpy(float) - low) / span


def with_normal_runs(mean, variance, residuals, rng):
    """For a method with no runs of its own: normal, with the covariance of the residuals."""
    noise = rng.standard_normal((len(mean), DRAWS, len(residuals))) @ residuals
    reach = 1.96 * np.sqrt(variance)
    return mean, mean - reach, mean + reach, mean[:, None] + noise / np.sqrt(len(residuals))


def pca_gp(X, Y, points, rng):
    """Components with 99.9% of the variance of the site means, at most ten, and a GP for each."""
    sites, groups, new = on_unit_cube(X, Y, points)
    means = groups.mean().to_numpy()
    pca = PCA(0.999).fit(means)
    components = pca.components_[:10]
    found = []
    for scores in components @ (means - pca.mean_).T:
        kernel = ConstantKernel() * Matern(np.ones(sites.shape[1]), nu=2.5) + WhiteKernel(0.1)
        gp = GaussianProcessRegressor(kernel, normalize_y=True).fit(sites, scores)
        mean, std = gp.predict(np.vstack([new, sites]), return_std=True)
        found.append((mean, np.maximum(std**2 - gp.kernel_.k2.noise_level * scores.var(), 0)))
    scores, variances = np.transpose(found, (1, 2, 0))
    mean, fitted = np.split(pca.mean_ + scores @ components, [len(new)])
    residuals = Y.to_numpy() - fitted[groups.ngroup()]
    return with_normal_runs(mean, variances[: len(new)] @ components**2, residuals, rng)


def surmise(X, Y, points, rng):
    """PCSK, its method for replicated runs, or PCGP where there are none."""
    import surmise

    surmise.set_RNG(rng)
    sites, groups, new = on_unit_cube(X, Y, points)
    times = Y.columns.to_numpy(float)[:, None]
    options = {"method": "PCGP"}
    if len(sites) < len(Y):
        options = {"method": "PCSK", "args": {"simsd": groups.sem().to_numpy().T}}
    model = surmise.emulator(x=times, theta=sites, f=groups.mean().to_numpy().T, **options)
    found = model.predict(x=times, theta=new)
    residuals = Y.to_numpy() - model.predict(x=times, theta=sites).mean().T[groups.ngroup()]
    return with_normal_runs(found.mean().T, found.var().T, residuals, rng)


METHODS = {"Emulator": emulator, "PCA + GP": pca_gp, "surmise": surmise}


def path_loss(simulated, real):
    """Each feature's squared energy distance, over its mean absolute difference in real runs."""
    losses = []
    for feature in FEATURES.values():
        pairs = list(zip(feature(simulated), feature(real), strict=True))
        distance = np.mean([stats.energy_distance(ours, theirs) ** 2 for ours, theirs in pairs])
        losses.append(distance / np.mean([np.abs(own - own[:, None]).mean() for _, own in pairs]))
    return np.mean(losses)


def scores(real, mean, low, high, simulated):
    """The test means have noise of their own, which is allowed for."""
    truth = real.mean(axis=1)
    noise = real.var(axis=1, ddof=1) / real.shape[1]
    squares = (mean - truth) ** 2
    reach = np.where(truth > mean, high - mean, mean - low)
    return {
        "error": np.sqrt(max(np.mean(squares - noise), 0) / truth.var(axis=0).mean()),
        "coverage": np.mean(squares <= reach**2 + 1.96**2 * noise + 1e-6 * truth.var()),
        "path loss": path_loss(simulated, real),
        "negative": np.mean(simulated < 0) if real.min() >= 0 else np.nan,
    }


def seconds_to_fit(X, y):
    start = time.process_time()
    Emulator(progress=False).fit(X, {"y": y})
    return time.process_time() - start


def experiment(name, seed):
    simulator = SIMULATORS[name]
    X, Y = simulator.training(seed)
    points, real = simulator.testing()
    rows = [
        {"method": method, **scores(real, *fit(X, Y, points, np.random.default_rng(seed)))}
        for method, fit in METHODS.items()
    ]
    # Ten times as many times, on straight lines between the real ones.
    dense = np.array(
        [np.interp(np.arange(10 * len(run)) / 10, range(len(run)), run) for run in Y.values]
    )
    curve = seconds_to_fit(X, Y)
    rows[0]["over a number"] = curve / seconds_to_fit(X, Y.iloc[:, Y.shape[1] // 2])
    rows[0]["ten times the times"] = seconds_to_fit(X, dense) / curve
    return [
        {key: value if key == "method" else float(value) for key, value in row.items()}
        for row in rows
    ]


def main():
    settings = harness.options(__doc__, experiments=3)
    rows = harness.repeat("curves", experiment, list(SIMULATORS), settings)
    means = rows.drop(columns="seed").groupby(["method", "case"], sort=False).mean()
    errors = means["error"].unstack("method").loc[list(SIMULATORS), list(METHODS)]
    harness.publish("curves-errors", harness.markdown(errors, "Error"), settings.publish)
    peer = means.loc["PCA + GP"]
    table = {}
    for method in METHODS:
        own = means.loc[method]
        table[method] = {
            "Error, over PCA + GP's": harness.geometric_mean(own["error"] / peer["error"]),
            "Coverage, mean": own["coverage"].mean(),
            "Coverage, least": own["coverage"].min(),
            "Path loss, over PCA + GP's": harness.geometric_mean(
                own["path loss"] / peer["path loss"]
            ),
            "Impossible negative values": own["negative"].mean(),
        }
    harness.publish("curves-scores", harness.markdown(pd.DataFrame(table)), settings.publish)
    times = means.loc["Emulator", ["over a number", "ten times the times"]].agg(
        ["min", "median", "max"]
    )
    times.columns = ["A curve, over one number", "Ten times as many times, over the curve"]
    harness.publish("curves-times", harness.markdown(times.T, "Time to fit"), settings.publish)


if __name__ == "__main__":
    main()
