"""Alternating fit, suggest and run until a budget is spent."""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._base.arguments import whole_number
from .._base.limits import MAX_RUNS
from .._base.types import Seed
from .._base.warnings import ExtrapolationWarning, FitWarning, warn, withheld
from .._data.typed import Categorical
from .._models.surrogate import Surrogate, by_output, describe
from .._questions.optimum import NoSetting
from .._questions.outputs import output_name
from .._questions.question import SURE
from .._questions.risk import Risk
from ..problems._designs import latin_hypercube
from ..problems._problem import Inputs, Simulator, named_inputs
from ..problems._sites import decode
from .aim import Aim
from .edits import warn_if_edited
from .identity import as_entropy, comparable, digest
from .inputs import encode
from .journal import FilePath, Journal, open_journal
from .outputs import by_name, numbers_in, tabulate, warn_of_failures
from .plan import Job, check_names, check_simulator, root_seed, takes_names
from .planner import Planner, Results
from .tasks import Outcome, Progress

_DEFAULT_BATCHES = 8
_INFERRING_BATCHES = 7  # each narrows the next; more would mostly add fits


@dataclass(frozen=True, eq=False)
class Campaign:
    """The result of `run_campaign`.

    Attributes
    ----------
    model : StochasticKriging or Emulator
        The surrogate, fitted to every run that succeeded.
    runs : DataFrame
        One row a run: the inputs, the outputs and ``error`` as from `run_plan`, and ``batch``,
        which is 0 for the initial design.
    optimum : object or None
        With the goal ``"min"`` or ``"max"``, what ``model.optimize`` gives for it, or with
        ``over`` the average's. It is None, with a warning, if no setting is known to keep
        ``subject_to``.
    regret : Series or None
        With such a goal, the expected regret after each batch: by how much the mean at the
        setting then chosen is expected to fall short of the true optimum. It is NaN while no
        setting is known to keep ``subject_to``.
    inferred : InferenceData, DataTree or None
        With ``observed``, what ``model.infer_inputs`` gives for it.
    """

    model: Any
    runs: pd.DataFrame
    optimum: Any = None
    regret: pd.Series | None = None
    inferred: Any = None
    _average: Any = field(default=None, repr=False)
    _failure: Any = field(default=None, repr=False)  # the Risk that a threshold over conditions is

    def report(self, path: FilePath, *answers: Any, title: str | None = None) -> Any:
        """Write the report of the model, or of its average, with the campaign's answer first."""
        found = [one for one in (self.optimum, self.inferred, self._failure) if one is not None]
        return (self._average or self.model).report(path, *found, *answers, title=title)


def run_campaign(
    simulator: Simulator,
    inputs: Inputs,
    budget: int,
    *,
    named: bool = False,
    model: Any = None,
    goal: str = "variance",
    threshold: float | None = None,
    output: str | None = None,
    quantile: float | None = None,
    subject_to: Mapping[str, Any] | None = None,
    probability: float = SURE,
    fixed: Mapping[str, Any] | None = None,
    observed: Any = None,
    error: Any = None,
    priors: Mapping[str, Any] | None = None,
    levers: Sequence[str] | None = None,
    over: Any = None,
    stop_regret: float | None = None,
    initial: pd.DataFrame | None = None,
    batch_size: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    path: FilePath | None = None,
    progress: bool = True,
) -> Campaign:
    """Spend a budget of runs in batches, each placed by a surrogate of the runs before it.

    If runs fail in some region of the inputs, later batches stay away from it.

    Parameters
    ----------
    simulator : callable or Program
        ``simulator(x, rng)`` makes one run, and returns a number, a curve, or a dict of those by
        output. ``rng`` is the run's own `numpy.random.Generator`.
    inputs : dict or list
        For each input a ``(low, high)`` pair, a `Real`, `Integer` or `Categorical`, or a frozen
        SciPy distribution. The entries of a list are named ``x0``, ``x1``, ...
    budget : int
        The number of runs, the initial design and failed runs included.
    named : bool, default=False
        Whether ``x`` is a dict by input, of floats, ints and levels. Otherwise it is an array of
        shape (d,) in the order of `inputs`: of floats, or of objects if a level is text.
    model : estimator, optional
        The settings to fit with: by default `Emulator` for several outputs, a curve, an optimum,
        `over` or `observed`, and otherwise `StochasticKriging`. It is cloned, and takes from
        `inputs` those that it does not set itself. Its own may not reach beyond them.
    goal : {"variance", "min", "max"}, default="variance"
        Whether to make the surrogate accurate everywhere, or to find the least or greatest mean.
    threshold : float, optional
        Find where the mean crosses this value instead.
    output : str, optional
        Which of several outputs to aim at. An optimum or a threshold needs one.
    quantile, subject_to, probability
        As for ``optimize`` and ``suggest``: aim at a quantile of one run, or within limits.
    fixed : dict, optional
        Values of the inputs that cannot be chosen. Every run that the campaign plans has them.
    observed, error, priors, levers : optional
        Infer the inputs that explain these observations, and run where they lie. These and `fixed`
        are as for ``infer_inputs``.
    over : dict, DataFrame or the result of ``infer_inputs``, optional
        Some or all of `inputs` as conditions, as for ``over``. The goal is then the optimum of the
        average over them, and a threshold is sought where their cases are likely to cross it.
    stop_regret : float, optional
        Stop short of the budget once the expected regret is below this, in the output's units.
    initial : DataFrame, optional
        The first plan: the input columns and optionally ``replications``. The default is a
        replicated Latin hypercube on about a quarter of the budget, or more if that is small. With
        `over` it has one run a site.
    batch_size : int, optional
        The runs between fits. The default splits what follows the first plan into eight batches,
        or with `observed` seven.
    random_state : int, Generator, SeedSequence or None, default=0
        Seeds the initial design and every run. The model keeps its own seed.
    n_jobs : int, optional
        The number of worker processes; -1 is one a core. None runs in this process, or on the
        backend of an enclosing `joblib.parallel_config`, such as Dask. Fits are made here.
    path : str or path-like, optional
        A journal of the plans and the runs. The same call resumes from it and gives what an
        uninterrupted one would. A call with a larger `budget` or a smaller `stop_regret` carries
        the campaign on.
    progress : bool, default=True
        Whether to show bars on standard error. False silences the model's too.

    Returns
    -------
    Campaign
        The final ``model``, all the ``runs``, and the ``optimum`` and ``regret`` or the
        ``inferred`` inputs if it aimed at those.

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
        If every run of the first plan fails, or its first runs show a mistake in the code.

    See Also
    --------
    run_plan : Run one given plan.
    """
    check_simulator(simulator, n_jobs)
    inputs = named_inputs(inputs)
    check_names(inputs, ("y", "error", "batch", "replications"))
    named = takes_names(simulator, inputs, named)
    budget = whole_number("budget", budget, 1, MAX_RUNS)
    if batch_size is not None:
        batch_size = whole_number("batch_size", batch_size, 1)
    aim = Aim(
        goal=goal,
        threshold=threshold,
        output=output,
        quantile=quantile,
        subject_to=subject_to,
        probability=probability,
        fixed=fixed,
        observed=observed,
        error=error,
        priors=priors,
        levers=levers,
        over=over,
        stop_regret=stop_regret,
    )
    planner = Planner(model, inputs, aim, progress)
    entropy = as_entropy(random_state)
    if initial is None:
        free = [entry for j, entry in enumerate(inputs.values()) if j not in planner.held]
        n_sites, replications = _initial_size(free, budget, aim)
    else:
        first = encode("initial", initial, inputs)
        if len(first) > budget:
            raise ValueError(
                f"initial has {len(first)} runs, more than the budget of {budget}, which includes "
                "them. Raise the budget or shrink the plan."
            )
    identity = {
        "call": "run_campaign",
        "simulator": comparable(simulator),
        "inputs": comparable(list(inputs.items())),
        "initial": None if initial is None else digest(first),
        "batch_size": batch_size,
        "random_state": entropy,
    }
    if planner.held and initial is None:  # which shapes the first plan
        identity["fixed"] = {list(inputs)[j]: code for j, code in planner.held.items()}

    with open_journal(path, identity) as journal, Progress(budget, progress, "run") as bar:
        seed = root_seed(entropy, journal)
        _check_plans(journal, planner, budget, path)
        warn_if_edited(simulator, journal, path)
        for number, function in enumerate(aim.error_functions):
            warn_if_edited(function, journal, path, f"error function {number + 1}")
        if "plan 0" not in journal.entries:
            if initial is None:
                sites = planner.widened(latin_hypercube(inputs, n_sites, seed))
                plan = sites.assign(replications=replications)
                first = planner.holding(encode("initial", plan, inputs))
            journal.record("plan 0", {"points": first.tolist()})
        remaining = budget - len(journal.entries["plan 0"]["points"])
        batches = _INFERRING_BATCHES if aim.infers else _DEFAULT_BATCHES
        batch_size = batch_size or math.ceil(remaining / batches)
        job = Job(simulator, named, seed, journal, bar, n_jobs, ("error", "batch"))
        runs, outcomes, regrets = _run_batches(job, planner, budget, batch_size)

    warn_of_failures(runs, outcomes)
    return _concluded(planner, runs, planner.results(runs, outcomes), regrets)


def _failure(average: Any, aim: Aim) -> dict[str, Risk] | None:
    """A threshold does not say which side fails. It is taken as the one away from the average."""
    if not isinstance(average, Surrogate) or aim.threshold is None:
        return None
    models = by_output(average)
    name = output_name(models, aim.output if len(models) > 1 else None)
    if describe(models[name]).sites.mean.mean() > aim.threshold:
        return {name: Risk(below=aim.threshold)}
    return {name: Risk(above=aim.threshold)}


def _concluded(
    planner: Planner, runs: pd.DataFrame, data: Results, regrets: list[float]
) -> Campaign:
    """The last fit, and its answer to the campaign's question."""
    aim = planner.aim
    fitted = planner.fit(data, final=True)
    if aim.infers:
        known = {"error": aim.error, "priors": aim.priors, "progress": planner.progress}
        if aim.levers:
            known["levers"] = aim.levers
        return Campaign(
            fitted, runs, inferred=fitted.infer_inputs(aim.observed, aim.fixed, **known)
        )
    asked = planner.asked(fitted)
    average = None if aim.over is None else asked
    if not aim.optimizes:
        return Campaign(fitted, runs, _average=average, _failure=_failure(average, aim))
    try:
        optimum = planner.optimum(asked, data)
    except NoSetting as refusal:  # the runs and the model are still worth having
        warn(f"The campaign's optimum is None. {refusal}")
        optimum = None
    else:
        planner.warn_if_failing(optimum, data)
    last = math.nan if optimum is None else optimum.regret
    regret = pd.Series([*regrets, last], dtype=float, name="regret")
    return Campaign(fitted, runs, optimum, regret.rename_axis("batch"), _average=average)


def _run_batches(
    job: Job, planner: Planner, budget: int, batch_size: int
) -> tuple[pd.DataFrame, list[Outcome], list[float]]:
    """Return the runs, their outcomes, and the expected regret after all batches but the last."""
    entries = job.journal.entries
    inputs = planner.inputs
    aim = planner.aim
    codes: list[list[float]] = []
    batches: list[int] = []
    outcomes: list[Outcome] = []
    regrets: list[float] = []

    is_first = not job.journal.n_values()

    def watch(value: Any) -> None:
        nonlocal is_first
        if is_first:
            planner.check_spelling(list(by_name(value)))
        is_first = False
        planner.check_outputs(numbers_in(value))

    for batch in itertools.count():
        planned = entries[f"plan {batch}"]["points"]
        following = f"plan {batch + 1}"
        points = decode(inputs, planned)
        # A failure stands once a later plan has been made without that run.
        retry = following not in entries
        label = f"batch {batch} run"
        outcomes += job.run(points, batch, label, retry=retry, proven=batch > 0, watch=watch)
        if all(outcome.error is not None for outcome in outcomes):
            raise job.nothing_works(points, dict(enumerate(outcomes)))
        codes += planned
        batches += [batch] * len(planned)
        runs = tabulate(decode(inputs, codes), outcomes)
        if len(runs) == budget:
            break
        if following not in entries:
            data = planner.results(runs, outcomes)
            n_runs = min(batch_size, budget - len(runs))
            later_runs = budget - len(runs) - n_runs
            if (plan := _next_plan(planner, data, n_runs, later_runs)) is None:
                break
            job.journal.record(following, plan)
        if aim.optimizes:
            if aim.reached(regret := entries[following].get("regret", math.nan)):
                break
            regrets.append(regret)
    return runs.assign(batch=np.array(batches)), outcomes, regrets


def _next_plan(
    planner: Planner, runs: Results, n_runs: int, later_runs: int
) -> dict[str, Any] | None:
    """Return the next batch with the regret before it, or None if that is small enough."""
    if (search := planner.search(runs, n_runs)) is not None:
        return search
    with withheld(FitWarning, ExtrapolationWarning):  # New sites are meant to be new.
        fitted = planner.asked(planner.fit(runs))
        before = {}
        if planner.aim.optimizes:
            with suppress(NoSetting):
                before["regret"] = float(planner.optimum(fitted, runs).regret)
        if planner.aim.reached(before.get("regret", math.nan)):
            return None
        return planner.plan(fitted, runs, n_runs, later_runs) | before


def _initial_size(inputs: list[Any], budget: int, aim: Aim) -> tuple[int, int]:
    """Return the sites of the default first plan, and the runs at each."""
    # A category counts as one input for each level but the first.
    n_inputs = sum(
        len(entry.levels) - 1 if isinstance(entry, Categorical) else 1 for entry in inputs
    )
    fewest = n_inputs + 3
    if budget < 2 * fewest:
        raise ValueError(
            f"A budget of {budget} cannot pay for the smallest initial design, {fewest} sites with "
            f"two runs each. Raise it to {2 * fewest} or more, or pass a plan as initial."
        )
    if aim.infers:  # Most of these runs will lie far from the posterior, so are few and spread.
        n_sites = max(fewest, min(10 * n_inputs, budget // 4), budget // 16)
        return n_sites, 2 if 2 * n_sites <= budget // 8 else 1
    share = budget // 4
    if aim.over is not None and share >= 2 * fewest:  # runs under other conditions teach more
        return share, 1
    # Ten sites an input, unless two runs at each would take more than half the budget.
    n_sites = max(fewest, min(max(10 * n_inputs, math.isqrt(share)), share))
    return n_sites, max(2, share // n_sites)


def _check_plans(journal: Journal, planner: Planner, budget: int, path: FilePath | None) -> None:
    """Refuse plans made by another model, with another aim or for a larger budget.

    None is part of the job's identity, so that a campaign can grow, and so that settings which
    fail at the first fit can be mended without losing the initial runs.
    """
    plans = [plan for key, plan in journal.entries.items() if key.startswith("plan ")]
    if not all(map(planner.made, plans)):
        raise ValueError(
            f"{path} is the journal of a different job: another model planned its batches, or did "
            "so for another goal, threshold, output, limits, conditions or observations. "
            "Restore those settings, or choose another path."
        )
    planned = sum(len(plan["points"]) for plan in plans)
    if planned > budget:
        raise ValueError(
            f"{path} already plans {planned} runs, more than the budget of {budget}. "
            "Raise the budget, or choose another path."
        )
