"""The name by which the models still ask for a curve's tensors."""

from .smooth import predict_tensors as curve_tensors

__all__ = ["curve_tensors"]
