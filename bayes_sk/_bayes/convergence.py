"""Convergence checks, in plain words."""

import numpy as np
import pandas as pd
import xarray as xr

_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_LEAST_DRAWS = 8
_FIXED = ("theta", "sigma2", "noise_variance", "warp", "ridge", "beta")
# A coefficient changes its meaning with the terms beside it, so averaging checks these instead.
_AVERAGED = ("theta", "sigma2", "noise_variance", "warp", "n_terms", "response")


def _by_label(dataset: xr.Dataset) -> pd.Series:
    """One entry a scalar, labelled as ArviZ does."""
    entries: dict[str, float] = {}
    for name, values in dataset.items():
        labels = [f"[{label}]" for label in values[values.dims[0]].values] if values.ndim else [""]
        entries.update(zip((f"{name}{label}" for label in labels), values.values.flat, strict=True))
    return pd.Series(entries, dtype=float)


def diagnose(posterior: xr.Dataset, names: list[str] | None = None) -> pd.DataFrame:
    """Mean, deviation, R-hat and effective sizes of each quantity that is checked."""
    import arviz as az

    usual = _AVERAGED if "included" in posterior else _FIXED
    checked = posterior[names or [name for name in usual if name in posterior]].astype(float)
    over, half = ("chain", "draw"), checked.sizes["draw"] // 2
    table = pd.DataFrame(
        {"mean": _by_label(checked.mean(over)), "sd": _by_label(checked.std(over))}
    )
    if checked.sizes["draw"] < _LEAST_DRAWS:
        return table.assign(r_hat=np.nan, ess_bulk=np.nan, ess_tail=np.nan)
    split = checked
    if checked.sizes["chain"] == 1:
        halves = [checked.isel(draw=slice(i * half, (i + 1) * half)) for i in (0, 1)]
        split = xr.concat(halves, "chain", join="override").assign_coords(chain=[0, 1])
    with np.errstate(all="ignore"):  # a quantity that never varies divides zero by zero
        return table.assign(
            r_hat=_by_label(az.rhat(split)),
            ess_bulk=_by_label(az.ess(checked, method="bulk")),
            ess_tail=_by_label(az.ess(checked, method="tail", prob=(0.05, 0.95))),
        )


def problems(table: pd.DataFrame, stats: xr.Dataset, requested: int) -> list[str]:
    """What is wrong with a run, each with its remedy."""
    made, found = stats["diverging"].size, []
    if made < requested:
        found.append(f"Sampling was interrupted; {made:,} of {requested:,} draws were kept.")
    if diverged := int(stats["diverging"].sum()):
        found.append(
            f"{diverged} of {made:,} draws were divergences, so part of the posterior may be "
            "missed. Sample again with target_accept=0.97, or with more informative priors."
        )
    if table["r_hat"].max() > _MOST_R_HAT:
        parts = "The chains" if stats.sizes["chain"] > 1 else "The two halves of the chain"
        found.append(
            f"{parts} disagree: R-hat is {table['r_hat'].max():.4g} for "
            f"{table['r_hat'].idxmax()}, above {_MOST_R_HAT}. Raise draws and tune."
        )
    sizes = table[["ess_bulk", "ess_tail"]].min(axis=1)
    if stats.sizes["draw"] < _LEAST_DRAWS:
        found.append("There are too few draws to estimate R-hat or the ESS. Raise draws.")
    elif sizes.min() < _LEAST_ESS:
        found.append(
            f"The effective sample size (ESS) is only {sizes.min():.0f} for {sizes.idxmin()}, "
            f"below {_LEAST_ESS}, so the summaries are noisy. Raise draws."
        )
    return found
