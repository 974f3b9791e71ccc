"""The records of the noise and of the distribution of a run."""

from ..._noise.families import Support
from ..._noise.log_variances import LogVariances
from ..._noise.residuals import Residuals
from ..._noise.runs import MeanVariance, RunModel
from ..._noise.seeds import SharedSeeds
from ..._noise.surface import Surface
from ..._noise.variance import Noise
from .kind import Kind

KINDS = {
    "noise": Kind(Noise, "at_sites surface nugget_prior notes shape seeds"),
    "log_variances": Kind(LogVariances, "x owner variance dof parameters solver"),
    "surface": Kind(Surface, "x owner y noise basis parameters solver"),
    "shared_seeds": Kind(SharedSeeds, "site seed strength theta"),
    "run_model": Kind(RunModel, "support extremes variance residuals site_means masses"),
    "support": Kind(Support, "low high massed step origin family"),
    "mean_variance": Kind(MeanVariance, "surface ends offsets unit"),
    "residuals": Kind(Residuals, "values site positions stretch neighbours share"),
}
