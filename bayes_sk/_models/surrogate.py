"""The calls that a fitted estimator and a posterior both answer."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any

import pandas as pd

from .._base.arguments import choice, generator, probability, whole_number
from .._base.limits import MAX_COVARIANCE_POINTS
from .._base.threads import blas_threads_for
from .._base.types import Array, Seed
from .._data.arrays import check_points
from .._fit.mixture import Mixture
from .._fit.record import Fit
from .._questions.leave_one_out import leave_one_out
from .._questions.sobol import sobol_indices
from .._questions.suggest import suggest_runs
from .summary import Summary


class Surrogate(ABC):
    """Checks arguments and hands them to a mixture. Everything is in the user's units."""

    _fit: Fit
    _mixture: Mixture

    def _require_fit(self) -> None:  # noqa: B027
        """Raise unless there is a fit to answer from."""

    @abstractmethod
    def summary(self) -> Summary: ...

    @abstractmethod
    def save(self, path: str | PathLike[str]) -> None: ...

    @contextmanager
    def _working(self) -> Iterator[Mixture]:
        self._require_fit()
        with blas_threads_for(len(self._fit.design.sites)):
            yield self._mixture

    def _points(self, X: Any) -> Array:
        design = self._fit.design
        x = check_points(X, design.domain.names, design.named)
        design.domain.warn_outside(x)
        return x

    def _table(self, x: Array, columns: dict[str, Array]) -> pd.DataFrame:
        """Inputs, then results. An input that has a result's name gets the suffix ``_input``."""
        names = list(self._fit.design.domain.names)
        for j in range(len(names)):
            while names[j] in columns or names.count(names[j]) > 1:
                names[j] += "_input"
        return pd.DataFrame({**dict(zip(names, x.T, strict=True)), **columns})

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """Predict the mean response, and its uncertainty without run-to-run noise.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
            The points. A DataFrame's columns are matched by name.
        return_std, return_cov : bool
            Also return the standard deviation, shape (n,), or the covariance, shape (n, n).

        Returns
        -------
        mean : ndarray of shape (n,)
            Or ``(mean, std)``, or ``(mean, cov)``.
        """
        if return_std and return_cov:
            raise ValueError("Ask for return_std or for return_cov, not both.")
        with self._working() as mixture:
            x = self._points(X)
            if not return_cov:
                mean, std = mixture.mean_and_std(x, variance=return_std)
                return (mean, std) if return_std else mean
            if len(x) > MAX_COVARIANCE_POINTS:
                raise ValueError(
                    f"return_cov is limited to {MAX_COVARIANCE_POINTS:,} points, and X has "
                    f"{len(x):,}. Use return_std, or sample_y for joint draws."
                )
            return mixture.mean_and_covariance(x)

    def predict_noise(self, X: Any) -> Array:
        """Predict the variance of one run at each row of ``X``, shape (n,)."""
        with self._working() as mixture:
            return mixture.noise(self._points(X))

    def predict_interval(
        self, X: Any, level: float = 0.95, of: str = "mean"
    ) -> tuple[Array, Array]:
        """Predict an equal-tailed band. For a posterior, its ends are quantiles of the mixture.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
        level : float
            The probability within the band.
        of : {"mean", "run"}
            A band for the mean response, or for one new run with Gaussian noise.

        Returns
        -------
        low, high : ndarray of shape (n,)
        """
        choice("of", of, ("mean", "run"))
        with self._working() as mixture:
            return mixture.interval(self._points(X), probability("level", level), of == "run")

    def predict_gradient(self, X: Any) -> Array:
        """Predict the gradient of the mean response, shape (n, d), in the fit's column order."""
        with self._working() as mixture:
            return mixture.gradient(self._points(X))

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Seed = 0) -> Array:
        """Draw the mean response jointly at the rows of ``X``, shape (n, n_samples).

        Draws are exact up to 1,000 points. Beyond that they use random features, so that memory
        grows only linearly.
        """
        n_samples = whole_number("n_samples", n_samples, 1)
        with self._working() as mixture:
            return mixture.sample(self._points(X), n_samples, generator(random_state))

    def loo(self) -> pd.DataFrame:
        """Predict each site from the others, in closed form.

        β is estimated again without the site. The terms and the noise are held, and so are a MAP
        fit's hyperparameters; :func:`compare` cross-validates those too.

        Returns
        -------
        DataFrame
            One row a site: the inputs, ``replications``, the ``observed`` mean, the predicted
            ``mean`` and its ``std``, the ``noise_std`` of the observed mean, the ``residual``
            (observed less predicted) and ``z``, the residual over its total deviation.
        """
        with self._working() as mixture:
            return self._table(mixture.design.sites.x, leave_one_out(mixture))

    def sobol(self, level: float = 0.95, random_state: Seed = 0) -> pd.DataFrame:
        """Share the variance of the mean response among the inputs, taken as independent.

        Parameters
        ----------
        level : float
            The probability within each interval.
        random_state : int, Generator or None

        Returns
        -------
        DataFrame
            One row an input: ``first`` and ``total``, each with ``_low`` and ``_high`` columns
            that carry the surrogate's uncertainty. Its ``attrs`` hold the response's ``mean`` and
            ``variance`` under the input distributions, with ``_low`` and ``_high`` likewise.
        """
        with self._working() as mixture:
            return sobol_indices(mixture, probability("level", level), generator(random_state))

    def suggest(self, n_runs: int, random_state: Seed = 0) -> pd.DataFrame:
        """Plan the ``n_runs`` further runs that most reduce the integrated prediction variance.

        Returns
        -------
        DataFrame
            The input columns, then ``replications``, which sums to ``n_runs``. A row either
            repeats a site exactly or opens a new one within the inputs' range.
        """
        n_runs = whole_number("n_runs", n_runs, 1)
        with self._working() as mixture:
            x, counts = suggest_runs(mixture, n_runs, generator(random_state))
        return self._table(x, {"replications": counts})
