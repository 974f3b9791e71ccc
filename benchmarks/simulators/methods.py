"""Each method's timed answer to a case. The peers' answers are cached."""

import contextlib
import hashlib
import importlib
import io
import multiprocessing
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy.stats import norm
from threadpoolctl import threadpool_limits

from .. import peers
from .cache import CACHE, cached, fingerprint
from .data import Case
from .scores import LEVELS, Answer, Z

OURS = ["Emulator", "StochasticKriging"]
# Each peer's package, and its fit.
PEERS = {
    "scikit-learn": ("scikit-learn", peers.scikit_learn_matern),
    "hetGPy": ("hetgpy", peers.hetgpy),
    "SMT": ("smt", peers.smt),
    "OpenTURNS": ("openturns", peers.openturns_kriging),
    "AutoEmulate": ("autoemulate", peers.autoemulate),
}
_warm: set[str] = set()


class Unavailable(Exception):
    """The method is not installed, and its answer is not cached."""


def ask_ours(estimator: type, case: Case) -> Answer:
    model, points = estimator().fit(case.X, case.y), case.test_points
    low, high = model.predict_interval(points)
    return Answer(model.predict(points), low, high, model.predict_quantile(points, LEVELS))


def ask_peer(fit, case):
    X, points = (pd.get_dummies(table, dtype=float) for table in (case.X, case.test_points))
    data = peers.Standardised(X, case.y)
    predict = fit(data)
    mean, std = data.restore(predict)(points)
    quantiles = None
    if hasattr(predict, "noise"):
        variance = std**2 + data.scale**2 * predict.noise(data.inputs(points))
        quantiles = norm.ppf(LEVELS, mean[:, None], np.sqrt(variance)[:, None])
    return Answer(mean, mean - Z * std, mean + Z * std, quantiles)


def _timed(method: str, ask: Callable[[], Answer]) -> tuple[Answer, float]:
    """Processor seconds on one thread, after one untimed fit that pays for the imports."""
    before = set(multiprocessing.active_children())
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        if method not in _warm:
            with threadpool_limits(1), joblib.parallel_config("sequential"):
                ask()
            _warm.add(method)
        with threadpool_limits(1), joblib.parallel_config("sequential"):
            start = time.process_time()
            found = ask()
            seconds = time.process_time() - start
    if set(multiprocessing.active_children()) - before:
        raise RuntimeError(f"{method} started other processes, whose time would not be counted")
    return found, seconds


def answer(method: str, case: Case, cache: Path | str = CACHE) -> tuple[Answer, float, str]:
    """The method's answer, the seconds that it took, and its package's version."""
    if method in OURS:
        estimator = getattr(importlib.import_module("bayes_sk"), method)
        return *_timed(method, partial(ask_ours, estimator, case)), version("bayes_sk")
    package, fit = PEERS[method]

    def compute() -> dict:
        try:
            installed = version(package)
            found, seconds = _timed(method, partial(ask_peer, fit, case))
        except ImportError as error:
            raise Unavailable(str(error)) from error
        return {"answer": vars(found), "seconds": seconds, "version": installed}

    given = [table.to_numpy().tolist() for table in (case.X, case.y, case.test_points)]
    digest = hashlib.sha256(repr(given).encode()).hexdigest()
    key = fingerprint(ask_peer, fit, peers.Standardised, settings=(digest, LEVELS.tolist()))
    name = f"{case.name.replace('/', '-')}-{case.design}-{key}.json"
    kept = cached(Path(cache) / method / name, compute)
    parts = {name: np.array(part) for name, part in kept["answer"].items() if part is not None}
    return Answer(**parts), kept["seconds"], kept["version"]
