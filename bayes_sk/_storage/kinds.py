"""Every kind of record in a model file, with the names of its fields there."""

from collections.abc import Mapping

from .._chaos.basis import Family
from .._chaos.lar import Path
from .._curves.record import Checks, CurveMap
from .._curves.views import View
from .._data.inputs import InputMap
from .._data.outputs import OutputMap
from .._data.sites import Sites
from .._data.times import Times
from .._data.typed import Categorical, Integer, Real
from .._data.whole_runs import WholeRuns
from .._fit.band import Band, LocalFactor
from .._fit.link import Working
from .._fit.record import Design, Fit, Variant
from .._fit.settings import Settings
from .._fit.validation import HeldOut
from .._kriging.network import Network
from .._kriging.parameters import Normal, Parameters
from .._noise.log_variances import LogVariances
from .._noise.mean_variance import MeanVariance, TwoValuedVariance
from .._noise.runs import RunModel
from .._noise.seeds import SharedSeeds
from .._noise.shapes import Shapes
from .._noise.support import Support
from .._noise.surface import Surface
from .._noise.variance import Noise
from .legacy.run_families import FamilySupport
from .legacy.run_model import BlendedRunModel, Residuals
from .legacy.version2_band import PinnedFactor


class Kind:
    """How one kind of record in a file corresponds to a class of this release.

    ``fields`` are the file's names, apart by spaces. Each is an argument and an attribute of
    ``record``, under the same name unless ``renamed`` gives the class's own. A class can therefore
    change without changing the format.
    """

    def __init__(self, record: type, fields: str, renamed: Mapping[str, str] | None = None) -> None:
        self.record = record
        self.attributes = {name: (renamed or {}).get(name, name) for name in fields.split()}


KINDS = {
    # A fit to the mean response.
    "fit": Kind(
        Fit,
        "design columns selected path parameters log_likelihood band notes warnings held_out "
        "suspicions runs variants",
        {"runs": "run_model"},
    ),
    "design": Kind(
        Design,
        "settings inputs output sites noise families candidates working whole solver network "
        "straight",
        {"whole": "process_alone"},
    ),
    "settings": Kind(
        Settings,
        "trend degree q_norm criterion kernel noise inputs priors optimizer theta sigma2 "
        "calibrate hold_beta random_state output_bounds link warp solver progress rough",
    ),
    "inputs": Kind(
        InputMap,
        "names named specs declared low high margin active log origin half_width ranks "
        "unvisited floats",
    ),
    "real": Kind(Real, "low high log"),
    "integer": Kind(Integer, "low high"),
    "categorical": Kind(Categorical, "levels"),
    "output": Kind(OutputMap, "name shift scale spread link low high softness widest"),
    "sites": Kind(Sites, "x mean variance count dof"),
    "family": Kind(Family, "kind centre scale a b distribution"),
    "path": Kind(Path, "order errors size"),
    "parameters": Kind(Parameters, "theta sigma2 nugget precision location warp ridge"),
    "network": Kind(Network, "weights"),
    "variant": Kind(Variant, "network parameters"),
    "normal": Kind(Normal, "mean std"),
    "band": Kind(Band, "factor local at_sites"),
    "band_factor": Kind(LocalFactor, "centres stretch log_likelihood centre"),
    "local_factor": Kind(PinnedFactor, "centres stretch log_likelihood centre scale pinned reach"),
    "held_out": Kind(HeldOut, "mean z"),
    "working": Kind(Working, "y noise count"),
    # Curves and whole runs.
    "times": Kind(Times, "values dtype labels name"),
    "whole_runs": Kind(WholeRuns, "x values axes seeds"),
    "curve_map": Kind(
        CurveMap,
        "name times low high views weights errors checks runs site whole direction missing",
    ),
    "curve_checks": Kind(Checks, "x count observed held_out std misfit"),
    "curve_view": Kind(View, "shapes phases pivot"),
    # The noise, and the distribution of a run.
    "noise": Kind(Noise, "at_sites surface nugget_prior notes shape seeds"),
    "log_variances": Kind(LogVariances, "x owner variance dof parameters solver"),
    "surface": Kind(Surface, "x owner y noise basis parameters solver"),
    "mean_variance": Kind(MeanVariance, "surface ends offsets unit"),
    "two_valued_variance": Kind(TwoValuedVariance, "low high runs"),
    "shared_seeds": Kind(SharedSeeds, "site seed strength theta"),
    "one_run": Kind(RunModel, "support extremes variance shapes from_summaries kept_runs"),
    "run_support": Kind(Support, "low high step origin"),
    "run_shapes": Kind(Shapes, "knots residuals along stds runs"),
    # Only a model that was first saved in format 2 holds these.
    "run_model": Kind(BlendedRunModel, "support extremes variance residuals site_means masses"),
    "support": Kind(FamilySupport, "low high massed step origin family"),
    "residuals": Kind(Residuals, "values site positions stretch neighbours share"),
}
