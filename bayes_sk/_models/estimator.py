"""What the two scikit-learn estimators share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._data.inputs import InputMap
from .scoring import r_squared
from .surrogate import Output, Surrogate


class Estimator(Surrogate, RegressorMixin, BaseEstimator):
    """A surrogate that exists before it is fitted, and shows its summary in a notebook after."""

    def _name_features(self, inputs: InputMap) -> None:
        """Set scikit-learn's attributes for the inputs, which also mark the estimator as fitted."""
        self.n_features_in_ = len(inputs.names)
        self.__dict__.pop("feature_names_in_", None)
        if inputs.named:
            self.feature_names_in_ = np.array(inputs.names, dtype=object)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, output: Output = None) -> float:
        """Return R² against the runs ``y``; for several outputs, its mean over them.

        Several outputs are matched by name, and their NaN are left out. A curve's R² is taken over
        all its times together, against the mean at each time.
        """
        return r_squared(self, self._output_names(output), X, y, sample_weight)

    def _output_names(self, output: Output) -> list[str]:
        """Of the outputs that a call is about."""
        self._check_output(output)
        return list(self._outputs())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def _require_fit(self) -> None:
        if not self.__sklearn_is_fitted__():  # which is far quicker than the check
            check_is_fitted(self)

    def _repr_html_inner(self) -> str:
        return self.summary().html if self.__sklearn_is_fitted__() else super()._repr_html_inner()

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if self.__sklearn_is_fitted__():
            return {"text/plain": repr(self), "text/html": self.summary().html}
        return super()._repr_mimebundle_(**kwargs)
