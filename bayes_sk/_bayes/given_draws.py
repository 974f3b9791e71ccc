"""Draws of ``pymc_model()`` by the user's own sampler, read as those of ``sample_posterior``."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from .._base.threads import blas_threads_for
from .._base.types import Array
from .._fit.record import Fit
from .._kriging.likelihood import factorise
from .groups import Chains, DrawTable, flatten
from .idata import groups_of

_FALSE_ALARMS = 0.01  # how often β is held with no need, which only makes the bands less smooth
_LEAST_DRAWS = 50  # a chain, below which the draws cannot show whether β has been informed
_REMEDY = "Pass the result of sampling this fit's pymc_model(), such as that of pm.sample()."


def _values(posterior: xr.Dataset, name: str, labels: dict[str, list[str]]) -> Array:
    """One variable's draws. ``labels`` has its dimension, if it has one."""
    if name not in posterior:
        raise ValueError(
            f"The posterior has no {name!r}; if var_names left it out, add it. {_REMEDY}"
        )
    draws = posterior[name].transpose("chain", "draw", ...)
    found = {dim: list(map(str, draws[dim].to_numpy())) for dim in draws.dims[2:]}
    if found != labels:
        raise ValueError(f"The draws of {name!r} are over {found}, not {labels}. {_REMEDY}")
    if not np.isfinite(draws).all():
        raise ValueError(f"Some draws of {name!r} are not finite. Check the sampler's warnings.")
    return draws.to_numpy().astype(float)


def _beta_is_informed(fit: Fit, values: dict[str, Array], beta: Array) -> bool:
    """Whether the draws of β differ from what the sites alone imply, as under the user's own terms.

    Standardised by its posterior given the sites and the hyperparameters, β is otherwise standard
    normal. Its first two moments are tested against their Monte Carlo errors.
    """
    import arviz as az

    if beta.shape[1] < _LEAST_DRAWS:
        return True
    table, data = DrawTable(fit, flatten(values)), fit.design.data(fit.columns)
    z = fit.design.output.beta_in(beta).reshape(len(table), -1)
    with blas_threads_for(len(data.y)):
        for i in range(len(table)):
            factor = factorise(data, table[i].parameters)
            z[i] = np.triu(factor.root) @ (z[i] - factor.beta)
    moments = np.column_stack([z, z**2 - 1, (z**2 - 1).sum(axis=1)]).reshape(*beta.shape[:2], -1)
    with np.errstate(all="ignore"):
        errors = az.mcse(xr.Dataset({"z": (("chain", "draw", "moment"), moments)}))["z"].to_numpy()
    limit = -ndtri(_FALSE_ALARMS / 2 / len(errors))
    return not np.all(np.abs(moments.mean(axis=(0, 1))) <= limit * errors)


def _stats(given: xr.Dataset | None, chains: int, draws: int) -> xr.Dataset:
    """The sampler's numbers by draw. Some samplers have none, or have them by stage."""
    stats = xr.Dataset(
        {"diverging": (("chain", "draw"), np.zeros((chains, draws), dtype=bool))},
        {"chain": np.arange(chains), "draw": np.arange(draws)},
        {"draws_from": "user"},
    )
    for name, values in () if given is None else given.items():
        if values.shape == (chains, draws) and values.dtype.kind in "biuf":
            stats[name] = (("chain", "draw"), values.to_numpy())
    return stats


def read_draws(fit: Fit, idata: Any) -> Chains:
    """β is kept among the draws only if it has to be. Otherwise it is integrated out again."""
    groups = groups_of(idata) if hasattr(idata, "groups") else {}
    if "posterior" not in groups:
        raise ValueError(f"idata has no posterior group; got {type(idata).__name__}. {_REMEDY}")
    design, posterior = fit.design, groups["posterior"]
    if "y" in groups.get("observed_data", ()):
        observed = groups["observed_data"]["y"].to_numpy()
        latent = design.data(fit.columns).y
        expected, slack = design.output.linked(latent), 1e-3 * design.output.scale
        if observed.shape != expected.shape or np.abs(observed - expected).max() > slack:
            raise ValueError(f"These draws were made for other data than this fit's. {_REMEDY}")
    values = {}
    for label, _, dimension in design.shown.values():
        labels = {dimension: design.dimensions[dimension]} if dimension else {}
        values[label] = _values(posterior, label, labels)
    beta = _values(posterior, "beta", {"term": design.term_names(fit.columns)})
    if _beta_is_informed(fit, values, beta):
        values["beta"] = beta
    chains, draws = beta.shape[:2]
    return Chains(
        values, None, _stats(groups.get("sample_stats"), chains, draws), chains * draws, 0
    )
