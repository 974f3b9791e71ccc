"""Alternating fit, suggest and run until a budget is spent."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._base.limits import MAX_RUNS
from .._base.types import Seed
from .._base.warnings import FitWarning
from .._data.inputs import combine_inputs
from ..problems._arguments import as_count
from ..problems._designs import Inputs, latin_hypercube, named_inputs
from ..problems._problem import Simulator
from .edits import warn_if_edited
from .identity import as_entropy, describe, digest
from .journal import FilePath, Journal, open_journal, to_json
from .runs import (
    check_names,
    check_simulator,
    expand,
    failure_report,
    root_seed,
    run_points,
    tabulate,
    warn_of_failures,
)
from .tasks import Outcome, Progress
from .workers import check_n_jobs

if TYPE_CHECKING:
    from .._models.kriging import StochasticKriging

_DEFAULT_BATCHES = 8


@dataclass(frozen=True, eq=False)
class Campaign:
    """The result of `run_campaign`.

    Attributes
    ----------
    model : StochasticKriging
        The surrogate, fitted to every run that succeeded.
    runs : DataFrame
        One row a run: the inputs, ``y`` and ``error`` as from `run_plan`, and ``batch``, which is
        0 for the initial design.
    """

    model: "StochasticKriging"
    runs: pd.DataFrame


def run_campaign(
    simulator: Simulator,
    inputs: Inputs,
    budget: int,
    *,
    model: "StochasticKriging | None" = None,
    initial: pd.DataFrame | None = None,
    batch_size: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    path: FilePath | None = None,
    progress: bool = True,
) -> Campaign:
    """Spend a budget of runs in batches, each placed by a surrogate of the runs before it.

    Parameters
    ----------
    simulator : callable
        ``simulator(x, rng)`` returns the output of one run. ``x`` has shape (d,), in the order of
        `inputs`, and ``rng`` is the run's own `numpy.random.Generator`.
    inputs : dict or list
        For each input a ``(low, high)`` pair or a frozen SciPy distribution. The entries of a
        list are named ``x0``, ``x1``, ...
    budget : int
        The exact number of runs, the initial design and failed runs included.
    model : StochasticKriging, optional
        The settings to fit with. It is cloned, and takes from `inputs` those that it does not set
        itself. Its own may not reach beyond them.
    initial : DataFrame, optional
        The first plan: the input columns and optionally ``replications``. The default is a
        replicated Latin hypercube on about a quarter of the budget, or more if that is small.
    batch_size : int, optional
        The runs between fits. The default splits what follows the first plan into eight batches.
    random_state : int, Generator, SeedSequence or None, default=0
        Seeds the initial design and every run. The model keeps its own seed.
    n_jobs : int, optional
        The number of worker processes; -1 is one a core. None runs in this process, or on the
        backend of an enclosing `joblib.parallel_config`, such as Dask. Fits are made here.
    path : str or path-like, optional
        A journal of the plans and the runs. The same call resumes from it and gives what an
        uninterrupted one would. A call with a larger `budget` carries the campaign on.
    progress : bool, default=True
        Whether to show a bar on standard error.

    Returns
    -------
    Campaign
        The final ``model`` and all the ``runs``.

    Warns
    -----
    FitWarning
        If runs fail, the simulator has changed since it made the runs in `path`, or the last fit
        needs attention. Those of earlier fits are not shown.

    Raises
    ------
    ValueError
        If `path` holds anything but this job's journal. The file is left as it was.
    RuntimeError
        If every run of the first plan fails.

    See Also
    --------
    run_plan : Run one given plan.
    """
    check_simulator(simulator)
    check_n_jobs(n_jobs)
    inputs = named_inputs(inputs)
    names = list(inputs)
    check_names(names, ("y", "error", "batch", "replications"))
    budget = as_count("budget", budget)
    if budget > MAX_RUNS:
        raise ValueError(f"budget exceeds the limit of {MAX_RUNS:,} runs. Ask for fewer.")
    if batch_size is not None:
        batch_size = as_count("batch_size", batch_size)
    template = _template(model, inputs)
    entropy = as_entropy(random_state)
    if initial is None:
        n_sites, replications = _initial_size(len(names), budget)
    else:
        first = _points("initial", initial, names)
        if len(first) > budget:
            raise ValueError(
                f"initial has {len(first)} runs, more than the budget of {budget}, which includes "
                "them. Raise the budget or shrink the plan."
            )
    identity = {
        "call": "run_campaign",
        "simulator": describe(simulator),
        "inputs": describe(list(inputs.items())),
        "initial": None if initial is None else digest(first.to_numpy()),
        "batch_size": batch_size,
        "random_state": entropy,
    }

    with open_journal(path, identity) as journal, Progress(budget, progress, "run") as bar:
        seed = root_seed(entropy, journal)
        _check_plans(journal, template, budget, path)
        warn_if_edited(simulator, journal, path)
        if "plan 0" not in journal.entries:
            if initial is None:
                sites = latin_hypercube(inputs, n_sites, seed)
                first = expand("initial", sites.assign(replications=replications))
            journal.record("plan 0", {"points": first.to_numpy().tolist()})
        remaining = budget - len(journal.entries["plan 0"]["points"])
        batch_size = batch_size or math.ceil(remaining / _DEFAULT_BATCHES)

        tables: list[pd.DataFrame] = []
        outcomes: list[Outcome] = []
        while len(outcomes) < budget:
            batch = len(tables)
            if f"plan {batch}" not in journal.entries:
                n_runs = min(batch_size, budget - len(outcomes))
                plan = _next_plan(template, pd.concat(tables, ignore_index=True), names, n_runs)
                journal.record(f"plan {batch}", plan)
            points = pd.DataFrame(journal.entries[f"plan {batch}"]["points"], columns=names)
            # A failure stands once a later plan has been made without that run.
            retry = f"plan {batch + 1}" not in journal.entries
            label = f"batch {batch} run"
            new = run_points(
                simulator,
                points,
                seed,
                batch,
                journal,
                bar,
                n_jobs=n_jobs,
                label=label,
                retry=retry,
            )
            if batch == 0 and all(outcome.error is not None for outcome in new):
                raise RuntimeError(f"There is nothing to fit: {failure_report(new)}")
            outcomes += new
            tables.append(tabulate(points, new).assign(batch=batch))

    warn_of_failures(outcomes)
    runs = pd.concat(tables, ignore_index=True)
    return Campaign(_fit(template, runs, names), runs)


def _template(model: Any, inputs: dict[str, Any]) -> Any:
    if model is None:
        from .._models.kriging import StochasticKriging

        model = StochasticKriging()
    methods = ("get_params", "fit", "suggest")
    if isinstance(model, type) or not all(hasattr(model, name) for name in methods):
        raise TypeError(
            "model must be an estimator with fit and suggest, such as StochasticKriging(); "
            f"got {model!r}."
        )
    template = clone(model)
    if "inputs" in (settings := template.get_params()):
        template.set_params(inputs=combine_inputs(settings["inputs"], inputs))
    return template


def _initial_size(n_inputs: int, budget: int) -> tuple[int, int]:
    """Return the sites of the default first plan, and the runs at each."""
    fewest = n_inputs + 3
    if budget < 2 * fewest:
        raise ValueError(
            f"A budget of {budget} cannot pay for the smallest initial design, {fewest} sites with "
            f"two runs each. Raise it to {2 * fewest} or more, or pass a plan as initial."
        )
    share = budget // 4
    # Ten sites an input, unless two runs at each would take more than half the budget.
    n_sites = max(fewest, min(max(10 * n_inputs, math.isqrt(share)), share))
    return n_sites, max(2, share // n_sites)


def _points(name: str, plan: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    points = expand(name, plan)
    if set(points.columns) != set(names):
        raise ValueError(
            f"{name} has the input columns {list(points.columns)}, but inputs names {names}. "
            "Make them match."
        )
    return points[names]


def _check_plans(journal: Journal, template: Any, budget: int, path: FilePath | None) -> None:
    """Refuse plans made by another model or for a larger budget.

    Neither is part of the job's identity, so that a campaign can grow, and so that settings which
    fail at the first fit can be mended without losing the initial runs.
    """
    plans = [plan for key, plan in journal.entries.items() if key.startswith("plan ")]
    settings = to_json(describe(template))
    if any(plan.get("model", settings) != settings for plan in plans):
        raise ValueError(
            f"{path} is the journal of a different job: another model planned its batches. "
            "Restore the model's settings, or choose another path."
        )
    planned = sum(len(plan["points"]) for plan in plans)
    if planned > budget:
        raise ValueError(
            f"{path} already plans {planned} runs, more than the budget of {budget}. "
            "Raise the budget, or choose another path."
        )


def _fit(template: Any, runs: pd.DataFrame, names: list[str]) -> Any:
    good = runs[np.isfinite(runs["y"])]
    try:
        return clone(template).fit(good[names], good["y"].to_numpy())
    except Exception as error:
        error.add_note(
            f"run_campaign was fitting {len(good)} runs. They are kept only if it was given a path."
        )
        raise


def _next_plan(template: Any, runs: pd.DataFrame, names: list[str], n_runs: int) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        plan = _fit(template, runs, names).suggest(n_runs)
    points = _points("The model's suggestion", plan, names)
    if len(points) != n_runs:
        raise ValueError(
            f"model.suggest({n_runs}) planned {len(points)} runs. Its replications must sum to "
            "the number asked for."
        )
    return {"points": points.to_numpy().tolist(), "model": to_json(describe(template))}
