"""What a fit of the paper's model shares with its posteriors: how it is made, and its trend."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._base.types import Array
from .._data.arrays import check_runs
from .._fit.mixture import Mixture
from .._fit.record import Fit
from .._fit.settings import Settings
from .._fit.steps import fit_runs
from .._kriging.predictor import chunks
from .._questions.outputs import Outputs
from .model import Model

_CHUNK_VALUES = 2**20


def fit_one(settings: Settings, X: Any, y: Any, **known: Any) -> Fit:
    """``known`` are the further arguments of ``fit``. Only the user's own priors need PyMC."""
    runs = check_runs(X, y, inputs=settings.inputs, **known)
    if not settings.own_priors:
        return fit_runs(runs, settings)
    from .._bayes.own_priors import search

    return fit_runs(runs, settings, search)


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
        return design.output.to_user(
            np.hstack([design.basis(x[p], columns) @ latent for p in parts])
        )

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
