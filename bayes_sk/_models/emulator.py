"""The emulator, a weighted average of stochastic-kriging models, and its posterior."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone
from tqdm import tqdm

from .._base.arguments import generator
from .._base.threads import blas_threads_for
from .._base.types import Array, Seed
from .._base.warnings import warn
from .._data.arrays import Runs
from .._data.bounds import as_bounds, likely_bounds
from .._data.several import check_several
from .._data.typed import by_column
from .._fit.record import Fit
from .._fit.settings import Settings, is_auto
from .._fit.steps import fit_runs
from .._storage.model_file import Contents
from .emulator_base import EmulatorBase
from .ensemble import Ensemble, recipes
from .estimator import Estimator
from .kriging import StochasticKriging


def _fit_member(member: StochasticKriging, runs: Runs) -> Fit:
    try:
        return fit_runs(runs, Settings.of(member.get_params(deep=False)))
    except ValueError as error:
        error.add_note(f"The emulator was fitting the output {runs.output!r}.")
        raise


class Emulator(EmulatorBase, Estimator):
    """The most accurate surrogate for one output or several, with nothing to choose.

    For each output it averages four :class:`StochasticKriging` models that differ in trend, link
    and warp, weighted by how well each predicts sites that it has not seen.

    Parameters
    ----------
    inputs : None, list or dict
        As for :class:`StochasticKriging`.
    output_bounds : "auto", None, (low, high) or dict
        The limits of the output, with None for an open end; for several outputs, a dict by name.
        ``"auto"`` takes 0, and 1 or 100, where the runs come close to them without crossing.
        ``summary()`` says what was inferred.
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
        """
        outputs, form = check_several(X, y, noise_variance, replications, seeds, self.inputs)
        given = self._bounds_by_output(list(outputs))
        members = {name: self._members(runs, given[name]) for name, runs in outputs.items()}
        jobs = [(member, outputs[name]) for name, own in members.items() for member in own]
        fits = Parallel(self.n_jobs, return_as="generator")(delayed(_fit_member)(*j) for j in jobs)
        bar = tqdm(fits, "Fitting members", len(jobs), disable=not self.progress, delay=5)
        for (member, _), fit in zip(jobs, bar, strict=True):
            member._adopt(fit)
        ensembles = {}
        for name, own in members.items():
            with blas_threads_for(len(own[0]._mixture.sites)):
                ensembles[name] = Ensemble.of(own, outputs[name], is_auto(given[name]))
        self._adopt(ensembles, form)
        about: dict[str, list[str]] = {}
        for name, ensemble in ensembles.items():
            for message in ensemble.warnings:
                about.setdefault(message, []).append(name)
        for message, names in about.items():
            warn(message if len(names) == len(ensembles) else f"For {', '.join(names)}: {message}")
        return self

    def _bounds_by_output(self, names: list[str]) -> dict[str, Any]:
        given = self.output_bounds
        if not isinstance(given, Mapping):
            return dict.fromkeys(names, given)
        given = {str(name): bounds for name, bounds in given.items()}
        if unknown := [name for name in given if name not in names]:
            raise ValueError(f"output_bounds names {unknown}, but the outputs are {names}.")
        return {name: given.get(name, "auto") for name in names}

    def _members(self, runs: Runs, bounds: Any) -> list[StochasticKriging]:
        inputs = self.inputs
        if any(runs.categories):  # a member that is refitted by itself then has the same levels
            own = zip(runs.names, by_column(inputs, runs.names), runs.categories, strict=True)
            inputs = {name: category or spec for name, spec, category in own}
        summaries = runs.replications is not None and runs.replications.max() > 1
        if is_auto(bounds):  # means alone cannot show what a run may be
            low, high = (-np.inf, np.inf) if summaries else likely_bounds(runs.y)
        else:
            low, high = as_bounds(bounds)
        common = {"inputs": inputs, "random_state": self.random_state, "progress": self.progress}
        return [StochasticKriging(**common, **recipe) for recipe in recipes(low, high)]

    def _adopt(self, ensembles: dict[str, Ensemble], form: str) -> Self:
        self._ensembles, self._form = ensembles, form
        self._name_features(next(iter(ensembles.values())).mixture.inputs)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def pymc_model(self) -> Any:
        """Return the ``pm.Model`` of the member with the greatest weight.

        Each of ``members_`` has its own. To use the average in a model, see :meth:`pymc_predict`.
        """
        ensemble = self._one()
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
        applies to the one member that chooses its terms.
        """
        self._require_fit()
        rng, options = generator(random_state), {"cores": cores, "target_accept": target_accept}

        def sampled(member: Any) -> Any:
            own = terms if member.trend == "stepwise" else "fixed"
            return member.sample_posterior(draws, tune, chains, own, rng, progress, **options)

        ensembles = {
            name: replace(ensemble, members=[sampled(member) for member in ensemble.members])
            for name, ensemble in self._ensembles.items()
        }
        return EmulatorPosterior(ensembles, self._form, self.get_params(deep=False))

    def _refitted(self, X: Any, y: Array, **known: Any) -> Self:
        fresh = clone(self)
        if isinstance(self.output_bounds, Mapping) and hasattr(self, "_ensembles"):
            fresh.output_bounds = self.output_bounds.get(self._description().output, "auto")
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
        self, ensembles: dict[str, Ensemble], form: str, arguments: dict[str, Any]
    ) -> None:
        self._ensembles, self._form, self._arguments = ensembles, form, arguments

    def _refitted(self, X: Any, y: Array, **known: Any) -> "EmulatorPosterior":
        emulator = Emulator(**self._arguments)._adopt(self._ensembles, self._form)
        first: Any = self._one().members[0]
        return emulator._refitted(X, y, **known).sample_posterior(
            **first._sampler(), progress=False
        )

    def _contents(self) -> Contents:
        return self._contents_as("emulator_posterior", self._arguments)

    def __repr__(self) -> str:
        return f"<EmulatorPosterior of {', '.join(self._ensembles)}>"

    def _repr_html_(self) -> str:
        return self.summary().html
