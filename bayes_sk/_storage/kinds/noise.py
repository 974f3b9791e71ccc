"""The records of the noise and of the distribution of a run."""

from ..._noise.log_variances import LogVariances
from ..._noise.mean_variance import MeanVariance, TwoValuedVariance
from ..._noise.runs import RunModel
from ..._noise.seeds import SharedSeeds
from ..._noise.shapes import Shapes
from ..._noise.support import Support
from ..._noise.surface import Surface
from ..._noise.variance import Noise
from ..legacy.run_families import FamilySupport
from ..legacy.run_model import BlendedRunModel
from ..legacy.run_residuals import Residuals
from .kind import Kind

KINDS = {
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
