"""The model that users get: p(θ, σ²) p(β) p(y | β, θ, σ²), with y ~ N(Ψβ, C) observed.

Two terms move between its factors. Neither changes the density that a sampler sees.

*The volume.* The fit is the mode with β integrated out, and ``pm.find_MAP`` maximises over β,
leaving out the Jacobians of transforms. The two densities differ by the volume of β's conditional
posterior. So β's density gains that volume, and the Jacobian of β's transform gives it back.

*The dependence between sites.* Leave-one-out needs each site's density given the others, and
these do not add up to the joint density. ``pm.compute_log_likelihood`` strips the model of its
transforms. In such a model ``y`` has the densities by site, and β's has the remainder.
"""

import sys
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
from .._kriging.likelihood import factorise
from . import call_back, given_beta  # noqa: F401
from .model import add_hyperparameters
from .op import Computed, LogDensity
from .own_priors import attach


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
        self._precision, self._slopes = given_beta.prior_precision(target)
        self._proper = self._precision > 0
        self._joint = LogDensity("KrigingLikelihood", partial(given_beta.log_joint, target), 2)
        self._volume = LogDensity("KrigingVolume", partial(given_beta.log_volume, target))
        self._by_site = Computed("KrigingSites", partial(given_beta.each_given_the_rest, target))
        self._scatter = Computed("KrigingScatter", partial(given_beta.scatter, target))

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
        standardised = Computed("KrigingBetaZ", partial(given_beta.standardised, target))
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
