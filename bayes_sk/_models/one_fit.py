"""What a fit of the paper's model shares with its posteriors: its trend, and leaving sites out."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.types import Array
from .._data.arrays import check_runs
from .._data.sites import Sites
from .._fit.latent import Latent
from .._fit.mixture import Mixture
from .._fit.record import Fit
from .._fit.settings import Settings
from .._fit.steps import fit_runs
from .._kriging.predictor import chunks
from .._questions.outputs import Outputs
from .description import Description
from .model import Model

_CHUNK_VALUES = 2**20


def fit_one(settings: Settings, X: Any, y: Any, **known: Any) -> Fit:
    """``known`` are the further arguments of ``fit``. Only the user's own priors need PyMC."""
    runs = check_runs(X, y, inputs=settings.inputs, **known)
    if not settings.own_priors:
        return fit_runs(runs, settings)
    from .._bayes.own_priors import search

    return fit_runs(runs, settings, search)


class LeftOut(NamedTuple):
    """Each site as the others predict it, in the user's units, with a row a draw."""

    mean: Array
    variance: Array
    noise: Array  # variance of the observed mean, less what other sites' runs say of it
    log_likelihood: Array


def leave_each_out(latent: Latent) -> LeftOut:
    design, band = latent.design, latent.band
    found = np.empty((4, len(latent), len(design.sites)))
    for i, draw in enumerate(latent.draws):
        predictor = latent.predictor(i)
        residual, total = predictor.leave_one_out()
        noise = predictor.solver.noise
        own_share = predictor.solver.own_share
        mse = band.factor * np.maximum(total - own_share * noise, 0.0)
        mse *= 1.0 if band.at_sites is None else band.at_sites
        mean = predictor.data.y - residual
        found[:2, i] = latent.output.moments(mean, latent.output.narrowed(mean, mse))
        if design.working is not None:
            noise = design.plain.total_noise(draw.parameters)
        found[2, i] = own_share * noise * latent.output.spread**2
        found[3, i] = -0.5 * (np.log(total) + residual**2 / total)
    return LeftOut(*found)


def left_out_table(sites: Sites, mean: Array, variance: Array, noise: Array) -> dict[str, Array]:
    """The results in the table of ``loo``."""
    return {
        "replications": sites.count.astype(int),
        "observed": sites.mean,
        "mean": mean,
        "std": np.sqrt(variance),
        "noise_std": np.sqrt(noise),
        "residual": sites.mean - mean,
        "z": (sites.mean - mean) / np.sqrt(np.maximum(variance + noise, 1e-300)),
    }


def mixed_table(sites: Sites, left_out: LeftOut, weights: Array) -> dict[str, Array]:
    """That table, from draws whose ``weights`` sum to 1 at each site."""
    mean = sites.mean - (weights * (sites.mean - left_out.mean)).sum(axis=0)
    variance = (weights * (left_out.variance + (left_out.mean - mean) ** 2)).sum(axis=0)
    return left_out_table(sites, mean, variance, (weights * left_out.noise).sum(axis=0))


class OneFit(Model):
    _fit: Fit
    _mixture: Mixture

    @property
    def _outputs(self) -> Outputs:
        self._require_fit()
        return Outputs({self._mixture.name: self._mixture})

    @abstractmethod
    def _trend(self) -> tuple[Array, Array]:
        """The terms, as rows of the candidates, and their coefficients on the scale of the link."""

    def _inclusion(self) -> pd.Series | None:
        """The probabilities of the terms, the largest first, if they were averaged over."""
        return None

    def _description(self) -> Description:
        return super()._description().with_terms(self._fit, self._inclusion())

    def _left_out(self) -> tuple[LeftOut, Array]:
        """Each draw's predictions of the sites left out, and its weight at each site."""
        found = leave_each_out(self._mixture.latents[0])
        return found, np.full(found.mean.shape, 1 / len(found.mean))

    def _left_out_columns(self) -> dict[str, Array]:
        return mixed_table(self._mixture.sites, *self._left_out())

    def predict_trend(self, X: Any) -> Array:
        """Predict the polynomial trend alone, in the output's units, shape (n,).

        This is the sum of the terms times their coefficients, passed through the link if there is
        one. A posterior takes each coefficient's mean. It leaves out the Gaussian process, so it
        can lie far from :meth:`predict`. It stays the plain polynomial beyond the range of the
        runs, where :meth:`predict` holds its growth back.
        """
        with self._asking() as outputs:
            x = self._points(outputs, X)
        design = self._fit.design
        columns, beta = self._trend()
        latent = design.output.beta_in(beta)
        parts = chunks(len(x), _CHUNK_VALUES // len(columns))
        trend = np.hstack([design.basis(x[part], columns) @ latent for part in parts])
        return design.output.to_user(trend)

    def trend_expression(self) -> Any:
        """Return :meth:`predict_trend` as a SymPy expression, which SymPy prints as LaTeX or code.

        Its symbols are plain ``sympy.Symbol``s with the inputs' names, and take their units. A
        category's symbol takes the level if all its levels are numbers, and otherwise the level's
        position, from 0, in the order that :meth:`summary` lists. SymPy is an optional extra.

        Raises
        ------
        ValueError
            If an input enters through a distribution function that has no closed form here. That
            is so for distributions with heavy tails, other than the log-normal.
        """
        self._require_fit()
        from .._chaos.expression import trend_expression

        design = self._fit.design
        columns, beta = self._trend()
        terms = design.candidates[columns]
        return trend_expression(design.inputs, design.output, design.families, terms, beta)
