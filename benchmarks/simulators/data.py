"""Seeded designs, their simulated runs, and the cases that they make."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from .cache import CACHE, cached, fingerprint
from .catalogue import SIMULATORS, Bounds, Simulator

DESIGNS = 3
TEST_SITES = 60


@dataclass(frozen=True)
class Case:
    """One output at one design. ``X`` and ``y`` have a row for each run."""

    name: str  # "simulator/output"
    design: int
    X: pd.DataFrame
    y: pd.Series
    test_points: pd.DataFrame
    test_runs: np.ndarray  # test points by runs
    bounds: Bounds
    held_aside: bool


def simulate(run, inputs, sites: int, runs: int, label: str) -> dict:
    """Independent runs at a Latin hypercube, both seeded by the label."""
    from scipy.stats import qmc

    start = zlib.crc32(label.encode())
    cube = qmc.LatinHypercube(len(inputs), rng=start).random(sites)
    columns = {}
    for (name, values), unit in zip(inputs.items(), cube.T, strict=True):
        if isinstance(values, tuple):
            columns[name] = (values[0] + unit * (values[1] - values[0])).tolist()
        else:
            columns[name] = [values[int(u * len(values))] for u in unit]
    points = [{name: column[i] for name, column in columns.items()} for i in range(sites)]
    found = [[run(x, start + i * runs + j) for j in range(runs)] for i, x in enumerate(points)]
    outputs = {name: [[float(one[name]) for one in site] for site in found] for name in found[0][0]}
    return {"inputs": columns, "outputs": outputs}


def _load(
    simulator: Simulator, part: str, sites: int, runs: int, cache: Path
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    settings = (simulator.inputs, sites, runs, f"{simulator.name}-{part}")
    key = fingerprint(simulate, simulator.run, settings=settings)
    path = cache / "runs" / f"{simulator.name}-{part}-{key}.json"
    try:
        found = cached(path, partial(simulate, simulator.run, *settings))
    except ModuleNotFoundError as error:
        error.add_note(f"{path} is missing. Install the `peers` extra to simulate it.")
        raise
    levels = {name: values for name, values in simulator.inputs.items() if isinstance(values, list)}
    points = pd.DataFrame(found["inputs"]).astype(
        {name: pd.CategoricalDtype(values) for name, values in levels.items()}
    )
    return points, {name: np.array(values) for name, values in found["outputs"].items()}


def cases(
    design_only: bool = False,
    designs: int = DESIGNS,
    only: Sequence[str] | None = None,
    cache: Path | str = CACHE,
) -> Iterator[Case]:
    """Every output at every design, simulating only what the cache lacks.

    ``design_only`` leaves out the simulators that are held aside, and ``only`` names those to keep.
    """
    names = [simulator.name for simulator in SIMULATORS]
    if unknown := set(only or ()) - set(names):
        raise ValueError(f"There are no simulators {sorted(unknown)}: choose from {names}")
    for simulator in SIMULATORS:
        if (design_only and simulator.held_aside) or simulator.name not in (only or names):
            continue
        test_points, tests = _load(simulator, "test", TEST_SITES, simulator.test_runs, Path(cache))
        for design in range(designs):
            sites, runs = _load(
                simulator, str(design), simulator.sites, simulator.runs, Path(cache)
            )
            X = sites.loc[sites.index.repeat(simulator.runs)].reset_index(drop=True)
            for output, bounds in simulator.outputs.items():
                yield Case(
                    name=f"{simulator.name}/{output}",
                    design=design,
                    X=X.copy(),
                    y=pd.Series(runs[output].ravel(), name=output),
                    test_points=test_points.copy(),
                    test_runs=tests[output].copy(),
                    bounds=bounds,
                    held_aside=simulator.held_aside,
                )
