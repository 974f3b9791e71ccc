"""The model that users get: p(θ, σ²) p(β) p(y | β, θ, σ²), with y ~ N(Ψβ, C) observed.

Two terms move between its factors. Neither changes the density that a sampler sees.

*The volume.* The fit is the mode with β integrated out, and ``pm.find_MAP`` maximises over β,
leaving out the Jacobians of transforms. The two densities differ by the volume of β's conditional
posterior. So β's density gains that volume, and the Jacobian of β's transform gives it back.

*The dependence between sites.* Leave-one-out needs each site's density given the others, and
these do not add up to the joint density. ``pm.compute_log_likelihood`` strips the model of its
transforms. In such a model ``y`` has the densities by site, and β's has the remainder.

On scaled arrays, ``point`` is a point of the layout, and ``residual`` is y − Ψβ, which is N(0, C).
"""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pymc.logprob.abstract import ValuedRV
from pytensor.compile import SharedVariable
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Constant

from .._base.types import Array
from .._fit.record import Fit
from .._fit.target import Target
from .._kriging.dense import Dense
from .._kriging.likelihood import factorise
from .._kriging.search import log_posterior
from . import call_back  # noqa: F401
from .model import add_hyperparameters
from .op import Computed, LogDensity
from .own_priors import attach


def _log_joint(target: Target, point: Array, residual: Array) -> tuple[float, Array, Array]:
    """log N(residual; 0, C), and its gradients in both arguments."""
    data = replace(target.data.columns([]), y=residual)
    value, by_point = log_posterior(data, target.layout, flat=True, ridge=None)(point)
    if not np.isfinite(value):
        return value, by_point, np.zeros_like(residual)
    solver = Dense(data, target.layout.parameters(point))
    return value, by_point, -solver.prepare(residual[:, None])[:, 0]


def _log_volume(target: Target, point: Array) -> tuple[float, Array]:
    """What integrating over β adds to maximising over it, and its gradient.

    That is −½ log|A| + ½ log|Λ| and a constant, in the terms of the likelihood.
    """
    (integrated, first), (greatest, second) = (
        replace(target, integrate=integrate).objective(flat=True)(point)
        for integrate in (True, False)
    )
    if not np.isfinite(integrated + greatest):  # the likelihood rules this point out
        return 0.0, np.zeros_like(point)
    return integrated - greatest, first - second


def _each_given_the_rest(target: Target, point: Array, residual: Array) -> Array:
    """The log density of each site, given the others."""
    solver = Dense(target.data, target.parameters(point))
    precision, pull = solver.inverse_diagonal, solver.prepare(residual[:, None])[:, 0]
    return 0.5 * (np.log(precision / (2 * np.pi)) - pull**2 / precision)


def _scatter(target: Target, point: Array, standard: Array) -> Array:
    """A draw of the residual, from standard normals."""
    return np.tril(Dense(target.data, target.parameters(point)).chol) @ standard


def _standardised(target: Target, point: Array, beta: Array) -> Array:
    """T(β − β̂), which is standard normal in the posterior."""
    factor = factorise(target.data, target.parameters(point))
    return np.triu(factor.root) @ (beta - factor.beta)


def _prior_precision(target: Target) -> tuple[Array, Array]:
    """Λ at the point zero, and the slopes of log Λ, which is linear in the point. Flat is 0."""
    size, m = target.layout.size, target.data.basis.shape[1]
    found = [target.data.precision(target.parameters(p)) for p in np.eye(size + 1, size, -1)]
    table = np.array([np.zeros(m) if row is None else row for row in found])
    logs = np.log(np.where(table > 0, table, 1.0))
    return table[0], (logs[1:] - logs[0]).T


def _times(matrix: Array, vector: Any) -> Any:
    """A product for which PyTensor wants no BLAS library."""
    return (vector * matrix).sum(axis=-1)


def _is_bare(beta: Any) -> bool:
    """Whether β is a direct input of the density, as in a model stripped of its transforms."""
    if beta.owner and isinstance(beta.owner.op, ValuedRV):  # as the density of y receives it
        beta = beta.owner.inputs[1]
    return beta.owner is None and not isinstance(beta, Constant | SharedVariable)


class _Factors:
    """The densities and draws of β and y, both on the scale of the link."""

    def __init__(self, target: Target) -> None:
        self.target, output = target, target.design.output
        self.scale, self.observed = np.float64(output.scale), output.linked(target.data.y)
        self.origin = output.beta_out(np.zeros(target.data.basis.shape[1]))
        self._precision, self._slopes = _prior_precision(target)
        self._proper = self._precision > 0
        self._joint = LogDensity("KrigingLikelihood", partial(_log_joint, target), 2)
        self._volume = LogDensity("KrigingVolume", partial(_log_volume, target))
        self._by_site = Computed("KrigingSites", partial(_each_given_the_rest, target))
        self._scatter = Computed("KrigingScatter", partial(_scatter, target))

    def _log_shrinkage(self, point: Any) -> Any:
        """How far each β's log prior precision lies above that at the point zero."""
        moving = np.flatnonzero(self._slopes.any(axis=0))
        return sum((point[j] * self._slopes[:, j] for j in moving), pt.zeros(len(self.origin)))

    def _prior(self, point: Any) -> tuple[Array, Any]:
        """β's mean and log deviation. Where it is flat, a trend of the data's size stands in."""
        m, location = len(self.origin), self.target.location
        stand_in = np.where(np.arange(m) == 0, 1.0, m - 1.0)
        log_std = np.log(self.scale / np.sqrt(np.where(self._proper, self._precision, stand_in)))
        mean = self.origin + (0.0 if location is None else self.scale * location)
        return mean, log_std - 0.5 * self._log_shrinkage(point)

    def volume(self, point: Any) -> Any:
        """Nothing under flat priors, whose fit does maximise over β."""
        if self.target.design.settings.flat:
            return pt.zeros(())
        return self._volume(point) - 0.5 * self._log_shrinkage(point).sum()

    def draw_beta(self, point: Any, size: Any) -> Any:
        mean, log_std = self._prior(point)
        return pm.Normal.dist(mean, pt.exp(log_std))

    def beta_logp(self, beta: Any, point: Any) -> Any:
        logp = pt.zeros(())
        if self._proper.any():
            mean, log_std = self._prior(point)
            terms = ((beta - mean) / pt.exp(log_std)) ** 2 + 2 * log_std + np.log(2 * np.pi)
            logp = _times(-0.5 * self._proper, terms)
        if _is_bare(beta):
            given = (self.observed, point, beta)
            return logp + self._joint_logp(*given) - self._site_logp(*given).sum()
        return logp if beta.owner is None else logp + self.volume(point)

    def _trend(self, beta: Any) -> Any:
        trend = _times(self.target.data.basis, beta - self.origin)
        return trend + self.target.design.output.linked(np.zeros(1))[0]

    def draw_y(self, point: Any, beta: Any, size: Any) -> Any:
        standard = pm.Normal.dist(shape=len(self.observed))
        return self._trend(beta) + self.scale * self._scatter(point, standard)

    def _joint_logp(self, y: Any, point: Any, beta: Any) -> Any:
        logp = self._joint(point, (y - self._trend(beta)) / self.scale)
        return logp - len(self.observed) * np.log(self.scale)

    def _site_logp(self, y: Any, point: Any, beta: Any) -> Any:
        """It cancels in the whole density, so it needs no gradient."""
        logp = self._by_site(point, (y - self._trend(beta)) / self.scale)
        return disconnected_grad(logp) - np.log(self.scale)

    def y_logp(self, y: Any, point: Any, beta: Any) -> Any:
        return (self._site_logp if _is_bare(beta) else self._joint_logp)(y, point, beta)


class _Sinh(Transform):
    """β = centre + width · sinh(u), in which NUTS copes with β's spread growing with σ.

    Each coefficient keeps a coordinate of its own, so a tight term on one costs no mixing.
    """

    name = "sinh"
    ndim_supp = 1

    def __init__(self, centre: Array, width: Array, factors: _Factors) -> None:
        self.centre, self.width, self.factors = centre, width, factors

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.arcsinh((value - self.centre) / self.width)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.centre + self.width * pt.sinh(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        (point,) = (v for v in inputs if getattr(v.type, "dtype", None) == "float64")
        return pt.log(self.width * pt.cosh(value)).sum(axis=-1) - self.factors.volume(point)


class _FlatBetaModel(pm.Model):
    """Refuses ``pm.sample_smc``, which asks for ``datalogp`` as it begins.

    SMC starts from prior draws, here of the stand-in, and its moves never reach the long tails that
    a flat prior leaves β. Variational inference also asks, and needs no such draws.
    """

    @property
    def datalogp(self) -> Any:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("pymc.smc"):
            raise ValueError(
                "pm.sample_smc needs a proper prior on beta, and this one is flat, so beta's "
                "intervals would come out too narrow. Fit with one, such as "
                "priors={'beta': pm.Normal.dist(0, 10)} in the output's units, or use pm.sample."
            )
        return super().datalogp


def full_model(fit: Fit) -> Any:
    """Every variable starts at the fit."""
    design = fit.design
    target = attach(Target(design, design.data(fit.columns)))
    factors, start = _Factors(target), target.layout.point(fit.parameters)
    fitted = factorise(target.data, target.parameters(start))
    centre = design.output.beta_out(fitted.beta)
    std = factors.scale * np.linalg.norm(np.linalg.inv(np.triu(fitted.root)), axis=1)
    coords = {"term": design.term_names(fit.columns), "site": np.arange(len(design.sites))}
    # A ridge leaves only the constant flat, but that has the longest tails.
    kind = _FlatBetaModel if target.precision is None else pm.Model
    with kind(coords=design.dimensions | coords, model=None) as model:
        point = add_hyperparameters(target, start)
        beta = pm.CustomDist(
            "beta",
            point,
            dist=factors.draw_beta,
            logp=factors.beta_logp,
            support_point=lambda *_: pt.as_tensor(centre),
            default_transform=_Sinh(centre, std, factors),
            signature="(p)->(m)",
            dims="term",
            class_name="Coefficients",
        )
        standardised = Computed("KrigingBetaZ", partial(_standardised, target))
        scaled = (beta - factors.origin) / factors.scale
        pm.Deterministic("beta_z", standardised(point, scaled), dims="term")
        marginal = LogDensity("KrigingLikelihood", target.objective(flat=True))
        pm.Deterministic("likelihood", marginal(point))
        pm.CustomDist(
            "y",
            point,
            beta,
            dist=factors.draw_y,
            logp=factors.y_logp,
            support_point=lambda *_: pt.as_tensor(factors.observed),
            signature="(p),(m)->(k)",
            observed=factors.observed,
            dims="site",
            class_name="Kriging",
        )
    return model
