"""The emulator, a weighted average of stochastic-kriging models, and its posterior."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator, RegressorMixin, clone

from .._base.arguments import choice, generator
from .._base.progress import Bar
from .._base.types import Array, Seed
from .._base.warnings import SamplingWarning, warn
from .._curves.fitting import fit_curve
from .._data.arrays import Runs
from .._data.bounds import as_bounds, likely_bounds
from .._data.curves import CurveRuns
from .._data.several import check_several
from .._data.typed import by_column
from .._data.whole_runs import WholeRuns
from .._fit.inferred_bounds import infer_bounds
from .._fit.record import Fit
from .._fit.settings import Settings, is_auto
from .._fit.steps import fit_runs, fit_together
from .._questions.outputs import Output
from .._storage.model_file import Contents
from .curve_ensemble import CurveEnsemble, TimeEnsemble, score_recipe
from .emulator_base import EmulatorBase, Ensembles
from .ensemble import Ensemble, recipes
from .kriging import StochasticKriging
from .posterior import Posterior
from .surrogate import one_number

_DELAY = 5.0  # seconds before the bar shows


@contextmanager
def _naming(runs: Runs) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        error.add_note(f"The emulator was fitting the output {runs.output!r}.")
        raise


@contextmanager
def _workers(total: int, n_jobs: int | None, progress: bool) -> Iterator[Callable[..., Any]]:
    """A ``map`` over members, which one bar counts."""
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # some backends can only return all the results at once
        parallel = Parallel(n_jobs)

    def each(function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
        for result in parallel(delayed(function)(*job) for job in zip(*arguments, strict=True)):
            bar.update()
            yield result

    with Bar(None, enabled=progress, total=total, desc="Fitting members", delay=_DELAY) as bar:
        yield each


def _fit_alone(runs: Runs, settings: Settings) -> Fit:
    with _naming(runs):
        return fit_runs(runs, settings)


def _bounds_of(output_bounds: Any, name: str) -> Any:
    if not isinstance(output_bounds, Mapping):
        return output_bounds
    return {str(key): bounds for key, bounds in output_bounds.items()}.get(name, "auto")


class Emulator(EmulatorBase, RegressorMixin, BaseEstimator):
    """The most accurate surrogate for one output or several, with nothing to choose.

    For each output it averages a few :class:`StochasticKriging` models that differ in trend, link
    and kernel, weighted by how well they predict sites that they have not seen. An output may be a
    number or a curve.

    Parameters
    ----------
    inputs : None, list or dict
        As for :class:`StochasticKriging`.
    output_bounds : "auto", None, (low, high) or dict
        The limits of the output, with None for an open end; for several outputs, a dict by name.
        ``"auto"`` takes 0, and 1 or 100, where the runs come close to them without crossing,
        unless their trend runs straight through. ``summary()`` says what was inferred.
    random_state : int, Generator or None
        Passed on to the members. The fit is deterministic.
    n_jobs : int, optional
        The members to fit at once; -1 is one a core. None fits them in this process, or on the
        backend of an enclosing ``joblib.parallel_config``.
    progress : bool
        Show a bar on standard error once a fit has taken a few seconds.

    Attributes
    ----------
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present when ``X`` has string column names.
    """

    _title = "Emulator"

    def __init__(
        self,
        inputs: Any = None,
        output_bounds: Any = "auto",
        random_state: Seed = 0,
        *,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.inputs = inputs
        self.output_bounds = output_bounds
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        X: Any,
        y: Any,
        noise_variance: Any = None,
        replications: Any = None,
        seeds: Any = None,
    ) -> Self:
        """Fit to runs of a simulator. The arguments are those of :meth:`StochasticKriging.fit`.

        ``y`` may also be a table with a column an output, and ``noise_variance`` then one like it.
        NaN in such a table marks an output that failed; that run's other outputs are kept.

        A dict of outputs may hold curves: a table with a row a run and a column a time, or a list
        with a sequence for each run. NaN marks a time that is missing.
        """
        several = check_several(X, y, noise_variance, replications, seeds, self.inputs)
        outputs = several.outputs
        named = self.output_bounds if isinstance(self.output_bounds, Mapping) else {}
        if unknown := [name for name in map(str, named) if name not in outputs]:
            raise ValueError(f"output_bounds names {unknown}, but the outputs are {list(outputs)}.")
        given = {name: _bounds_of(self.output_bounds, name) for name in outputs}
        numbers = {name: runs for name, runs in outputs.items() if isinstance(runs, Runs)}
        fitted = self._fit_numbers(numbers, given)
        ensembles: Ensembles = {
            name: fitted[name]
            if isinstance(runs, Runs)
            else self._fit_curve(runs, several.whole_runs, given[name])
            for name, runs in outputs.items()
        }
        form = "vector" if several.form == "dict" and len(outputs) == 1 else several.form
        self._adopt(ensembles, form, several.whole_runs)
        about: dict[str, list[str]] = {}
        for name, ensemble in ensembles.items():
            for message in ensemble.warnings:
                about.setdefault(message, []).append(name)
        for message, names in about.items():
            warn(message if len(names) == len(ensembles) else f"For {', '.join(names)}: {message}")
        return self

    def _common_arguments(self, runs: Runs) -> dict[str, Any]:
        """What every member is given."""
        inputs = self.inputs
        if any(runs.categories):  # a member that is refitted by itself then has the same levels
            columns = zip(runs.names, by_column(inputs, runs.names), runs.categories, strict=True)
            inputs = {name: category or spec for name, spec, category in columns}
        return {"inputs": inputs, "random_state": self.random_state, "progress": self.progress}

    def _members(self, runs: Runs, bounds: Any) -> list[StochasticKriging]:
        low, high = infer_bounds(runs) if is_auto(bounds) else as_bounds(bounds)
        common = self._common_arguments(runs)
        return [StochasticKriging(**common, **recipe) for recipe in recipes(low, high)]

    def _fit_numbers(self, outputs: dict[str, Runs], bounds: dict[str, Any]) -> dict[str, Ensemble]:
        members = {name: self._members(runs, bounds[name]) for name, runs in outputs.items()}
        found = {}
        with _workers(sum(map(len, members.values())), self.n_jobs, self.progress) as each:
            for name, runs in outputs.items():
                settings = [member._settings() for member in members[name]]
                with _naming(runs):
                    fits, weights = fit_together(runs, settings, each)
                fitted = list(map(StochasticKriging._adopt, members[name], fits))
                found[name] = Ensemble(fitted, weights, fits[0].run_model, is_auto(bounds[name]))
        return found

    def _fit_curve(self, given: CurveRuns, kept: WholeRuns | None, bounds: Any) -> CurveEnsemble:
        assert kept is not None
        common = self._common_arguments(given.runs)
        members: dict[int, StochasticKriging] = {}

        def fit_scores(scores: Sequence[Runs], leading: bool) -> list[Fit]:
            member = StochasticKriging(**common, **score_recipe(leading))
            jobs = (delayed(_fit_alone)(runs, member._settings()) for runs in scores)
            fits = Parallel(self.n_jobs)(jobs)
            bar.update(len(fits))
            members.update({id(fit): copy(member)._adopt(fit) for fit in fits})
            return fits

        seen = given.values[~np.isnan(given.values)]
        low, high = likely_bounds(seen) if is_auto(bounds) else as_bounds(bounds)
        title = f"Fitting the scores of {given.runs.output}"
        with Bar(enabled=self.progress, desc=title, unit=" scores", delay=_DELAY) as bar:
            curve_map, fits = fit_curve(given, kept, (low, high), fit_scores)
        return CurveEnsemble([members[id(fit)] for fit in fits], curve_map, is_auto(bounds))

    def _adopt(self, ensembles: Ensembles, form: str, runs: WholeRuns | None) -> Self:
        self._ensembles = ensembles
        self._form = form
        self._runs = runs
        self._name_features(next(iter(ensembles.values())).response.inputs)
        return self

    def _keep_arguments_of(self, name: str) -> None:
        self.output_bounds = _bounds_of(self.output_bounds, name)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def pymc_model(self, *, output: Output = None) -> Any:
        """Return the ``pm.Model`` of the member with the greatest weight.

        Each of ``members_`` has its own. To use the average in a model, see :meth:`pymc_predict`.
        For one time of a curve, it is the model of that time's values alone.
        """
        ensemble = one_number(self, output)._ensemble()
        if isinstance(ensemble, TimeEnsemble):
            return ensemble.alone().pymc_model()
        member = ensemble.members[int(np.argmax(ensemble.weights))]
        assert isinstance(member, StochasticKriging)
        return member.pymc_model()

    def sample_posterior(
        self,
        draws: int = 1000,
        tune: int = 400,
        chains: int = 4,
        terms: str = "fixed",
        random_state: Seed = 0,
        progress: bool = True,
        *,
        cores: int | None = None,
        target_accept: float = 0.85,
    ) -> "EmulatorPosterior":
        """Sample each member's posterior, and keep the weights.

        The arguments are those of :meth:`StochasticKriging.sample_posterior`. ``terms="average"``
        applies to the one member that chooses its terms. An interrupt stops it all: the draws so
        far are kept, and the members that have none stay as they were fitted.
        """
        self._require_fit()
        choice("terms", terms, ("fixed", "average"))
        rng = generator(random_state)
        options = {"cores": cores, "target_accept": target_accept}
        members: list[Any] = [m for ensemble in self._ensembles.values() for m in ensemble.members]
        done = 0
        try:
            for member in members:
                kind = terms if member.trend == "stepwise" else "fixed"
                posterior = member.sample_posterior(
                    draws, tune, chains, kind, rng, progress, **options
                )
                members[done] = posterior
                done += 1
                if posterior._interrupted:
                    break
        except KeyboardInterrupt:
            if not done:
                raise
        if done < len(members):
            warn(
                f"Sampling was interrupted after {done} of {len(members)} members. The others stay "
                "MAP fits, and have no idata.",
                SamplingWarning,
            )
        in_order = iter(members)
        ensembles = {
            name: replace(ensemble, members=[next(in_order) for _ in ensemble.members])
            for name, ensemble in self._ensembles.items()
        }
        return EmulatorPosterior(ensembles, self._form, self._runs, self.get_params(deep=False))

    def _refitted(self, X: Any, y: Array, **known: Any) -> Self:
        fresh = clone(self)
        if hasattr(self, "_ensembles"):
            fresh._keep_arguments_of(next(iter(self._ensembles)))
        return fresh.fit(X, y, **known)

    def _contents(self) -> Contents:
        return self._contents_as("emulator", self.get_params(deep=False))


class EmulatorPosterior(EmulatorBase):
    """An emulator whose members are posteriors. It answers the same calls as the emulator.

    Made by :meth:`Emulator.sample_posterior` or :func:`load`, not directly. Each of ``members_``
    is a :class:`Posterior` with its own ``idata``.
    """

    _title = "Emulator's posterior"

    def __init__(
        self, ensembles: Ensembles, form: str, runs: WholeRuns | None, arguments: dict[str, Any]
    ) -> None:
        self._ensembles = ensembles
        self._form = form
        self._runs = runs
        self._arguments = arguments

    def _keep_arguments_of(self, name: str) -> None:
        bounds = _bounds_of(self._arguments["output_bounds"], name)
        self._arguments = self._arguments | {"output_bounds": bounds}

    def _refitted(self, X: Any, y: Array, **known: Any) -> "EmulatorPosterior":
        emulator = Emulator(**self._arguments)._adopt(self._ensembles, self._form, self._runs)
        first = self._ensemble().members[0]
        run = first._sampler() if isinstance(first, Posterior) else {}
        posterior = emulator._refitted(X, y, **known).sample_posterior(**run, progress=False)
        last = posterior._ensemble().members[-1]
        if not isinstance(last, Posterior) or last._interrupted:  # or the next fold would begin
            raise KeyboardInterrupt
        return posterior

    def _contents(self) -> Contents:
        return self._contents_as("emulator_posterior", self._arguments)

    def __repr__(self) -> str:
        return f"<EmulatorPosterior of {', '.join(self._ensembles)}>"
