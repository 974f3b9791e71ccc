"""The full-Bayes surrogate."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from .._base.arguments import generator
from .._base.types import Array
from .._base.warnings import SamplingWarning, warn, withheld
from .._bayes.convergence import diagnose, problems
from .._bayes.groups import Chains, DrawTable, complete, flatten
from .._bayes.idata import groups_of, pareto_weights, to_idata
from .._fit.band import Band
from .._fit.latent import Latent, draws_to_mix, evenly
from .._fit.mixture import Mixture
from .._fit.record import Fit
from .._fit.solvers import made_dense
from .._fit.validation import HeldOut
from .._storage.fields import from_pickle, to_pickle
from .._storage.model_file import Contents
from .one_fit import LeftOut, OneFit, fit_one, leave_each_out
from .summary import Summary, fit_facts, render
from .verdict import number_verdict

_TUNE = 400  # of a refit, as by default
_TARGET_ACCEPT = 0.85
_SHOWN_TERMS = 20
_LEFT_OUT_WORK = 10**7  # draws times squared sites
_MOST_PARETO_K = 0.7
_ROUGH = (
    "This model's rough coordinate was learned from every site, so az.loo and az.compare flatter "
    "it. To compare it with other models, use bayes_sk.compare(models, X, y, cv=10)."
)


def left_out_verdict(mixture: Mixture, columns: Callable[[], dict[str, Array]], fit: Fit) -> str:
    """A posterior's verdict, from the ``columns`` of its own loo() and not from its MAP fit."""
    with withheld(SamplingWarning) as doubts:
        found = columns()
    graded = number_verdict(mixture, HeldOut(found["mean"], found["z"]), "leave-one-out")
    return graded.adding(*fit.suspicions, *map(str, doubts))


def _widened(values: dict[str, Array], band: Band) -> dict[str, Array]:
    """A β that is held adds nothing to a draw's own variance, so the band must widen its spread."""
    if "beta" not in values:
        return values
    centre = values["beta"].mean(axis=0)
    return values | {"beta": centre + np.sqrt(band.typical) * (values["beta"] - centre)}


class Posterior(OneFit):
    """A posterior over θ, σ² and β, and optionally over which terms belong.

    Made by :meth:`StochasticKriging.sample_posterior`, :meth:`StochasticKriging.posterior_from`
    or :func:`load`, not directly. It answers the same calls as the fitted estimator, by mixing up
    to 256 evenly spaced draws.

    Attributes
    ----------
    terms_ : ndarray of shape (m, d)
        The multi-indices along ``idata``'s ``term`` dimension: the trend, or every candidate.
    variance_factor_ : float
        What each draw's predictive variance is typically multiplied by: the MAP fit's factor when
        the terms are fixed, and 1 when they are averaged over.
    """

    def __init__(
        self, fit: Fit, chains: Chains, groups: dict[str, xr.Dataset] | None = None
    ) -> None:
        self._fit, self._chains, self._groups = fit, chains, groups
        self._idata: Any = None
        self._diagnostics: pd.DataFrame | None = None
        self._interrupted = chains.stats["diverging"].size < chains.requested
        table = DrawTable(fit, _widened(flatten(chains.posterior), fit.band))
        self._averages_terms, self._columns = table.averaged, table.columns
        self.terms_ = fit.design.inputs.widen(fit.design.candidates[table.columns])
        band = Band() if table.averaged else fit.band
        self.variance_factor_ = band.typical
        draws = [table[i] for i in draws_to_mix(len(table), len(fit.design.sites))]
        self._mixture = Mixture([Latent(fit.design, draws, band)], run_model=fit.run_model)

    @property
    def _is_given(self) -> bool:
        """Whether the draws are the user's own."""
        return "draws_from" in self._chains.stats.attrs

    def _beta(self) -> Array:
        """A row a draw."""
        return self._all_groups()["posterior"]["beta"].to_numpy().reshape(-1, len(self._columns))

    def _trend(self) -> tuple[Array, Array]:
        return self._columns, self._beta().mean(axis=0)

    def __getstate__(self) -> dict[str, Any]:
        state, groups = self._contents()
        return {"state": to_pickle(state), "groups": groups}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self._from(Contents(from_pickle(state["state"]), state["groups"]))))

    def _contents(self) -> Contents:
        chains = self._chains
        run = {"draws": chains.posterior, "requested": chains.requested, "seed": chains.seed}
        return Contents({"model": "posterior", "fit": self._fit, **run}, self._all_groups())

    @classmethod
    def _from(cls, contents: Contents) -> Self:
        state, groups = contents
        run = (groups["sample_stats"], state["requested"], state["seed"])
        return cls(state["fit"], Chains(state["draws"], None, *run), groups)

    def _inclusion(self) -> pd.Series | None:
        if not self._averages_terms:
            return None
        return self.inclusion_probabilities_.iloc[self._largest_first()]

    def _refitted(self, X: Any, y: Array, **known: Any) -> "Posterior":
        if self._is_given:
            raise ValueError(
                "A posterior from posterior_from cannot be sampled afresh, since your model and "
                "sampler are not known here. Compare it on test runs, without cv."
            )
        from .._bayes.sampling import SamplerOptions

        fit = fit_one(self._fit.design.settings, X, y, **known)
        for message in fit.warnings:
            warn(message)
        run = self._sampler()
        options = SamplerOptions(run["draws"], _TUNE, run["chains"], None, _TARGET_ACCEPT, False)
        posterior = self._sampled(fit, run["terms"], options, generator(0))
        if posterior._interrupted:  # or the caller would go on to the next fold
            raise KeyboardInterrupt
        return posterior

    @classmethod
    def _sampled(cls, fit: Fit, terms: str, options: Any, rng: np.random.Generator) -> Self:
        from .._bayes.sampling import for_averaging, sample

        fit = made_dense(fit, "sample_posterior")
        if terms == "average":
            fit = for_averaging(fit)
        return cls(fit, sample(fit, terms == "average", options, rng))._finish(options.progress)

    def _sampler(self) -> dict[str, Any]:
        sizes, terms = self._chains.stats.sizes, "average" if self._averages_terms else "fixed"
        return {"draws": sizes["draw"], "chains": sizes["chain"], "terms": terms}

    def _left_out(self) -> tuple[LeftOut, Array]:
        """The draws saw each site. Importance weights undo that, unless it matters too much."""
        table = DrawTable(self._fit, flatten(self._chains.posterior))
        (mixed,) = self._mixture.latents
        most = max(len(mixed), _LEFT_OUT_WORK // max(len(self._mixture.sites), 50) ** 2)
        draws = [table[i] for i in evenly(len(table), most)]
        found = leave_each_out(Latent(mixed.design, draws, mixed.band))
        weights, k = pareto_weights(found.log_likelihood)
        # Nearly equal weights can pile up at their largest value, which also gives a high k.
        effective = 1 / (len(weights) * (weights**2).sum(axis=0))
        doubtful = ((k > _MOST_PARETO_K) & (effective < 0.5)) | (effective < 0.1)
        if len(rows := np.flatnonzero(doubtful)):
            warn(
                f"loo() is unreliable in rows {rows.tolist()}: those sites shape the posterior too "
                "much to be taken out by reweighting its draws (the largest Pareto k is "
                f"{np.nan_to_num(k[rows]).max():.2f}), so their true z may be far larger. Check "
                "their runs, and refit without each to judge it.",
                SamplingWarning,
            )
        return found, weights

    def _all_groups(self, progress: bool = False) -> dict[str, xr.Dataset]:
        if self._idata is not None:
            return groups_of(self._idata)  # with whatever the user has added
        if self._groups is None:
            self._groups = complete(self._fit, self._chains, progress)
        return self._groups

    def _checked(self) -> tuple[pd.DataFrame, list[str]]:
        if self._diagnostics is None:
            self._diagnostics = diagnose(self._all_groups()["posterior"])
        chains = self._chains
        return self._diagnostics, problems(self._diagnostics, chains.stats, chains.requested)

    def _finish(self, progress: bool) -> Self:
        """Draw β and check convergence. An interrupt only puts this off until it is needed."""
        try:
            self._all_groups(progress)
            messages = self._checked()[1]
        except KeyboardInterrupt:
            self._interrupted = True
            messages = ["Interrupted before the convergence checks; summary() will make them."]
        for message in messages:
            warn(message, SamplingWarning)
        return self

    @property
    def idata(self) -> Any:
        """The draws, in the user's units, for the installed ArviZ.

        The groups are ``posterior``, ``sample_stats``, ``log_likelihood`` and
        ``posterior_predictive`` (each site given the others), ``observed_data``, ``constant_data``
        and, unless the priors are flat or the draws your own, ``prior``, ``prior_predictive`` and
        ``log_prior``. The site means are named ``y``. Under a link, ``beta``, ``sigma2`` and ``y``
        are on its scale, as the groups' ``attrs`` say.
        """
        if self._fit.design.network is not None:
            warn(_ROUGH, UserWarning)
        if self._idata is None:
            self._idata = to_idata(self._all_groups())
        return self._idata

    @property
    def inclusion_probabilities_(self) -> pd.Series:
        """The posterior probability that each of ``terms_`` belongs; 1 if the terms are fixed."""
        share = np.ones(len(self._columns))
        if self._averages_terms:
            share[1:] = self._chains.posterior["included"].mean(axis=(0, 1))
        names = pd.Index(self._fit.design.term_names(self._columns), name="term")
        return pd.Series(share, names, name="probability")

    def _largest_first(self) -> Array:
        """Positions in ``terms_`` by mean square coefficient, after the constant.

        Probability would be a poor order, since a negligible term keeps its prior probability.
        """
        squares = np.mean(self._beta()[:, 1:] ** 2, axis=0)
        return np.append(0, 1 + np.argsort(-squares, kind="stable"))

    def _coefficients(self) -> pd.DataFrame:
        beta = self._beta()
        low, high = np.quantile(beta, [0.025, 0.975], axis=0)
        columns = {"beta": beta.mean(axis=0), "low": low, "high": high}
        return pd.DataFrame(columns, self._fit.design.term_names(self._columns))

    def _sampler_text(self) -> str:
        stats = self._chains.stats
        text = (
            f"{'your own' if self._is_given else 'NUTS'}, {stats.sizes['chain']} chains of "
            f"{stats.sizes['draw']:,} draws, {int(stats['diverging'].sum())} divergences; "
            f"predictions mix {len(self._mixture)}"
        )
        if "beta" in self._chains.posterior:
            text += ", and hold beta at its draws"
        return text

    def summary(self, *, output: str | int | None = None) -> Summary:
        """Return a verdict from :meth:`loo`, then the data, the posterior and any warnings."""
        self._outputs.one(output)
        fit = self._fit
        table, found = self._checked()
        with self._asking():
            facts = {"Verdict": left_out_verdict(self._mixture, self._left_out_columns, fit)}
        facts |= fit_facts(fit, self._columns)
        facts["Sampler"] = self._sampler_text()
        tables = {"Parameters": table}
        if self._averages_terms:
            share = self.inclusion_probabilities_
            facts["Trend"] = f"averaged over subsets of {len(share)} candidates"
            facts["Band"] = "carries the uncertainty about the terms, so it is not widened"
            facts["Priors"] = facts["Priors"].replace("beta flat", "inclusion and beta learned")
            facts["Intervals"] = "of 95%, counting a term as 0 where it is left out"
            terms = self._coefficients()
            terms.insert(0, "probability", share)
            tables["Largest terms"] = terms.iloc[self._largest_first()[:_SHOWN_TERMS]]
        else:
            facts["Intervals"] = "of 95%, given these terms, and not widened"
            tables["Terms"] = self._coefficients()
        # ArviZ refuses to draw a panel for every term.
        names = ["theta", "sigma2", *["n_terms"] * self._averages_terms]
        facts["Traces"] = f"az.plot_trace(posterior.idata, var_names={names})"
        if fit.design.network is not None:
            found = [*found, _ROUGH]
        return render("Stochastic kriging, posterior", facts, tables, [*fit.warnings, *found])

    def __repr__(self) -> str:
        text = "<Posterior: {chains} chains of {draws} draws, terms={terms!r}>"
        return text.format(**self._sampler())
