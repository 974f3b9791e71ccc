"""Learning the extra coordinate of a rough model. Afterwards it is held, as the terms are."""

from dataclasses import replace

import numpy as np

from .._base.progress import tick
from .._base.threads import one_blas_thread
from .._base.types import Array
from .._kriging.data import Data
from .._kriging.leverage import kernel_leverage
from .._kriging.likelihood import log_likelihood
from .._kriging.network import Network
from .._kriging.parameters import Hyperparameter, Layout
from .._kriging.predictor import Predictor
from .._kriging.search import Objective, climb
from .._kriging.subsets import pilot
from .._noise.variance import Noise, shape_from_residuals
from .record import Design
from .validation import Validation

_MOST_UNITS = 6  # enough to enclose a region or follow a curve
_SITES_A_WEIGHT = 8
_STARTS = 3
_FIRST_GAIN_AND_SIZE = (-0.5, 1.0)  # in prior deviations: gentle, but large enough to be felt
_IMITATION_STEPS = 60  # a closer likeness leads to worse modes
_TRIAL_STEPS = 25  # from each start, to see which is promising
_SEARCH_STEPS = 80  # later steps only sharpen the network around single sites
_LIMIT = 6.0  # prior deviations that a weight may stray
# A network is picked from among many modes, which flatters it about three times as much as its
# leverage within one mode says. Adaptive splines charge as much for each knot they place.
_SEARCH_COST = 3.0


def _joint(data: Data, layout: Layout, network: Layout) -> Objective:
    """The log posterior of the hyperparameters, followed by the standardised weights."""

    def objective(point: Array) -> tuple[float, Array]:
        own, standard = point[: layout.size], point[layout.size :]
        space = replace(data.space, network=Network(network.mean + network.std * standard))
        try:
            with np.errstate(all="ignore"):
                value, by_name = log_likelihood(replace(data, space=space), layout.parameters(own))
        except np.linalg.LinAlgError:
            return -np.inf, 0 * point
        prior, by_prior = layout.log_prior(own)
        by_standard = network.std * by_name["network"] - standard
        gradient = np.append(layout.join(by_name) + by_prior, by_standard)
        return value + prior - 0.5 * float(standard @ standard), gradient

    return objective


def _imitation(data: Data, network: Layout, start: Array) -> Array:
    """Standardised weights under which the coordinate resembles the response, found cheaply."""
    y = data.y - (data.y.max() + data.y.min()) / 2
    y = y / max(np.abs(y).max(), 1e-12)
    weight = 1 / (0.1 * y.var() + 1e-12)  # as if it could explain nine tenths

    def objective(standard: Array) -> tuple[float, Array]:
        weights = network.mean + network.std * standard
        weights[-1] = 0.0
        own = Network(weights)
        residual = y - own(data.x)
        gradient = network.std * own.pull_back(data.x, weight * residual)
        gradient[-1] = 0.0
        return -0.5 * (weight * residual @ residual + standard @ standard), gradient - standard

    return climb(
        objective, [start], np.tile([-_LIMIT, _LIMIT], (len(start), 1)), 0.1, _IMITATION_STEPS
    ).point


def _learn_coordinate(data: Data, layout: Layout) -> tuple[Network, Array]:
    """The network, and the point of the layout that goes with it."""
    tick("Learning a coordinate")
    data = pilot(data)
    sites, coordinates = data.x.shape
    units = int(np.clip(sites // (_SITES_A_WEIGHT * (coordinates + 2)), 1, _MOST_UNITS))
    prior = Network.prior(coordinates, units)
    network = Layout(Hyperparameter("network", prior, (-np.inf, np.inf), prior.mean.shape, False))
    box = np.vstack([layout.box, np.tile([-_LIMIT, _LIMIT], (network.size, 1))])
    objective = _joint(data, layout, network)
    rng = np.random.default_rng(0)

    def most_promising(networks: Array, steps: int) -> Array:
        starts = [np.append(layout.mean, own) for own in networks]
        return climb(objective, starts, box, 0.1, steps).point

    with one_blas_thread():
        draws = rng.standard_normal((2, _STARTS, network.size))
        # A network that imitates the response suits a jump, and a random one a ridge.
        imitations = np.array([_imitation(data, network, 0.7 * draw) for draw in draws[0]])
        blind = 0.5 * draws[1]
        blind[:, -2:] = _FIRST_GAIN_AND_SIZE
        finalists = [most_promising(imitations, 1), most_promising(blind, _TRIAL_STEPS)]
        point = climb(objective, finalists, box, 0.1, _SEARCH_STEPS).point
    return Network(network.mean + network.std * point[layout.size :]), point[: layout.size]


def _with_noise(design: Design, noise: Noise) -> Design:
    return replace(design, noise=noise, known_shape=None)


def _least_charge(x: Array) -> float:
    """For choosing a direction among the coordinates, which has the leverage of a linear trend.

    A network with a sharp edge has no slope at most sites, so its own leverage hides that choice.
    """
    sites, coordinates = x.shape
    return _SEARCH_COST * coordinates / sites


def can_learn_coordinate(data: Data) -> bool:
    """With few sites an input, some direction sorts even pure noise into high and low."""
    return _least_charge(data.x) < 1


def made_rough(design: Design, columns: Array) -> tuple[Design, Array]:
    """The design with its learned coordinate, and a point of its layout that is near the mode.

    To a smooth model, single runs on a ridge look like uneven noise, which would hide the ridge.
    So the coordinate is learned under even noise, and the noise is then judged again.
    """
    doubtful = design.noise.shape is not None and design.noise.nugget_prior and not design.working
    if doubtful:
        notes = design.noise.notes[:1]
        design = _with_noise(design, replace(design.noise, shape=None, notes=notes))
    network, near = _learn_coordinate(design.data(columns), design.layout)
    design = replace(design, network=network)
    if doubtful:
        data = design.data(columns)
        trend = data.basis @ Predictor(data.light(), design.layout.parameters(near)).beta
        rest = replace(design.plain, y=data.y - trend)
        design = _with_noise(design, shape_from_residuals(design.noise, rest))
    return design, near


def without_flattery(validation: Validation, predictor: Predictor, layout: Layout) -> Validation:
    """With the residuals that the sites would have if the network had not seen them.

    The estimate is of first order, so it is trusted no further than to double a residual.
    """
    residual = predictor.data.y - validation.mean
    charge = _SEARCH_COST * kernel_leverage(predictor, layout)
    hidden = np.clip(charge, _least_charge(predictor.data.x), 1.0) * residual
    return validation._replace(mean=validation.mean - hidden)
