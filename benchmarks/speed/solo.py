"""Fit one method in a process of its own, which imports only what that method needs."""

import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..peers import PEERS, Standardised

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


class Job(NamedTuple):
    method: object  # a peer's name, or an estimator of ours
    X: np.ndarray
    y: np.ndarray
    points: np.ndarray
    truth: np.ndarray
    variance: np.ndarray | None = None  # of each run, if it is known


def threads(number: int) -> dict[str, str]:
    return os.environ | dict.fromkeys(_THREADS, str(number))


def peak_megabytes() -> float:
    """On Linux, ``getrusage`` would count the memory of the process that started this one."""
    if (status := Path("/proc/self/status")).exists():
        return float(status.read_text().split("VmHWM:")[1].split()[0]) * 1.024e-3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _measure(job: Job) -> dict:
    start = time.perf_counter()
    if isinstance(job.method, str):
        data = Standardised(job.X, job.y, job.variance)
        predict = data.restore(PEERS[job.method](data), chunk=10_000 if len(job.y) > 5000 else 500)
        fitted, (mean, std) = time.perf_counter(), predict(job.points)
    else:
        model = job.method.fit(job.X, job.y, noise_variance=job.variance)
        fitted, (mean, std) = time.perf_counter(), model.predict(job.points, return_std=True)
    miss = np.abs(mean - job.truth)
    return {
        "seconds": fitted - start,
        "predicting": time.perf_counter() - fitted,
        "ERMSE": float(np.sqrt(np.mean(miss**2))),
        "coverage": np.nan if std is None else float(np.mean(miss <= 1.96 * std)),
        "peak MB": peak_megabytes(),
    }


def run(warm_up: Job, jobs: list[Job], environment: dict[str, str]) -> list[dict]:
    """A row for each job. Peak memory is the process's, up to the end of that job."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "jobs")
        file.write_bytes(pickle.dumps([tuple(job) for job in (warm_up, *jobs)]))
        command = [sys.executable, "-m", "benchmarks.speed.solo", str(file)]
        root = Path(__file__).parents[2]
        subprocess.run(command, env=environment, cwd=root, stdout=subprocess.DEVNULL, check=True)
        return pickle.loads(file.read_bytes())[1:]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    path = Path(sys.argv[1])
    rows = [_measure(Job(*job)) for job in pickle.loads(path.read_bytes())]
    path.write_bytes(pickle.dumps(rows))
