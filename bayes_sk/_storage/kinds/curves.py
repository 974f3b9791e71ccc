"""The records of curves and of whole runs."""

from ..._curves.record import Checks, CurveMap
from ..._curves.views import View
from ..._data.times import Times
from ..._data.whole_runs import WholeRuns
from .kind import Kind

KINDS = {
    "times": Kind(Times, "values dtype labels name"),
    "whole_runs": Kind(WholeRuns, "x values axes seeds"),
    "curve_map": Kind(
        CurveMap,
        "name times low high views weights errors checks runs site whole direction missing",
    ),
    "curve_checks": Kind(Checks, "x count observed held_out std misfit"),
    "curve_view": Kind(View, "shapes phases pivot"),
}
