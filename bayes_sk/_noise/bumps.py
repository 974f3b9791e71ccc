"""Smooth functions of the inputs, by Bayesian linear regression on a plane and some bumps.

The bumps are Nyström's approximation of a Gaussian process with the kernel (1 + r²)^(−1/2). One
eigendecomposition gives the evidence at every amplitude, and each site's error when it is left out.
So a surface costs milliseconds: it can be learned afresh in every wave, and need not be stored.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.spatial.distance import cdist
from scipy.special import expit

from .._base.types import Array
from .surface import scoring_step, unbiased_logs

_LANDMARKS = 100
_LENGTHS = (4.0, 1.35, 0.45, 0.15)  # in units of the sites' own spread
_AMPLITUDES = np.geomspace(0.1, 1e12, 53)  # of the strongest direction, over the noise
_PLANE = 2.0  # the prior deviation of a slope, over that of the bumps
_KNOWN = 1e6  # degrees of freedom, for noise whose level is certain


class Basis(NamedTuple):
    stretch: Array  # of each coordinate in the bumps, or failing those in the plane
    landmarks: Array  # none, for a plane alone
    mixing: Array  # makes the columns' coefficients independent and alike under the prior

    @classmethod
    def of(cls, landmarks: Array, stretch: Array) -> "Basis":
        kernel = cls(stretch, landmarks, np.empty(0))(landmarks)[:, len(stretch) :]
        root = np.linalg.cholesky(kernel + 1e-11 * np.eye(len(kernel)))
        d = len(stretch)
        mixing = _PLANE * np.eye(d + len(root))
        if len(root):
            mixing[d:, d:] = dtrtri(root, lower=1)[0].T
        else:
            mixing *= stretch
        return cls(stretch, landmarks, mixing)

    def __call__(self, z: Array) -> Array:
        squares = cdist(z * self.stretch, self.landmarks * self.stretch, "sqeuclidean")
        return np.hstack([z, 1 / np.sqrt(1 + squares)])


class Surface:
    """A fit to ``y`` (sites, columns), whose noise variance is some level over the ``weights``.

    That level is 1, as surely as if ``dof`` further sites had shown it. Unless it is given, each
    column's ``amplitude``, its prior variance over that level, is the one of greatest evidence.
    """

    def __init__(
        self,
        basis: Basis,
        sites: Array,
        y: Array,
        weights: Array,
        dof: float = 0.0,
        amplitude: Array | None = None,
    ) -> None:
        self.basis, self.sites, self.y, self.weights, self.dof = basis, sites, y, weights, dof
        features = basis(sites) @ basis.mixing
        self._centre = weights @ features / weights.sum()
        level = weights @ y / weights.sum()
        root = np.sqrt(weights)[:, None]
        design = root * (features - self._centre)
        target = root * (y - level)
        values, vectors = np.linalg.eigh(design.T @ design)
        values = np.maximum(values, 0.0)
        along = vectors.T @ (design.T @ target)

        # A row for each amplitude that is tried, and a column for each of y's.
        tried = _AMPLITUDES[:, None] / (values[-1] or 1.0) if amplitude is None else amplitude[None]
        gains = 1 / (values + 1 / tried[..., None])
        total = np.sum(target**2, axis=0)
        explained = np.einsum("acm,mc->ac", gains, along**2)
        misfits = np.maximum(total - explained, 1e-13 * total) + dof + 1e-100
        freedom = len(y) - 1 + dof
        price = np.log1p(tried[..., None] * values).sum(axis=2)
        evidence = -(price + freedom * np.log(misfits)) / 2
        best = evidence.argmax(axis=0)[None]
        self.evidence = float(evidence.max(axis=0).sum())
        self.amplitude = np.take_along_axis(tried, best, 0)[0]
        self.noise_level = np.take_along_axis(misfits, best, 0)[0] / freedom

        self._vectors = vectors
        self._gains = 1 / (values[:, None] + 1 / self.amplitude)
        coefficients = vectors @ (self._gains * along)
        self._coefficients = basis.mixing @ coefficients
        self._intercept = level - self._centre @ coefficients
        self._features = features
        self.fitted = features @ coefficients + self._intercept

    def refitted(self, y: Array, weights: Array) -> "Surface":
        """With the same basis and amplitude."""
        return Surface(self.basis, self.sites, y, weights, self.dof, self.amplitude)

    def mean(self, z: Array) -> Array:
        return self.basis(z) @ self._coefficients + self._intercept

    def _error(self, features: Array) -> Array:
        """The variance of each column's error, over its noise level."""
        along = (features - self._centre) @ self._vectors
        return along**2 @ self._gains + 1 / self.weights.sum()

    def moments(self, z: Array) -> tuple[Array, Array]:
        """The first column's mean, and the variance of its error."""
        columns = self.basis(z)
        features = columns @ self.basis.mixing
        error = self._error(features)[:, 0]
        # With a bump at every site, no noise stands for what the process does between the sites.
        if len(self.basis.landmarks) == len(self.sites):
            spanned = np.sum(features[:, z.shape[1] :] ** 2, axis=1)
            error += self.amplitude[0] * np.maximum(1 - spanned, 0)
        return columns @ self._coefficients[:, 0] + self._intercept[0], error * self.noise_level[0]

    def error_at_sites(self) -> Array:
        return self._error(self._features) * self.noise_level

    def left_out(self) -> tuple[Array, Array]:
        """At each site and from the other sites alone, the mean and the variance of its error."""
        kept = np.maximum(1 - self.weights[:, None] * self._error(self._features), 1e-14)
        return self.y - (self.y - self.fitted) / kept, self.error_at_sites() / kept


def slopes(function: Callable[[Array], Array], z: Array) -> Array:
    """By forward differences, with shape (points, coordinates, columns)."""
    n, d = z.shape
    steps = 1e-3 * np.eye(d + 1, d)
    values = function((z[:, None] + steps).reshape(-1, d)).reshape(n, d + 1, -1)
    return (values[:, :-1] - values[:, -1:]) / 1e-3


def fit_surface(sites: Array, y: Array, weights: Array, dof: float = 0.0) -> Surface:
    """On the basis of greatest evidence.

    Bumps are drawn out along inputs that bend it little, and a plane's faint slopes may shrink.
    """
    y = y.reshape(len(y), -1)
    d = sites.shape[1]
    landmarks = np.random.default_rng(0).permutation(sites)[:_LANDMARKS]

    def best_length(shape: Array) -> Surface:
        tried: list[Surface] = []
        for length in _LENGTHS:
            basis = Basis.of(landmarks, shape / (length * np.linalg.norm(shape)))
            tried.append(Surface(basis, sites, y, weights, dof))
            if len(tried) > 1 and tried[-1].evidence < tried[-2].evidence:
                return tried[-2]
        return tried[-1]

    def worth(surface: Surface) -> float:
        """With Akaike's allowance for the hyperparameters that the sites have chosen."""
        basis = surface.basis
        return surface.evidence - bool(len(basis.landmarks)) - (d - 1) * bool(np.ptp(basis.stretch))

    plane = Surface(Basis.of(landmarks[:0], np.ones(d)), sites, y, weights, dof)
    steepness = np.sqrt(slopes(plane.mean, sites[:1])[0] ** 2 @ (1 / plane.noise_level)) + 1e-100
    sparse = Surface(Basis.of(landmarks[:0], steepness / steepness.max()), sites, y, weights, dof)
    tried = [best_length(np.ones(d))]
    for _ in range(2 if d > 1 and tried[0].evidence > plane.evidence else 0):
        bends = slopes(tried[-1].mean, landmarks).var(axis=0) @ (1 / tried[-1].noise_level)
        tried.append(best_length(np.sqrt(bends + 1e-3 * bends.max() + 1e-100)))
        if tried[-1].evidence < tried[-2].evidence + 1:
            break
    return max([plane, sparse, *tried], key=worth)


def fit_log_variance(sites: Array, variance: Array, dof: Array) -> Surface:
    """From positive estimates. Their scatter is fitted too, so that a rare run makes no peak."""
    logs, scatter = unbiased_logs(variance, dof)
    surface = fit_surface(sites, logs, 1 / scatter, 10.0)
    # Skewed runs put the mean of their variances far above that of the logarithms.
    for _ in range(4):
        working, noise = scoring_step(variance, surface.fitted[:, 0], 2 / dof)
        surface = surface.refitted(working[:, None], 1 / noise)
    return surface


def fit_log_odds(sites: Array, hits: Array, count: Array) -> Surface:
    """From the number of ``hits`` in ``count`` runs, by Laplace's approximation."""

    def working(log_odds: Array) -> tuple[Array, Array]:
        chance = expit(np.clip(log_odds, -12, 12))
        information = count * chance * (1 - chance)
        move = np.clip((hits - count * chance) / information, -30, 30)
        return (log_odds + move)[:, None], information

    overall = np.log((hits.sum() + 0.5) / ((count - hits).sum() + 0.5))
    log_odds = np.full(len(hits), overall)
    for _ in range(3):
        surface = fit_surface(sites, *working(log_odds), _KNOWN)
        for _ in range(3):
            surface = surface.refitted(*working(surface.fitted[:, 0]))
        log_odds = surface.fitted[:, 0]
    return surface


def chance_from(log_odds: Array, variance: Array) -> Array:
    """Averaged over the error of the log odds, by MacKay's approximation."""
    return np.clip(expit(log_odds / np.sqrt(1 + np.pi * variance / 8)), 1e-9, 1 - 1e-9)
