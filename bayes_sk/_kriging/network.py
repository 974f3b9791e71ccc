"""A learned coordinate, which lets the kernel set the two sides of a jump or a ridge far apart.

    e(x) = size · tanh(gain · (v' tanh(Wx + b) + c))

It joins the inputs as one more direction in which the kernel measures distance.
"""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .parameters import Normal


@dataclass(frozen=True, eq=False)
class Network:
    """``weights`` holds the rows [W, b, v] of the hidden units, then c, log gain and log size."""

    weights: Array

    @staticmethod
    def prior(coordinates: int, units: int) -> Normal:
        """A unit's bend may lie anywhere in the cube and span about a third of it.

        The size starts small, so that a smooth response can do without the coordinate.
        """
        unit = [*[3 / np.sqrt(coordinates)] * coordinates, 2.0, 1.0]
        mean = np.append(np.zeros(units * len(unit) + 2), -1.0)
        return Normal(mean, np.array([*unit * units, 1.0, 1.0, 1.5]))

    def prior_std(self, coordinates: int) -> Array:
        return self.prior(coordinates, (len(self.weights) - 3) // (coordinates + 2)).std

    def _units(self, x: Array) -> Array:
        return self.weights[:-3].reshape(-1, x.shape[1] + 2)

    def _layers(self, x: Array) -> tuple[Array, Array]:
        """The hidden units' values, and the argument of the last tanh."""
        units = self._units(x)
        hidden = np.tanh(x @ units[:, :-2].T + units[:, -2])
        return hidden, np.exp(self.weights[-2]) * (hidden @ units[:, -1] + self.weights[-3])

    def __call__(self, x: Array) -> Array:
        return np.exp(self.weights[-1]) * np.tanh(self._layers(x)[1])

    def _backward(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """The two layers, and e's derivatives in the outer sum and in each unit's argument."""
        hidden, outer = self._layers(x)
        by_sum = np.exp(self.weights[-1] + self.weights[-2]) * (1 - np.tanh(outer) ** 2)
        return hidden, outer, by_sum, by_sum[:, None] * self._units(x)[:, -1] * (1 - hidden**2)

    def slope(self, x: Array) -> Array:
        """The gradient of e in x."""
        return self._backward(x)[3] @ self._units(x)[:, :-2]

    def pull_back(self, x: Array, by_value: Array) -> Array:
        """The gradient in the weights, from that in e at each point."""
        hidden, outer, by_sum, by_unit = self._backward(x)
        by_sum = by_sum * by_value
        by_unit = by_unit * by_value[:, None]
        units = np.column_stack([by_unit.T @ x, by_unit.sum(axis=0), by_sum @ hidden])
        by_gain = by_sum @ outer / np.exp(self.weights[-2])
        by_size = np.exp(self.weights[-1]) * (by_value @ np.tanh(outer))
        return np.append(units, [by_sum.sum(), by_gain, by_size])
