"""The estimator's arguments: checking them, and reading those that need it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._base.arguments import choice, generator, whole_number
from .._base.limits import MAX_DEGREE
from .._base.types import Array, Seed
from .._data.bounds import resolve_link
from .._data.links import LINKS
from .._kriging.kernels import KERNELS

TRENDS = ("auto", "lar", "stepwise", "lasso", "ridge", "constant", "full")
PRIOR_NAMES = ("theta", "sigma2", "beta", "noise_variance")


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of ``StochasticKriging``, which documents them."""

    trend: str | Any
    degree: int | str
    q_norm: float | str
    criterion: str
    kernel: str
    noise: str
    inputs: Any
    priors: Mapping[str, Any] | str | None
    optimizer: str | None
    theta: Any
    sigma2: Any
    calibrate: bool
    hold_beta: bool
    random_state: Seed
    output_bounds: Any = None
    link: str = "auto"
    warp: bool = False
    solver: str = "auto"
    progress: bool = True
    rough: bool = False

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Settings":
        """Checked as far as they can be without the data, and safe from later changes."""
        containers = (list, dict, np.ndarray)
        given: dict[str, Any] = dict(arguments)
        given |= {key: copy(value) for key, value in given.items() if isinstance(value, containers)}
        _check(settings := cls(**given))
        return settings

    @property
    def rule(self) -> str:
        """The name of the way in which the terms are chosen."""
        return self.trend if isinstance(self.trend, str) else "given"

    @property
    def flat(self) -> bool:
        return isinstance(self.priors, str)

    @property
    def published(self) -> bool:
        """Whether the fit is the paper's, whose predictions are the plain kriging ones."""
        return self.flat or self.hold_beta

    @property
    def own_priors(self) -> dict[str, Any]:
        return dict(self.priors) if isinstance(self.priors, Mapping) else {}


def _check(settings: Settings) -> None:
    if isinstance(settings.trend, str) or settings.trend is None:
        choice("trend", settings.trend, TRENDS)
    if not is_auto(settings.degree):
        whole_number("degree, unless 'auto',", settings.degree, 0, MAX_DEGREE)
    q_norm = settings.q_norm
    if not (is_auto(q_norm) or (isinstance(q_norm, Real) and 0 < float(q_norm) <= 1)):
        raise ValueError(f"q_norm must be 'auto' or a number in (0, 1]; got {q_norm!r}.")
    choice("criterion", settings.criterion, ("corrected_loo", "loo"))
    choice("kernel", settings.kernel, KERNELS)
    choice("noise", settings.noise, ("smooth", "sample"))
    choice("optimizer", settings.optimizer, ("lbfgs", "evolution", None))
    for name in ("calibrate", "hold_beta", "warp", "rough", "progress"):
        choice(name, getattr(settings, name), (True, False))
    choice("solver", settings.solver, ("auto", "dense", "vecchia"))
    choice("link", settings.link, ("auto", *LINKS))
    resolve_link(settings.link, settings.output_bounds)
    generator(settings.random_state)

    priors = settings.priors
    known = isinstance(priors, Mapping) and set(priors) <= set(PRIOR_NAMES)
    if not (known or priors is None or (isinstance(priors, str) and priors == "flat")):
        raise ValueError(
            f"priors must be None, 'flat', or a dict with keys among {PRIOR_NAMES}, such as "
            f"{{'sigma2': pm.HalfNormal.dist(2.0)}}; got {priors!r}."
        )
    if settings.hold_beta and "beta" in settings.own_priors:
        raise ValueError("hold_beta=True leaves no room for a prior on beta. Drop one of the two.")
    if settings.rule == "ridge" and (
        settings.hold_beta or settings.flat or "beta" in settings.own_priors
    ):
        raise ValueError(
            "trend='ridge' learns its own prior on beta, so it cannot go with hold_beta, flat "
            "priors or priors['beta']. Drop that argument, or choose another trend."
        )
    if settings.optimizer is None and (settings.warp or settings.rough or settings.rule == "ridge"):
        raise ValueError(
            "warp, rough and trend='ridge' have hyperparameters that only a search can set. Drop "
            "optimizer=None; theta and sigma2 then serve as a start."
        )
    given = [settings.theta is not None, settings.sigma2 is not None]
    if not all(given) and (any(given) or settings.optimizer is None):
        raise ValueError(
            "theta and sigma2 go together, and optimizer=None needs them. Give both, in the units "
            "of X and y, as a fit reports them in theta_ and sigma2_."
        )


def given_terms(trend: Any, d: int, most: int) -> Array:
    """The user's multi-indices, with the constant first and none twice."""
    try:
        terms = np.asarray(trend, dtype=float)
    except (TypeError, ValueError):
        terms = np.empty(0)
    if terms.ndim != 2 or terms.shape[1] != d or len(terms) > most:
        raise ValueError(
            f"trend must be a name, or multi-indices with one row a term (at most "
            f"{most:,}) and {d} columns, one an input; got shape {terms.shape}."
        )
    if not np.all((terms >= 0) & (terms <= MAX_DEGREE) & (terms == terms.round())):
        raise ValueError(f"The powers in trend must be whole numbers from 0 to {MAX_DEGREE}.")
    terms = np.vstack([np.zeros(d), terms]).astype(int)
    return terms[np.sort(np.unique(terms, axis=0, return_index=True)[1])]


def given_hyperparameters(settings: Settings, active: Array) -> tuple[Array, float] | None:
    """θ of the varying inputs and σ², in the user's units, if they were given."""
    if settings.theta is None:
        return None
    try:
        theta = np.broadcast_to(np.asarray(settings.theta, dtype=float), active.shape)[active]
        sigma2 = float(settings.sigma2)
    except (TypeError, ValueError):
        theta, sigma2 = np.zeros(1), 0.0
    if not (np.all((theta > 0) & np.isfinite(theta)) and 0 < sigma2 < np.inf):
        raise ValueError(
            f"theta must be one positive number or {len(active)}, one an input, and sigma2 a "
            f"positive number; got {settings.theta!r} and {settings.sigma2!r}."
        )
    return theta, sigma2
