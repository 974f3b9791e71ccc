"""The joint distribution of a run's standardised errors, as a mixture of Student's t."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from .._base.types import Array

_DOFS = np.array([2.5, 4.0, 6.0, 10.0, 20.0, 50.0, 150.0])
_RUNS_A_DOF = 5  # beyond 20 of them, since few runs cannot show that the far tails are thin
_MOST_PARTS = 8
_STEPS = 25
_MOST_ROWS = 2000


def log_sum(logs: Array) -> Array:
    """log Σ exp over the first axis."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def log_student(squares: Array, dof: Array | float, k: int) -> Array:
    """The log density of a standard t in ``k`` dimensions, at squared distances."""
    height = gammaln((dof + k) / 2) - gammaln(dof / 2) - k / 2 * np.log(np.pi * dof)
    return height - (dof + k) / 2 * np.log1p(squares / dof)


@dataclass(frozen=True, eq=False)
class Shape:
    weights: Array  # (parts,)
    centres: Array  # (parts, k)
    scales: Array  # (parts, k, k)
    dof: float

    @classmethod
    def plain(cls, k: int) -> "Shape":
        """For errors of which nothing is known but their variance."""
        return cls(np.ones(1), np.zeros((1, k)), np.eye(k)[None], 20.0)

    @classmethod
    def of_few(cls, errors: Array, distinct: float) -> "Shape":
        """Student's prediction of one more, where ``errors`` repeat so few ``distinct`` draws."""
        k = errors.shape[1]
        scatter = errors.T @ errors / len(errors)
        scale = (distinct * scatter + k * np.diag(scatter.diagonal())) / (distinct + k)
        dof = max(distinct - 1, 2.0)
        return cls(
            np.ones(1), np.zeros((1, k)), scale[None] * (1 + 2 / dof) + 1e-4 * np.eye(k), dof
        )

    def distances(self, errors: Array, added: Array | None = None) -> tuple[Array, Array]:
        """Each part's squared distances to ``errors`` (points, runs, k), and its log height.

        ``added`` (points, k) are variances of further, independent errors.
        """
        scales = self.scales[:, None]
        if added is not None:
            scales = scales + added[:, :, None] * np.eye(added.shape[1])
        roots = np.linalg.cholesky(scales)
        offsets = errors - self.centres[:, None, None]
        inverses = np.linalg.inv(roots).swapaxes(2, 3)
        if added is None:  # one product a part, not one a point
            white = offsets.reshape(len(offsets), -1, errors.shape[2]) @ inverses[:, 0]
            white = white.reshape(offsets.shape)
        else:
            white = offsets @ inverses
        heights = np.log(self.weights)[:, None] - np.log(np.einsum("jpkk->jpk", roots)).sum(axis=2)
        return np.einsum("jprk,jprk->jpr", white, white), heights[:, :, None]

    def log_density(self, errors: Array, added: Array | None = None) -> Array:
        """Of shape (points, runs). The added errors are normal, so they thin the tails."""
        squares, heights = self.distances(errors, added)
        dof: Array | float = self.dof
        if added is not None:  # the excess kurtosis falls with the square of our share
            dof = np.minimum(self.dof * (1 + added.min(axis=1, keepdims=True)) ** 2, 1e6)
        return log_sum(heights + log_student(squares, dof, errors.shape[2]))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        part = rng.choice(len(self.weights), size, p=self.weights)
        normal = rng.standard_normal((size, self.centres.shape[1], 1))
        stretch = np.sqrt(self.dof / rng.chisquare(self.dof, (size, 1)))
        return (
            self.centres[part] + stretch * (np.linalg.cholesky(self.scales)[part] @ normal)[..., 0]
        )


def _at_least(scales: Array, least: Array) -> Array:
    """With no less variance in any direction than independent errors of those variances."""
    unit = np.sqrt(np.outer(least, least))
    values, vectors = np.linalg.eigh(scales / unit)
    return (vectors * np.maximum(values, 1.0)[:, None]) @ vectors.swapaxes(1, 2) * unit


def _shrunk(scales: Array, sizes: Array) -> Array:
    """Correlations lose the share of their squares that chance gives (Schäfer and Strimmer)."""
    variances = np.einsum("jkk->jk", scales)
    squares = scales**2 / (variances[:, :, None] * variances[:, None])
    apart = 1 - np.eye(scales.shape[1])
    by_chance = np.sum((1 - squares) ** 2, axis=(1, 2)) / sizes
    share = np.minimum(by_chance / (np.sum(apart * squares, axis=(1, 2)) + 1e-100), 1.0)
    return scales * (1 - share[:, None, None] * apart)


def _improved(shape: Shape, errors: Array, least: Array) -> tuple[Shape, float]:
    """By expectation maximisation, with its log likelihood less half of Schwarz's penalty."""
    n, k = errors.shape
    value = -np.inf
    allowed = _DOFS[max(20, n / _RUNS_A_DOF) >= _DOFS]
    for step in range(_STEPS):
        squares, heights = (table[:, 0] for table in shape.distances(errors[None]))
        dofs = allowed if step % 4 == 0 else np.array([shape.dof])
        each = heights[:, None] + log_student(squares[:, None], dofs[:, None], k)
        totals = log_sum(each)
        best = totals.sum(axis=1).argmax()
        gain = totals[best].sum() - value
        value = totals[best].sum()
        if gain < 2e-4 * n and step > 4:
            break
        shares = np.exp(each[:, best] - totals[best]) + 1e-12
        pulls = shares * (dofs[best] + k) / (dofs[best] + squares)
        centres = pulls @ errors / pulls.sum(axis=1, keepdims=True)
        offsets = errors - centres[:, None]
        scatter = (pulls[:, :, None] * offsets).swapaxes(1, 2) @ offsets
        # One more run, of the parts' average size and in no direction, keeps each from collapsing.
        usual = np.einsum("jkk->k", scatter) / n + least
        sizes = shares.sum(axis=1)
        scales = _shrunk((scatter + np.diag(usual)) / (sizes + 1)[:, None, None], sizes)
        shape = Shape(sizes / sizes.sum(), centres, _at_least(scales, least), float(dofs[best]))
    return shape, value - len(shape.weights) * (k + 1) * (k + 2) / 2 * np.log(n) / 2


def _split(shape: Shape, nested: bool) -> Shape:
    """With its bulkiest part in two: side by side, or one within the other."""
    values, vectors = np.linalg.eigh(shape.scales)
    j = int(np.argmax(shape.weights * values[:, -1]))
    along = 0.8 * np.sqrt(values[j, -1]) * vectors[j, :, -1] * (not nested)
    weights = np.append(shape.weights, shape.weights[j] / 2)
    weights[j] /= 2
    centres = np.vstack([shape.centres, shape.centres[j] + along])
    centres[j] -= along
    scales = np.concatenate([shape.scales, shape.scales[[j]]])
    scales[[j, -1]] -= np.outer(along, along)
    if nested:
        scales[j] *= 3.0
        scales[-1] /= 3.0
    return Shape(weights, centres, scales, shape.dof)


def fit_shape(errors: Array, least: Array) -> tuple[Shape, float]:
    """The mixture, and its penalised log likelihood for each row of ``errors``.

    Parts are added while they pay for their parameters. No part has a variance below ``least``.
    """
    errors = errors[:: -(-len(errors) // _MOST_ROWS)]
    shape, value = _improved(Shape.plain(errors.shape[1]), errors, least)
    while len(shape.weights) < _MOST_PARTS:
        tried = [_improved(_split(shape, nested), errors, least) for nested in (False, True)]
        larger, gained = max(tried, key=lambda pair: pair[1])
        if gained <= value:
            break
        shape, value = larger, gained
    return shape, value / len(errors)
