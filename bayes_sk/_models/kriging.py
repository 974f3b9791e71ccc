"""The scikit-learn estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import BaseEstimator, RegressorMixin, clone

from .._base.arguments import choice, generator, probability, whole_number
from .._base.threads import blas_threads_for
from .._base.types import Array, Seed
from .._base.warnings import warn
from .._bayes.given_draws import read_draws
from .._bayes.groups import mode_groups
from .._fit.mixture import Mixture
from .._fit.record import Fit
from .._fit.settings import Settings
from .._fit.solvers import made_dense
from .._storage.fields import from_pickle, to_pickle
from .._storage.model_file import Contents
from .one_fit import OneFit, fit_one
from .posterior import Posterior
from .summary import Summary, fit_facts, render
from .verdict import verdict


class StochasticKriging(OneFit, RegressorMixin, BaseEstimator):
    """Stochastic kriging with a sparse polynomial trend, fitted by its posterior mode.

    Parameters
    ----------
    trend : {"auto", "lar", "stepwise", "lasso", "ridge", "constant", "full"} or array
        How the terms are chosen. ``"lar"`` takes the best prefix of the LAR path, and
        ``"stepwise"`` improves that one term at a time. ``"auto"`` keeps the stepwise terms only
        if cross-validation favours them over a constant. ``"lasso"`` uses ``LassoLarsCV``,
        ``"ridge"`` shrinks many terms in place of choosing, and ``"full"`` takes every candidate.
        An array of shape (m, d) gives the multi-indices; the constant is always included.
    degree : "auto" or int
        The greatest q-norm of a candidate's multi-index. ``"auto"`` goes as high as 14 and 600
        candidates allow, and lets simple terms enter first.
    q_norm : "auto" or float in (0, 1]
        Lower values admit fewer interactions. ``"auto"`` is 0.7, or 1 if ``degree`` is given and
        that makes at most 600 candidates.
    criterion : {"corrected_loo", "loo"}
        The leave-one-out error that picks the model along the LAR path.
    kernel : {"matern52", "gaussian", "matern32"}
        The correlation, a function of ``r² = Σ theta_j (x_j - x'_j)²``.
    noise : {"smooth", "sample"}
        Pool sample variances over neighbouring sites, or use them raw.
    inputs : None, list or dict
        For each input, by position or by column name: a ``(low, high)`` pair, a :class:`Real`,
        :class:`Integer` or :class:`Categorical`, or a frozen SciPy distribution. Otherwise a text
        or categorical column is a category, a column of whole numbers an integer, and any other
        uniform on the range of the data.
    output_bounds : (low, high), optional
        Limits that no run can pass, with None for an open end. Means, bands and draws keep to them.
    link : {"auto", "identity", "softplus", "log", "logit"}
        The function of the mean on which the trend and the process act. ``"auto"`` is the identity
        without bounds, and otherwise softplus, which bends only close to a bound. It is the log
        if the noise grows faster than the mean, and the identity, cut off at the bounds, if the
        noise has to be inferred. ``"log"`` needs one bound and ``"logit"`` two; without any they
        take (0, None) and (0, 1).
    warp : bool
        Learn a monotone warp of each numeric input for the kernel, as suits a steep edge.
    rough : bool
        Learn one more coordinate for the kernel, which follows a jump or a ridge. With
        ``trend="ridge"`` the terms are then short waves of each input alone.
    solver : {"auto", "dense", "vecchia"}
        ``"dense"`` is exact and takes up to 10,000 sites. ``"vecchia"`` approximates it for up to
        150,000, in time that grows in step with them. ``"auto"`` takes that from 2,000 noisy sites.
    priors : None, "flat" or dict
        None is weakly informative and free of units; ``"flat"`` gives maximum likelihood. A dict
        maps any of ``"theta"``, ``"sigma2"``, ``"beta"`` (normal only) and ``"noise_variance"``
        (when inferred) to a PyMC ``.dist()`` in the units of the data.
    optimizer : {"lbfgs", "evolution"} or None
        L-BFGS-B from several starts, differential evolution, or keep ``theta`` and ``sigma2``.
    theta : float, array of shape (d,) or None
    sigma2 : float or None
        Hyperparameters to keep when ``optimizer`` is None; for ``"lbfgs"``, one more start.
    calibrate : bool
        Cross-validate the whole fit by site, to widen the band where needed and to guard
        ``trend="auto"``.
    hold_beta : bool
        Hold β at least squares while θ and σ² are found, as the published method does.
    random_state : int, Generator or None
        Seeds ``optimizer="evolution"``. The rest of the fit is deterministic.
    progress : bool
        Say on standard error what a fit of thousands of runs is doing, after a few seconds.

    Attributes
    ----------
    terms_ : ndarray of shape (m, d)
        The trend's multi-indices, the constant first.
    beta_ : ndarray of shape (m,)
        Their coefficients, by generalised least squares, on the scale of the link.
    theta_ : ndarray of shape (d,)
        Zero for an input that was constant. For a log-scale input it applies to the logarithm,
        and for a category to a distance of 1 between any two levels.
    sigma2_ : float
        On the scale of the link.
    warp_ : ndarray of shape (d,)
        Each input's bend. Zero is none; above zero, the response may change faster at the high end.
    log_likelihood_ : float
        The Gaussian log density of the site means at ``theta_``, ``sigma2_`` and ``beta_``, or
        under ``hold_beta`` at the least-squares β. Under a link, the means are linearised.
    variance_factor_ : float
        What cross-validation typically multiplies the variance by between sites. It is at least 1,
        except under the Vecchia solver.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present when ``X`` has string column names.
    """

    def __init__(
        self,
        inputs: Any = None,
        *,
        trend: Any = "auto",
        degree: int | str = "auto",
        q_norm: float | str = "auto",
        criterion: str = "corrected_loo",
        kernel: str = "matern52",
        noise: str = "smooth",
        output_bounds: Any = None,
        link: str = "auto",
        warp: bool = False,
        rough: bool = False,
        solver: str = "auto",
        priors: Any = None,
        optimizer: str | None = "lbfgs",
        theta: Any = None,
        sigma2: float | None = None,
        calibrate: bool = True,
        hold_beta: bool = False,
        random_state: Seed = 0,
        progress: bool = True,
    ) -> None:
        self.trend = trend
        self.degree = degree
        self.q_norm = q_norm
        self.criterion = criterion
        self.kernel = kernel
        self.noise = noise
        self.inputs = inputs
        self.output_bounds = output_bounds
        self.link = link
        self.warp = warp
        self.rough = rough
        self.solver = solver
        self.priors = priors
        self.optimizer = optimizer
        self.theta = theta
        self.sigma2 = sigma2
        self.calibrate = calibrate
        self.hold_beta = hold_beta
        self.random_state = random_state
        self.progress = progress

    @classmethod
    def paper(cls, **overrides: Any) -> Self:
        """Return the estimator set to the published method.

        That is ``trend="lar"``, a Gaussian kernel, raw sample variances, maximum likelihood with
        β held at least squares, the dense solver and no cross-validation. Any argument can be
        overridden; the paper sets ``degree``, ``q_norm`` and ``inputs`` for each problem.
        """
        preset: dict[str, Any] = {"trend": "lar", "kernel": "gaussian", "noise": "sample"}
        preset |= {"priors": "flat", "hold_beta": True, "calibrate": False, "solver": "dense"}
        return cls(**preset | overrides)

    def fit(
        self,
        X: Any,
        y: Any,
        noise_variance: Any = None,
        replications: Any = None,
        seeds: Any = None,
    ) -> Self:
        """Fit to runs of a simulator.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
            One row a run. Equal rows are replications.
        y : array of shape (n,)
        noise_variance : float or array of shape (n,), optional
            The variance of one run, NaN where unknown. Given alone, it is used as it is.
        replications : int or array of shape (n,), optional
            Each row then summarises that many runs, by their mean ``y`` and their sample variance
            ``noise_variance``.
        seeds : array of shape (n,), optional
            Each run's seed. Runs with equal seeds shared their random numbers, so their noise is
            correlated, and the fit estimates by how much.
        """
        known = {"noise_variance": noise_variance, "replications": replications, "seeds": seeds}
        self._adopt(fit_one(self._settings(), X, y, **known))
        for message in self._fit.warnings:
            warn(message)
        return self

    def _settings(self) -> Settings:
        return Settings.of(self.get_params(deep=False))

    def _adopt(self, fit: Fit) -> Self:
        design, inputs = fit.design, fit.design.inputs
        mixture = Mixture.of(fit)
        with blas_threads_for(len(design.sites)):
            self.beta_ = design.output.beta_out(mixture.latents[0].predictor(0).beta)
        self._fit, self._mixture = fit, mixture
        found = design.in_user_units(fit.parameters)
        self.terms_ = inputs.widen(design.candidates[fit.columns])
        self.theta_ = inputs.widen(found["theta"])
        self.sigma2_ = float(found["sigma2"])
        self.log_likelihood_ = fit.log_likelihood
        self.variance_factor_ = fit.band.typical
        self.warp_ = np.zeros(len(inputs.names))
        self.warp_[inputs.active & ~inputs.categorical] = found.get("warp", 0.0)
        self._name_features(inputs)
        return self

    def _trend(self) -> tuple[Array, Array]:
        return self._fit.columns, self.beta_

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if state.pop("_mixture", None) is not None:
            state["_fit"] = to_pickle(self._fit)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_fit" in state:
            self._adopt(from_pickle(state["_fit"]))

    def pymc_model(self) -> Any:
        """Return this fit as an ordinary ``pm.Model``, to sample or to extend.

        It has ``theta``, ``sigma2`` and ``beta`` in the units of the data, and observes the site
        means as ``y``. Its posterior is the one that :meth:`sample_posterior` draws from, and
        ``pm.find_MAP`` gives ``theta_``, ``sigma2_`` and ``beta_``: the mode with β integrated
        out, or under ``priors="flat"`` the maximum of the likelihood. The model never holds β at
        least squares, so under ``hold_beta`` its mode is that of the fit without ``hold_beta``.

        A flat prior cannot be drawn from. In prior draws of ``beta`` a normal stands in for it,
        under which the trend has about the mean and the spread of the site means.
        """
        self._require_fit()
        from .._bayes.full_model import full_model

        return full_model(made_dense(self._fit, "pymc_model"))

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
    ) -> Posterior:
        """Sample the posterior by NUTS, leaving the estimator as it is.

        An interrupt after tuning returns the draws made so far. Divergences, R-hat above 1.01
        and low effective sample sizes give a :class:`SamplingWarning`.

        Parameters
        ----------
        draws, tune : int
            Kept and warm-up iterations of each chain.
        chains : int
        terms : {"fixed", "average"}
            Keep the fit's terms, or also sample which of the candidates belong.
        random_state : int, Generator or None
        progress : bool
            Show a progress bar on standard error.
        cores : int, optional
            Chains to run at once. By default, as many as there are cores.
        target_accept : float
            NUTS's target acceptance rate. Raise it if there are divergences.
        """
        self._require_fit()
        choice("terms", terms, ("fixed", "average"))
        if terms == "average" and "ridge" in self._fit.design.layout:
            raise ValueError("trend='ridge' keeps every term, so there are none to average over.")
        from .._bayes.sampling import SamplerOptions

        run = SamplerOptions(
            whole_number("draws", draws, 1),
            whole_number("tune", tune, 0),
            whole_number("chains", chains, 1),
            None if cores is None else whole_number("cores", cores, 1),
            probability("target_accept", target_accept),
            bool(progress),
        )
        return Posterior._sampled(self._fit, terms, run, generator(random_state))

    def posterior_from(self, idata: Any) -> Posterior:
        """Make a :class:`Posterior`, which predicts, from your own draws of :meth:`pymc_model`.

        Any sampler serves, and terms that you added to the model carry over into the predictions.
        If the draws of ``beta`` show that such a term has informed it, each prediction holds
        ``beta`` at its draw. Otherwise it is integrated out, as in :meth:`sample_posterior`.

        Parameters
        ----------
        idata : InferenceData or DataTree
            Its ``posterior`` group needs ``beta`` and the hyperparameters, such as ``theta`` and
            ``sigma2``. It is left as it is.
        """
        self._require_fit()
        fit = made_dense(self._fit, "posterior_from")
        return Posterior(fit, read_draws(fit, idata))._finish(progress=False)

    def summary(self, *, output: str | int | None = None) -> Summary:
        """Return a verdict on the fit, then its data, terms, hyperparameters and warnings."""
        self._outputs.one(output)
        fit, design = self._fit, self._fit.design
        names = [
            f"{shown.label}[{name}]" if name is not None else shown.label
            for shown in design.shown.values()
            for name in (design.dimensions[shown.dimension] if shown.dimension else [None])
        ]
        values = np.hstack(list(design.in_user_units(fit.parameters).values()))
        given = design.settings.optimizer is None
        facts: dict[str, str] = {"Verdict": verdict(self._mixture, fit.held_out, fit.suspicions)}
        facts |= fit_facts(fit, fit.columns)
        facts["Fit"] = f"log likelihood {fit.log_likelihood:.2f}"
        facts["Intervals"] = "of 95%, given these terms and hyperparameters, and not widened"
        tables = {
            "Hyperparameters": pd.DataFrame({"given" if given else "estimate": values}, names),
            "Terms": self._coefficients(),
        }
        return render("Stochastic kriging, MAP fit", facts, tables, fit.warnings)

    def _coefficients(self) -> pd.DataFrame:
        design = self._fit.design
        root = np.triu(self._mixture.latents[0].predictor(0).factor.root)
        reach = ndtri(0.975) * design.output.scale * np.linalg.norm(np.linalg.inv(root), axis=1)
        columns = {"beta": self.beta_, "low": self.beta_ - reach, "high": self.beta_ + reach}
        return pd.DataFrame(columns, design.term_names(self._fit.columns))

    def _refitted(self, X: Any, y: Array, **known: Any) -> Self:
        return clone(self).fit(X, y, **known)

    def _contents(self) -> Contents:
        state = {"model": "kriging", "arguments": self.get_params(deep=False), "fit": self._fit}
        return Contents(state, mode_groups(self._fit, self.beta_))
