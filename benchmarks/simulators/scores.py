"""How well an answer at the test points agrees with the test runs."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from .data import Case

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
Z = norm.ppf(0.975)


@dataclass
class Answer:
    """The mean at each test point, its 95% band, and one run's quantiles at ``LEVELS``."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    quantiles: np.ndarray | None = None


def pinball(runs: np.ndarray, quantiles: np.ndarray) -> float:
    miss = runs[:, :, None] - quantiles[:, None, :]
    return float(np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean())


def score(case: Case, answer: Answer) -> dict[str, float]:
    runs = case.test_runs
    truth, noise = runs.mean(axis=1), runs.var(axis=1, ddof=1) / runs.shape[1]
    mean, low, high = (np.asarray(part, float) for part in (answer.mean, answer.low, answer.high))
    if not all(part.shape == truth.shape and np.isfinite(part).all() for part in (mean, low, high)):
        raise ValueError(f"{case.name} needs a finite mean and band at each test point")

    # A smaller squared error than the deviation of the subtracted noise cannot be measured.
    resolution = np.sqrt(2 * np.sum(noise**2)) / len(noise)
    squared = max(np.mean((mean - truth) ** 2) - noise.mean(), resolution)

    # Each arm of the band is widened for the test mean's noise. Where all test runs are equal,
    # an event too rare for them to show could still move the mean by about this much.
    blur = np.where(np.ptp(runs, axis=1) > 0, Z * np.sqrt(noise), truth.std() / runs.shape[1])
    centre = np.clip(mean, low, high)
    arm = np.where(truth < centre, centre - low, high - centre)

    least, most = case.bounds
    outside = (mean < (-np.inf if least is None else least - 1e-9)) | (
        mean > (np.inf if most is None else most + 1e-9)
    )
    run_loss = np.nan
    if answer.quantiles is not None:
        best = np.quantile(runs, LEVELS, axis=1, method="inverted_cdf").T
        run_loss = pinball(runs, np.asarray(answer.quantiles, float)) / pinball(runs, best) - 1
    return {
        "error": float(np.sqrt(squared / (truth.var() - noise.mean()))),
        "coverage": float(np.mean(np.abs(truth - centre) <= np.hypot(arm, blur))),
        "impossible": float(outside.mean()),
        "run_loss": run_loss,
    }
