"""Learning the extra coordinate of a rough model. Afterwards it is held, as the terms are.

The search has many modes that suit the sites about equally, and each has waves of its own between
them. So a few are kept, and the model is their average.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.limits import MANY_SITES
from .._base.progress import tick
from .._base.threads import one_blas_thread
from .._base.types import Array
from .._kriging.data import Data, Space
from .._kriging.leverage import kernel_leverage
from .._kriging.likelihood import log_likelihood
from .._kriging.network import Network
from .._kriging.parameters import Hyperparameter, Layout, Normal
from .._kriging.predictor import Predictor
from .._kriging.search import Mode, Objective, climb, log_posterior
from .._kriging.subsets import pilot
from .._noise.variance import Noise, shape_from_residuals
from .record import Design
from .validation import Validation

_MOST_UNITS = 6  # enough to enclose a region or follow a curve
_SITES_A_WEIGHT = 8
_STARTS = 6  # of each kind, and the most modes that are kept
_MANY = 200  # sites; with more, the modes are dearer and more alike, so half the starts serve
_FIRST_GAIN_AND_SIZE = (-0.5, 1.0)  # in prior deviations: gentle, but large enough to be felt
_IMITATION_STEPS = 60  # a closer likeness leads to worse modes
_TRIAL_STEPS = 20  # from each start, to see which is promising
_SEARCH_STEPS = 35  # later steps only sharpen the network around single sites
_LIMIT = 6.0  # prior deviations that a weight may stray
_LARGEST = 2.0  # size; a coordinate that spans more length scales follows single sites
_NEARLY = 0.7  # of the best mode's gain over a smooth model; one with less has missed the feature
_GRAIN, _NOISE_GRAIN = 2.0**-14, 2.0**-4  # to which the search sees values, and log variances
_FLOOR = 1e-6  # of its noise variances, which covers that rounding
# A network is picked from among many modes, which flatters it about three times as much as its
# leverage within one mode says. Adaptive splines charge as much for each knot they place.
_SEARCH_COST = 3.0
# Over the root of the number of sites: the misfit of a smooth response, as a share of its noise.
_USUAL_MISFIT = 10.0
_NEGLIGIBLE = 1e-3  # of the variance of the response


class Learned(NamedTuple):
    network: Network
    near: Array  # a point of the layout that is near the mode, with that network


def _joint(data: Data, layout: Layout, network: Layout) -> Objective:
    """The log posterior of the hyperparameters, followed by the standardised weights."""

    def objective(point: Array) -> tuple[float, Array]:
        shared, standard = point[: layout.size], point[layout.size :]
        space = replace(data.space, network=Network(network.mean + network.std * standard))
        try:
            with np.errstate(all="ignore"):
                value, by_name = log_likelihood(
                    replace(data, space=space), layout.parameters(shared)
                )
        except np.linalg.LinAlgError:
            return -np.inf, 0 * point
        prior, by_prior = layout.log_prior(shared)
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
        coordinate = Network(weights)
        residual = y - coordinate(data.x)
        gradient = network.std * coordinate.pull_back(data.x, weight * residual)
        gradient[-1] = 0.0
        return -0.5 * (weight * residual @ residual + standard @ standard), gradient - standard

    return climb(
        objective, [start], np.tile([-_LIMIT, _LIMIT], (len(start), 1)), 0.1, _IMITATION_STEPS
    ).point


class _Frame(NamedTuple):
    """An order and a direction for the coordinates, which the response sets."""

    inputs: Array  # in their new order
    coordinates: Array
    signs: Array  # of the coordinates in that order

    def restored(self, network: Network) -> Network:
        """A network of the coordinates in this frame, as one of the coordinates as they were."""
        weights = network.weights.copy()
        units = weights[:-3].reshape(-1, len(self.signs) + 2)
        units[:, self.coordinates] = units[:, :-2] * self.signs
        return Network(weights)


def _rounded(values: Array, step: float = _GRAIN) -> Array:
    return np.rint(values / step) * step + 0.0


def _standard_copy(data: Data) -> tuple[Data, _Frame]:
    """The sites with a constant trend, in a frame of their own and without their last digits.

    The search has many modes, and the least change leads it to another. This copy is the same to
    the last bit whatever the units, signs and order of the inputs and of the rows.
    """
    y = data.y - data.y.mean()
    y = _rounded(y * np.copysign(1.0, np.sum(y**3)))
    x, owner = _rounded(data.x), data.space.owner
    slopes = y @ x  # exact, as a sum of a few bits
    inputs = np.lexsort([np.bincount(owner, np.abs(key)) for key in (y @ x**2, slopes)])
    new_owner = np.argsort(inputs)[owner]
    coordinates = np.lexsort((np.abs(slopes), new_owner))
    frame = _Frame(inputs, coordinates, np.copysign(1.0, slopes[coordinates]))
    x = x[:, coordinates] * frame.signs + 0.0
    with np.errstate(divide="ignore"):
        noise, count = (np.exp(_rounded(np.log(v), _NOISE_GRAIN)) for v in (data.noise, data.count))
    space = Space(data.space.kernel, new_owner[coordinates])
    copy = Data(x, y, noise + _FLOOR, count, np.ones((len(y), 1)), space)
    if data.shared is not None:
        copy = replace(copy, shared=_rounded(data.shared))
    return copy.rows(np.lexsort([*x.T, y])), frame


def _search(data: Data, layout: Layout) -> list[Learned]:
    """The best few modes, the best first."""
    sites, coordinates = data.x.shape
    units = int(np.clip(sites // (_SITES_A_WEIGHT * (coordinates + 2)), 1, _MOST_UNITS))
    prior = Network.prior(coordinates, units)
    network = Layout(Hyperparameter("network", prior, (-np.inf, np.inf), prior.mean.shape, False))
    box = np.vstack([layout.box, np.tile([-_LIMIT, _LIMIT], (network.size, 1))])
    box[-1, 1] = (np.log(_LARGEST) - prior.mean[-1]) / prior.std[-1]
    objective = _joint(data, layout, network)
    rng = np.random.default_rng(0)

    def climbed(starts: Iterable[Array], steps: int) -> list[Mode]:
        modes = [climb(objective, [start], box, 0.1, steps) for start in starts]
        return sorted(modes, key=lambda mode: -mode.value)

    number = _STARTS if sites <= _MANY else _STARTS // 2
    draws = rng.standard_normal((2, number, network.size))
    # A network that imitates the response suits a jump, and a random one a ridge.
    imitations = [_imitation(data, network, 0.7 * draw) for draw in draws[0]]
    blind = 0.5 * draws[1]
    blind[:, -2:] = _FIRST_GAIN_AND_SIZE
    trials = climbed((np.append(layout.mean, w) for w in (*imitations, *blind)), _TRIAL_STEPS)
    smooth = climb(log_posterior(data, layout), [layout.mean], layout.box, 0.1, _TRIAL_STEPS).value
    if trials[0].value - smooth < network.size / 2:  # about what its weights gain on pure noise
        number = 1
    modes = climbed((mode.point for mode in trials[:number]), _SEARCH_STEPS)
    least = min(smooth + _NEARLY * (modes[0].value - smooth), modes[0].value)
    return [
        Learned(Network(network.mean + network.std * point[layout.size :]), point[: layout.size])
        for point, value, _ in modes
        if value >= least
    ]


def _learn_coordinates(data: Data, layout: Layout) -> list[Learned]:
    tick("Learning a coordinate")
    copy, frame = _standard_copy(pilot(data))
    entries = [layout["theta"], layout["sigma2"]]
    if "nugget" in layout:
        prior = Normal(*_rounded(np.array(layout["nugget"].prior)))
        entries.append(layout["nugget"]._replace(prior=prior))
    searched = Layout(*entries)
    with one_blas_thread():
        modes = _search(copy, searched)
    learned = []
    for network, point in modes:
        found = searched.split(point)
        found["theta"] = found["theta"][np.argsort(frame.inputs)]
        learned.append(Learned(frame.restored(network), layout.start(found)))
    return learned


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


def may_be_rough(design: Design, residual: Array) -> bool:
    """Whether smooth models, with these held-out residuals, leave a rough one anything to explain.

    Only replications or a stated variance show what is noise. An inferred one may hide a ridge.
    """
    noise = design.plain.noise.mean()
    misfit = np.mean((residual / design.output.spread) ** 2) - noise
    return bool(misfit > max(_USUAL_MISFIT / np.sqrt(len(residual)) * noise, _NEGLIGIBLE))


def made_rough(design: Design, columns: Array) -> tuple[Design, list[Learned]]:
    """The design with the best of the coordinates that were learned, and all of them.

    To a smooth model, single runs on a ridge look like uneven noise, which would hide the ridge.
    So the coordinate is learned under even noise, and the noise is then judged again.
    """
    doubtful = design.noise.shape is not None and design.noise.nugget_prior and not design.working
    if doubtful:
        notes = design.noise.notes[:1]
        design = _with_noise(design, replace(design.noise, shape=None, notes=notes))
    learned = _learn_coordinates(design.data(columns[:1]), design.layout)
    if len(design.sites) > MANY_SITES:  # each would cost as much as all the smooth members
        learned = learned[:1]
    network, near = learned[0]
    design = replace(design, network=network)
    if doubtful:
        data = design.data(columns)
        trend = data.basis @ Predictor(data.light(), design.layout.parameters(near)).beta
        rest = replace(design.plain, y=data.y - trend)
        design = _with_noise(design, shape_from_residuals(design.noise, rest))
    return design, learned


def without_flattery(validation: Validation, predictor: Predictor, layout: Layout) -> Validation:
    """With the residuals that the sites would have if the network had not seen them.

    The estimate is of first order, so it is trusted no further than to double a residual.
    """
    residual = predictor.data.y - validation.mean
    charge = _SEARCH_COST * kernel_leverage(predictor, layout)
    hidden = np.clip(charge, _least_charge(predictor.data.x), 1.0) * residual
    return validation._replace(mean=validation.mean - hidden)
