"""The records of a fit to the mean response."""

from ..._chaos.basis import Family
from ..._chaos.lar import Path
from ..._data.inputs import InputMap
from ..._data.outputs import OutputMap
from ..._data.sites import Sites
from ..._data.typed import Categorical, Integer, Real
from ..._fit.band import Band, LocalFactor
from ..._fit.link import Working
from ..._fit.record import Design, Fit, Variant
from ..._fit.settings import Settings
from ..._fit.validation import HeldOut
from ..._kriging.network import Network
from ..._kriging.parameters import Normal, Parameters
from ..legacy.version2_band import PinnedFactor
from .kind import Kind

KINDS = {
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
}
