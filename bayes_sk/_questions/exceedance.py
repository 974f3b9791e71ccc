"""The chance of passing a limit, with an interval that holds the surrogate's error."""

import numpy as np

from .._base.types import Array
from .._base.warnings import warn
from .._conditions.averaged import lift_of
from .._conditions.lift import Event
from .._fit.response import Number, Response
from .averaged_risk import sampled_band
from .risk import Chance


def exceedance(response: Response, x: Array, limit: Array, of: str, below: bool) -> Array:
    """``limit`` has the shape of the answer."""
    above = {"run": response.run_above, "case": response.case_above, "mean": response.above}[of]
    if of != "mean":
        _warn_if_unseen(response, limit)
    return 1 - above(x, np.nextafter(limit, -np.inf)) if below else above(x, limit)


def _warn_if_unseen(response: Response, limit: Array) -> None:
    """Over conditions, a chance beyond all the runs follows the fit where it was never tried."""
    lift = lift_of(response)
    trained = lift.trained
    if not (lift.has_conditions and isinstance(trained, Number)):
        return
    seen = trained.sites.mean if trained.kept_runs is None else trained.kept_runs[1]
    unseen = limit[(limit < seen.min()) | (limit > seen.max())]
    if len(unseen):
        warn(
            f"No run of {trained.name!r} has reached {unseen[0]:g}: they span {seen.min():g} to "
            f"{seen.max():g}. So this chance rests on extrapolation, and may be far too small. Add "
            f"the runs that suggest(n, threshold={unseen[0]:g}) plans."
        )


def exceedance_band(
    response: Response,
    x: Array,
    limit: Array,
    of: str,
    below: bool,
    level: float,
    rng: np.random.Generator,
) -> Array:
    """Rows for the chance and the ends of its interval."""
    found = np.empty((3, *limit.shape))
    if not isinstance(response, Number):
        for column, limits in enumerate(limit.T):
            found[..., column] = exceedance_band(
                response.at(column), x, limits, of, below, level, rng
            )
        return found
    _warn_if_unseen(response, limit)
    lift = lift_of(response)
    for value in np.unique(limit):
        rows = limit == value
        event = Event(of, below=value) if below else Event(of, above=value)
        if not np.isfinite(value):
            found[:, rows] = (value > 0) == below
        elif of == "run" and not lift.has_conditions:
            found[:, rows] = Chance.of_event(response, event).band(x[rows], level)
        else:
            found[:, rows] = sampled_band(lift, event, x[rows], level, 0.0, rng)
    return found
