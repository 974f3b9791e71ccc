"""Test simulators with known truths, designs, and error measures for any simulator."""

from ._designs import allocate, latin_hypercube
from ._metrics import coverage, ermse, interval_score, nmae
from ._problem import Problem
from ._queue import mm1_queue
from ._sites import simulate
from ._surfaces import egg_box, ishigami

__all__ = [
    "Problem",
    "allocate",
    "coverage",
    "egg_box",
    "ermse",
    "interval_score",
    "ishigami",
    "latin_hypercube",
    "mm1_queue",
    "nmae",
    "simulate",
]
