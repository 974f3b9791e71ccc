"""Comparing models on test data, or by cross-validation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.exceptions import NotFittedError

from .._base.arguments import choice, generator, probability, whole_number
from .._base.types import Array, Seed
from .._base.warnings import ExtrapolationWarning, warn, withheld
from .._data.arrays import as_table, check_runs
from .._data.sites import group_rows
from .._questions.outputs import Output
from ..problems import coverage, ermse, interval_score
from .model import Model
from .surrogate import by_name, describe, one_number

_LEVELS = (np.arange(50) + 0.5) / 50


def _fitted_columns(model: Model, columns: Sequence[str]) -> Sequence[str]:
    """The columns that a model was fitted to, if they are all there, and otherwise every one."""
    try:
        inputs = describe(model).inputs
    except NotFittedError:
        return columns
    if not set(inputs.active_names) <= set(columns):
        return columns
    return [name for name in inputs.names if name in columns]


def _of_output(model: Model, output: Output) -> Model:
    try:
        return one_number(model, output)
    except NotFittedError:
        return model


def _folds(levels: Array, cv: int, rng: np.random.Generator) -> Array:
    """Each site's fold, given its level of each category, or −1 if it cannot be held out.

    A fit knows only the levels that it has runs at, so no fold may hold all of a level's sites.
    """
    fold = rng.permutation(len(levels)) % cv
    groups = [np.flatnonzero(column == level) for column in levels.T for level in np.unique(column)]
    for last_resort in (False, True):  # a move for one category may undo that for another
        for sites in groups:
            first = sites[0]
            if fold[first] >= 0 and np.ptp(fold[sites]) == 0:
                fold[first] = -1 if last_resort or len(sites) == 1 else (fold[first] + 1) % cv
    if (fold < 0).all():
        raise ValueError("Every site has a level of its own, so none can be held out. Add sites.")
    if (fold < 0).any():
        warn(
            f"{np.sum(fold < 0)} of {len(fold)} sites are needed for a level of a category, so "
            "they were never held out, and the scores leave them out."
        )
    return fold


def _category_columns(X: Any) -> list[int]:
    if not isinstance(X, pd.DataFrame) and np.ndim(X) != 2:
        return []
    dtypes = pd.DataFrame(X).infer_objects().dtypes
    return [j for j, dtype in enumerate(dtypes) if dtype.kind not in "biuf"]


def _rows(model: Model, X: Any, rows: Array) -> Any:
    if not isinstance(X, pd.DataFrame):
        return np.asarray(X)[rows]
    return X.iloc[rows][list(_fitted_columns(model, list(X.columns)))]


def _numbered(X: Any) -> Any:
    """The table with each text column's values numbered, which keeps equal rows equal."""
    frame = pd.DataFrame(X) if isinstance(X, np.ndarray) and X.ndim == 2 else X
    if not isinstance(frame, pd.DataFrame):
        return X
    return frame.infer_objects().apply(
        lambda c: c if c.dtype.kind in "biuf" else pd.factorize(c)[0]
    )


def _predictions(model: Model, X: Any, level: float, of: str) -> Array:
    """Rows: the mean, its variance, that of a run, the band's ends, then the CRPS's quantiles."""
    mean, std = model.predict(X, return_std=True)
    noise = model.predict_noise(X) if of == "run" else np.zeros(len(mean))
    with model._asking() as outputs:
        quantiles = outputs.one().run_quantiles if of == "run" else outputs.one().quantiles
        spread = quantiles(describe(model).points(X), _LEVELS)
    return np.array([mean, std**2, noise, *model.predict_interval(X, level, of), *spread])


def _band_scores(y: Array, count: Array, site: Array, found: Array, level: float) -> dict[str, Any]:
    """Each ``y`` is the mean of ``count`` runs, and ``found`` has the predictions by site."""
    mean, variance, noise = found[:3, site]
    variance = np.maximum(variance + noise / count, np.finfo(float).tiny ** 0.5)

    def quantile(p: float, of_one_run: Array) -> Array:
        """A mean of several runs is taken to be normal."""
        return np.where(count > 1, mean + ndtri(p) * np.sqrt(variance), of_one_run[site])

    low = quantile((1 - level) / 2, found[3])
    high = quantile((1 + level) / 2, found[4])
    misses = ((p, y - quantile(p, row)) for p, row in zip(_LEVELS, found[5:], strict=True))
    pinball = [np.mean(miss * (p - (miss < 0))) for p, miss in misses]
    return {
        "coverage": coverage(y, low, high),
        "width": np.mean(high - low),
        "interval_score": interval_score(y, low, high, level),
        "score": np.mean(-((y - mean) ** 2) / variance - np.log(variance)),
        "crps": 2 * np.mean(pinball),
    }


def compare(
    models: Mapping[str, Model],
    X: Any,
    y: Any,
    *,
    of: str = "run",
    level: float = 0.95,
    cv: int | None = None,
    noise_variance: Any = None,
    replications: Any = None,
    seeds: Any = None,
    output: Output = None,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Tabulate the error of several models, and the quality of their bands.

    Parameters
    ----------
    models : dict
        Fitted models of one output, by name. With ``cv``, estimators need not be fitted.
    X : array or DataFrame of shape (n, d)
    y : array of shape (n,)
        Test runs; or with ``cv``, the runs to cross-validate on. A fitted model takes its own
        columns from a DataFrame, and an unfitted one takes them all.
    of : {"run", "mean"}
        Whether ``y`` holds runs, or values of the true mean response.
    level : float
        The probability within the bands.
    cv : int, optional
        The number of folds. Each site's runs stay together, and every model is fitted afresh to
        every fold; a posterior is sampled afresh too. No fold holds all the sites of a level.
    noise_variance : float or array of shape (n,), optional
        Known variances for those fits, or with ``replications`` the sample variances.
    replications : int or array of shape (n,), optional
        Each ``y`` is then the mean of that many runs, as in ``fit``. The band is scored as one for
        such a mean.
    seeds : array of shape (n,), optional
        The runs' seeds, for those fits.
    output : str, optional
        Which output of the fitted models ``y`` holds, if they have several.
    random_state : int, Generator or None
        Seeds the folds.

    Returns
    -------
    DataFrame
        One row a model. ``rmse`` is taken against each site's mean. ``coverage``, ``width`` and
        ``interval_score`` (lower is better) describe the band. ``score`` (higher is better) is
        the mean of ``-(y - m)² / v - log v`` for predicted mean m and variance v. ``crps`` (lower
        is better, in the units of ``y``) scores the whole predicted distribution.
    """
    choice("of", of, ("run", "mean"))
    probability("level", level)
    models = {name: _of_output(model, output) for name, model in by_name(models).items()}
    if isinstance(y, Mapping | pd.DataFrame) and output is not None and output in y:
        y = y[output]
    if cv is not None and of == "mean":
        raise ValueError("Cross-validation sees runs only. Use of='run', or leave cv out.")
    if replications is not None and of == "mean":
        raise ValueError("replications describes runs. Use of='run', or leave it out.")
    known = noise_variance if replications is None else None
    for argument, value in (("noise_variance", known), ("seeds", seeds)):
        if cv is None and value is not None:
            raise ValueError(f"{argument} is for the fits that cv makes. Give cv, or leave it out.")
    if isinstance(X := as_table(X), pd.DataFrame):
        columns = list(map(str, X.columns))
        used = {name for model in models.values() for name in _fitted_columns(model, columns)}
        X = X.set_axis(columns, axis=1).loc[:, [name in used for name in columns]]
    runs = check_runs(_numbered(X), y, noise_variance, replications, seeds)
    site, rows = group_rows(runs.x)
    fold = np.zeros(len(rows), dtype=int)
    if cv is not None:
        levels = runs.x[rows][:, _category_columns(X)]
        fold = _folds(levels, whole_number("cv", cv, 2, len(rows)), generator(random_state))
    scored = fold[site] >= 0
    count = np.ones(len(site)) if runs.replications is None else runs.replications
    site_means = np.bincount(site, count * runs.y) / np.bincount(site, count)

    table = {}
    for name, model in models.items():
        if cv is None:
            found = _predictions(model, _rows(model, X, rows), level, of)
        else:
            found = np.empty((5 + len(_LEVELS), len(rows)))
            for number in np.unique(fold[fold >= 0]):
                test = fold == number
                kept = np.flatnonzero(fold[site] != number)
                train = runs.rows(kept)
                fit = model._refitted(
                    _rows(model, X, kept),
                    train.y,
                    noise_variance=train.variance,
                    replications=train.replications,
                    seeds=train.seeds,
                )
                with withheld(ExtrapolationWarning):  # at the outermost sites
                    found[:, test] = _predictions(fit, _rows(model, X, rows[test]), level, of)
        table[name] = {
            "rmse": ermse(site_means[fold >= 0], found[0, fold >= 0]),
            **_band_scores(runs.y[scored], count[scored], site[scored], found, level),
        }
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("model")
