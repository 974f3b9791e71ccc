"""The calls that every fitted object answers."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._base.arguments import choice, generator, probability, whole_number
from .._base.limits import MAX_COVARIANCE_POINTS
from .._base.threads import blas_threads_for
from .._base.types import Array, Seed
from .._base.warnings import warn
from .._data.arrays import check_limits, check_points
from .._fit.mixture import Mixture
from .._questions.leave_one_out import LeftOut, leave_each_out, table
from .._questions.sobol import sobol_indices
from .._storage.model_file import Contents, write_model
from .deciding import Deciding
from .decision_arguments import output_name
from .description import Description
from .inferring import Inferring
from .reporting import Reporting
from .summary import Summary

Output = str | int | None


class Surrogate(Deciding, Inferring, Reporting):
    """Checks arguments and hands them to a mixture. Everything is in the user's units."""

    @abstractmethod
    def summary(self, *, output: Output = None) -> Summary: ...

    @abstractmethod
    def _contents(self) -> Contents:
        """What a model file holds."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file that :func:`load` reads. An existing file is replaced whole.

        This is the way to keep a model: the file opens in every later release, and a pickle may
        not. ``az.from_netcdf`` reads the file of one model or of its posterior.
        """
        self._require_fit()
        write_model(path, self._contents())

    def _check_output(self, output: Output) -> None:
        """A model of one output takes its name or its position, as a model of several does."""
        self._require_fit()
        if output is not None and output != 0:
            output_name(self._outputs(), str(output))

    @contextmanager
    def _working(self, output: Output = None) -> Iterator[Mixture]:
        self._check_output(output)
        mixture = self._mixture
        with blas_threads_for(len(mixture.sites)):
            yield mixture

    def _points(self, X: Any) -> Array:
        inputs = self._mixture.inputs
        x = check_points(X, inputs, type(self).__name__)
        inputs.check(x)
        return x

    def _description(self) -> Description:
        mixture = self._mixture
        output = mixture.design.output
        return Description(mixture.inputs, mixture.sites, output.name, (output.low, output.high))

    @abstractmethod
    def _refitted(self, X: Any, y: Array, **known: Any) -> "Surrogate":
        """The same kind of model, with the same settings, fitted afresh."""

    def predict(
        self, X: Any, return_std: bool = False, return_cov: bool = False, *, output: Output = None
    ) -> Any:
        """Predict the mean response, and its uncertainty without run-to-run noise.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
            The points. A DataFrame's columns are matched by name.
        return_std, return_cov : bool
            Also return the standard deviation, shape (n,), or the covariance, shape (n, n).
        output : str, optional
            The output that is meant, here and in every other call. Only several need it.

        Returns
        -------
        mean : ndarray of shape (n,)
            Or ``(mean, std)``, or ``(mean, cov)``.
        """
        if return_std and return_cov:
            raise ValueError("Ask for return_std or for return_cov, not both.")
        with self._working(output) as mixture:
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

    def predict_noise(self, X: Any, *, output: Output = None) -> Array:
        """Predict the variance of one run at each row of ``X``, shape (n,)."""
        with self._working(output) as mixture:
            return mixture.noise(self._points(X))

    def predict_interval(
        self, X: Any, level: float = 0.95, of: str = "mean", *, output: Output = None
    ) -> tuple[Array, Array]:
        """Predict an equal-tailed band. For a posterior, its ends are quantiles of the mixture.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
        level : float
            The probability within the band.
        of : {"mean", "run"}
            A band for the mean response, or for one new run as in :meth:`predict_quantile`.

        Returns
        -------
        low, high : ndarray of shape (n,)
        """
        choice("of", of, ("mean", "run"))
        with self._working(output) as mixture:
            tail = (1 - probability("level", level)) / 2
            quantiles = mixture.run_band if of == "run" else mixture.quantiles
            low, high = quantiles(self._points(X), [tail, 1 - tail])
        return low, high

    def _run_points(self, X: Any) -> Array:
        runs = self._mixture.run_model
        if runs is None or not runs.has_runs:
            warn(
                "This model holds no single runs, so the distribution of a run rests on its "
                "moments alone and may miss skew and outliers. Fit the runs themselves for its "
                "real shape."
            )
        return self._points(X)

    def predict_quantile(self, X: Any, q: Any, *, output: Output = None) -> Array:
        """Predict quantiles of one new run, shape (n, len(q)).

        The distribution follows the runs that were seen: their skew, any mass at a bound, whole
        numbers, or two modes. It includes the uncertainty of the mean. Beyond the outermost few
        runs it rests on a fitted tail.

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
        q : float or list of float
            Probabilities strictly between 0 and 1.
        """
        levels = [probability("Each entry of q", p) for p in np.atleast_1d(np.asarray(q, object))]
        with self._working(output) as mixture:
            return mixture.run_quantiles(self._run_points(X), levels).T

    def predict_exceedance(
        self, X: Any, limit: Any, of: str = "run", *, output: Output = None
    ) -> Array:
        """Predict the probability of lying above ``limit``, shape (n,).

        Parameters
        ----------
        X : array or DataFrame of shape (n, d)
        limit : float or array of shape (n,)
        of : {"run", "mean"}
            Whether the question is about one new run, or about the mean response.
        """
        choice("of", of, ("run", "mean"))
        with self._working(output) as mixture:
            x = self._run_points(X) if of == "run" else self._points(X)
            above = mixture.run_above if of == "run" else mixture.above
            return above(x, check_limits(limit, len(x)))

    def sample_runs(
        self, X: Any, n_samples: int = 1, random_state: Seed = 0, *, output: Output = None
    ) -> Array:
        """Simulate new runs, shape (n, n_samples), as :meth:`predict_quantile` describes them.

        Every run is drawn independently. For joint draws of the mean, use :meth:`sample_y`.
        """
        n_samples = whole_number("n_samples", n_samples, 1)
        with self._working(output) as mixture:
            x = self._run_points(X)
            return mixture.run_quantiles(x, generator(random_state).random((n_samples, len(x)))).T

    def predict_gradient(self, X: Any, *, output: Output = None) -> Array:
        """Predict the gradient of the mean response, shape (n, d), in the fit's column order.

        A category has no slope, so its column is NaN.
        """
        with self._working(output) as mixture:
            return mixture.gradient(self._points(X))

    def sample_y(
        self, X: Any, n_samples: int = 1, random_state: Seed = 0, *, output: Output = None
    ) -> Array:
        """Draw the mean response jointly at the rows of ``X``, shape (n, n_samples).

        Draws are exact up to 1,000 points. Beyond that they use random features, so that memory
        grows only linearly.
        """
        n_samples = whole_number("n_samples", n_samples, 1)
        with self._working(output) as mixture:
            return mixture.sample(self._points(X), n_samples, generator(random_state))

    def _left_out(self) -> tuple[LeftOut, Array]:
        """Each draw's predictions of the sites left out, and its weight at each site."""
        found = leave_each_out(self._mixture.latents[0])
        return found, np.ones(found.mean.shape)

    def loo(self, *, output: Output = None) -> pd.DataFrame:
        """Predict each site from the others, in closed form.

        β is estimated again without the site. The terms and the noise are held, and so are a MAP
        fit's hyperparameters; :func:`compare` cross-validates those too. A posterior reweights
        its draws by Pareto-smoothed importance sampling, and warns of sites where that fails.

        Returns
        -------
        DataFrame
            One row a site: the inputs, ``replications``, the ``observed`` mean, the predicted
            ``mean`` and its ``std``, the ``noise_std`` of the observed mean, the ``residual``
            (observed less predicted) and ``z``, the residual over its total deviation.
        """
        with self._working(output) as mixture:
            return mixture.inputs.table(mixture.sites.x, table(mixture, *self._left_out()))

    def sobol(
        self, level: float = 0.95, random_state: Seed = 0, *, output: Output = None
    ) -> pd.DataFrame:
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
        with self._working(output) as mixture:
            return sobol_indices(mixture, probability("level", level), generator(random_state))


def describe(model: Surrogate) -> Description:
    if not isinstance(model, Surrogate):
        raise TypeError(
            f"Give a fitted StochasticKriging, Emulator or posterior; got {type(model).__name__}."
        )
    model._require_fit()
    return model._description()
