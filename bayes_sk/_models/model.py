"""What a surrogate can do because it was fitted to runs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._base.arguments import generator, probability, whole_number
from .._base.types import Array, Seed
from .._conditions.given import as_conditions, warn_if_beyond
from .._data.inputs import InputMap
from .._forecast.so_far import so_far
from .._inference import calls
from .._questions.outputs import Output
from .._questions.question import Question
from .._storage.model_file import Contents, write_model
from .average import Average
from .forecast import Forecast
from .scoring import r_squared
from .summary import Summary
from .surrogate import Surrogate, one_number

_TENSOR_DRAWS = 32  # of a posterior. A sampler predicts many thousand times, so it mixes only these


class Model(Surrogate, ABC):
    """An estimator is a model before it is fitted, and answers only afterwards."""

    @abstractmethod
    def summary(self, *, output: Output = None) -> Summary: ...

    @abstractmethod
    def _contents(self) -> Contents:
        """What a model file holds."""

    @abstractmethod
    def _refitted(self, X: Any, y: Array, **known: Any) -> "Model":
        """The same kind of model, with the same settings, fitted afresh."""

    @abstractmethod
    def _left_out_columns(self) -> dict[str, Array]:
        """The results in the table of :meth:`loo`, for a model of one number."""

    def _name_features(self, inputs: InputMap) -> None:
        """Set scikit-learn's attributes for the inputs, which also mark a model as fitted."""
        self.n_features_in_ = len(inputs.names)
        vars(self).pop("feature_names_in_", None)
        if inputs.named:
            self.feature_names_in_ = np.array(inputs.names, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        """Only an estimator, which has ``fit``, can be unfitted."""
        return hasattr(self, "n_features_in_") or not hasattr(self, "fit")

    def _require_fit(self) -> None:
        if not self.__sklearn_is_fitted__():  # which is far quicker than the check
            check_is_fitted(self)

    def _repr_html_(self) -> str:
        if self.__sklearn_is_fitted__():
            return self.summary().html
        return super()._repr_html_()  # type: ignore[misc]

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if self.__sklearn_is_fitted__():
            return {"text/plain": repr(self), "text/html": self.summary().html}
        return super()._repr_mimebundle_(**kwargs)  # type: ignore[misc]

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file that :func:`load` reads. An existing file is replaced whole.

        This is the way to keep a model: the file opens in every later release, and a pickle may
        not. ``az.from_netcdf`` reads the file of one model or of its posterior.
        """
        self._require_fit()
        write_model(path, self._contents())

    def over(self, conditions: Any) -> Average:
        """Return a surrogate of the other inputs, over conditions that you cannot choose.

        Conditions that reach beyond the runs give one :class:`ExtrapolationWarning`.

        Parameters
        ----------
        conditions : dict, DataFrame or the result of :meth:`infer_inputs`
            A dict gives each condition a SciPy distribution, a ``(low, high)`` pair, a `Real`,
            `Integer` or `Categorical`, or one value, and takes them as independent. A table has a
            row for each equally likely draw, and keeps their dependence.
        """
        inputs = self._outputs.inputs
        checked = as_conditions(inputs, conditions)
        warn_if_beyond(inputs, checked)
        return Average(self, checked)

    def forecast(self, idata: Any, error: Any = None, run: int | None = None) -> Forecast:
        """Return a surrogate of the levers, whose runs continue the one that was observed.

        They do so in every output, and carry the errors of the inputs, of the measurements and of
        the surrogate. They are the simulator's own values, without a measurement's error.

        Parameters
        ----------
        idata : the result of :meth:`infer_inputs`
            It gives the observations, the inferred inputs, and those that were ``fixed``.
        error : function or dict, optional
            As for :meth:`infer_inputs`. Only a function, which a result cannot keep, must be
            given again.
        run : int, optional
            Which of several observed runs to continue, counting from 0.
        """
        forecast = Forecast(self, so_far(idata, self._outputs, error, run))
        warn_if_beyond(self._outputs.inputs, forecast._conditions)
        return forecast

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, output: Output = None) -> float:
        """Return R2 against the runs ``y``; for several outputs, its mean over them.

        Several outputs are matched by name, and their NaN are left out. A curve's R2 is taken over
        all its times together, against the mean at each time.
        """
        with self._asking(output) as outputs:
            return r_squared(outputs, self._points(outputs, X), y, sample_weight)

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
        model = one_number(self, output)
        with model._asking() as outputs:
            return outputs.inputs.table(outputs.one().sites.x, model._left_out_columns())

    def pymc_predict(self, x: Mapping[str, Any], *, output: str | None = None) -> Any:
        """Predict within your own PyMC model, with gradients.

        Parameters
        ----------
        x : dict
            For each input a PyTensor variable, a number or an array; they are broadcast together.
            A category takes levels, or an integer tensor of their positions. Nothing warns when a
            tensor leaves the fitted range, so keep its prior within it.
        output : str, optional
            Which of several outputs is meant.

        Returns
        -------
        mean, variance, noise : tensors
            The mean response, the variance of its error, and the variance of one run. They come
            as a named tuple. For a curve each has a last axis of its times.
        """
        from .._bayes import call_back  # noqa: F401
        from .._bayes.smooth import predict_tensors

        with self._asking(output) as outputs:
            response = outputs.one()
            few = response if response.times else response.thinned(_TENSOR_DRAWS)
            return predict_tensors(few, x)

    def infer_inputs(
        self,
        observed: Any,
        fixed: Mapping[str, Any] | None = None,
        error: Any = None,
        *,
        priors: Mapping[str, Any] | None = None,
        levers: Sequence[str] | None = None,
        draws: int = 1000,
        tune: int = 400,
        chains: int = 4,
        random_state: Seed = 0,
        progress: bool = True,
        cores: int | None = None,
        target_accept: float = 0.85,
    ) -> Any:
        """Sample the inputs that could have given some observed outputs.

        It allows for the noise of each observation and for the surrogate's error, which they
        share. If no setting explains them, it gives a :class:`FitWarning`.

        Parameters
        ----------
        observed : number, list, Series, dict or DataFrame
            Values that are each like one run, all at the same unknown setting. A curve is a Series
            by time, which may cover only some times, or a table with a row a curve. For several
            outputs, give a dict or a table by output; any may be left out.
        fixed : dict, optional
            Values of the inputs that are known. A list gives each observation its own.
        error : dict, number, function or "infer", optional
            By output, the standard deviation of a measurement about a run; for a curve, also a
            Series by time. ``"infer"`` learns it, and for a curve allows a smooth offset too.
            A function of ``(values, rng)`` returns a measurement of one run, given as an array of
            all its times: ``lambda values, rng: rng.poisson(0.3 * values)`` counts three in ten.
        priors : dict, optional
            For numeric inputs, a ``(low, high)`` pair or a frozen SciPy distribution. The default
            is the model's ``inputs``. Each is cut to the fitted range.
        levers : list of str, optional
            Inputs that act only after the observed times, such as a policy. They are not inferred.
        draws, chains : int
            The shape of the result. The chains are sampled independently.
        random_state : int, Generator or None
        progress : bool
            Say what it is doing once it has taken a few seconds.
        tune, cores, target_accept
            Accepted, but without effect: the sampler tunes itself, in this process.

        Returns
        -------
        InferenceData or DataTree
            Its ``posterior`` and ``prior`` have a variable for each free input. A category's
            holds positions among its levels, which its attribute ``levels`` lists. It also has
            ``observed_data``, and ``posterior_predictive``, whose attribute ``p_value`` is the
            chance that a run of the simulator would fit as badly.
        """
        draws = whole_number("draws", draws, 1)
        chains = whole_number("chains", chains, 1)
        whole_number("tune", tune, 0)
        whole_number("cores", 1 if cores is None else cores, 1)
        probability("target_accept", target_accept)
        question = Question(
            observed=observed, fixed=fixed, error=error, priors=priors, levers=levers
        )
        rng = generator(random_state)
        return calls.infer(self._outputs, question, draws, chains, progress, rng)

    def check_inference(
        self,
        observed: Any,
        fixed: Mapping[str, Any] | None = None,
        error: Any = None,
        *,
        priors: Mapping[str, Any] | None = None,
        levers: Sequence[str] | None = None,
        level: float = 0.95,
        random_state: Seed = 0,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Try :meth:`infer_inputs` on runs whose inputs are known, to see how far to trust it.

        Up to 100 of the fit's own runs take the place of the observations: at the same times, with
        the same error, and with the ``fixed`` inputs known. Each is inferred without its site.
        They are spread as the prior is, as far as the sites allow. With a list in ``fixed``, runs
        under all its conditions are simulated from the fit.

        Parameters
        ----------
        observed, fixed, error, priors, levers, random_state, progress
            As for :meth:`infer_inputs`.
        level : float
            The probability within an interval.

        Returns
        -------
        DataFrame
            A row for each free input: the ``coverage`` of its intervals, their mean ``width`` as a
            share of the prior's, and the number of ``trials``.
        """
        level = probability("level", level)
        question = Question(
            observed=observed, fixed=fixed, error=error, priors=priors, levers=levers
        )
        return calls.check(self._outputs, question, level, progress, generator(random_state))
