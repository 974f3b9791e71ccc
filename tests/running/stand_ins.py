"""A quick estimator with every call that a campaign makes, a Dask cluster, and a kill."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator

from bayes_sk.problems import latin_hypercube


class Explorer(BaseEstimator):
    """Runs as far as it can from the runs that it has, so that a failing region draws it."""

    def __init__(self, inputs=None):
        self.inputs = inputs

    def fit(self, X, y):
        self.X_, self.y_ = X, pd.DataFrame(y).set_axis(X.index)
        return self

    def suggest(self, n_runs, candidates=None):
        if candidates is None:
            candidates = latin_hypercube(self.inputs, 200, len(self.X_))
        known = self.X_[self.y_.notna().all(axis=1)]
        both = pd.get_dummies(pd.concat([candidates, known])).to_numpy(float)
        new, old = np.split(both / np.ptp(both, axis=0), [len(candidates)])
        gaps, rows = cdist(new, old).min(axis=1), []
        for _ in range(n_runs):
            rows.append(gaps.argmax())
            gaps = np.minimum(gaps, cdist(new, new[rows[-1:]])[:, 0])
        return candidates.iloc[rows].assign(replications=1)


class Seeker(Explorer):
    """Takes an aim. Its regret is one over its number of runs."""

    def suggest(self, n_runs, candidates=None, **aim):
        ASKED.append(aim)
        return super().suggest(n_runs, candidates)

    def optimize(self, goal, **output):
        y = self.y_[output["output"]] if output else self.y_.iloc[:, 0]
        row = y.idxmin() if goal == "min" else y.idxmax()
        return SimpleNamespace(x=self.X_.loc[row].to_dict(), mean=y[row], regret=1 / len(y))


ASKED = []


@contextmanager
def dask_backend(**options):
    import dask
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            threads_per_worker=1,
            silence_logs=50,
            **options,
        ) as cluster,
        Client(cluster),
        parallel_config(backend="dask", wait_for_workers_timeout=120),
    ):
        yield


def backend(name):
    return dask_backend(n_workers=2, processes=False) if name == "dask" else nullcontext()


def kill_once_stalled(script, path, *arguments):
    """Run a script on a journal, and kill it when it creates the file that says it has stalled."""
    child = subprocess.Popen([sys.executable, script, path, *arguments], start_new_session=True)
    try:
        while not path.with_suffix(".stalled").exists():
            assert child.poll() is None
            time.sleep(0.05)
    finally:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()
