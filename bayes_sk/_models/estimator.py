"""What the two scikit-learn estimators share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._data.inputs import InputMap
from .surrogate import Surrogate


class Estimator(Surrogate, RegressorMixin, BaseEstimator):
    """A surrogate that exists before it is fitted, and shows its summary in a notebook after."""

    def _name_features(self, inputs: InputMap) -> None:
        """Set scikit-learn's attributes for the inputs, which also mark the estimator as fitted."""
        self.n_features_in_ = len(inputs.names)
        self.__dict__.pop("feature_names_in_", None)
        if inputs.named:
            self.feature_names_in_ = np.array(inputs.names, dtype=object)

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
