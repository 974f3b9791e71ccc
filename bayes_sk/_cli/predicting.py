"""``bayes-sk predict``."""

import sys
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .._base.warnings import ExtrapolationWarning, withheld
from .._data.inputs import InputMap
from .._data.times import column_name
from .._models.loading import load
from .._models.surrogate import by_output, describe
from .._tables.points import read_labels, read_points
from .._tables.writing import write_csv
from .fitting import FILE_FLAGS, column
from .values import given


def levels_of(inputs: InputMap) -> dict[str, tuple[Any, ...]]:
    """The levels of each categorical input, by its name."""
    pairs = zip(inputs.names, inputs.categories, strict=True)
    return {name: category.levels for name, category in pairs if category}


def points_in(path: str, inputs: InputMap, options: dict[str, Any], *more: str) -> pd.DataFrame:
    """The model's inputs from a file, and any of the `more` columns that it has."""
    optional = {*inputs.names, *more} - set(inputs.active_names)
    return read_points(
        path, [*inputs.names, *more], levels=levels_of(inputs), optional=optional, **options
    )


def _results(
    model: Any, points: pd.DataFrame, arguments: Namespace, limits: list[tuple[str, float]]
) -> dict[str, Any]:
    mean, std = model.predict(points, return_std=True)
    with withheld(ExtrapolationWarning):  # said once
        low, high = model.predict_interval(points, arguments.level)
        found = {"mean": mean, "std": std, "low": low, "high": high}
        found["noise_variance"] = model.predict_noise(points)
        if levels := arguments.quantiles:
            quantiles = np.moveaxis(model.predict_quantile(points, levels), -1, 0)
            found |= {f"q{p:g}": values for p, values in zip(levels, quantiles, strict=True)}
        for side, limit in limits:
            if side == "above":
                chance = model.predict_exceedance(points, limit)
            else:  # A run that equals the limit is not below it.
                chance = 1 - model.predict_exceedance(points, np.nextafter(limit, -np.inf))
            found[f"{side}_{limit:.15g}"] = chance
    if not isinstance(mean, pd.DataFrame):
        return found
    return {
        column_name(name, time): np.asarray(values)[:, t]
        for name, values in found.items()
        for t, time in enumerate(mean.columns)
    }


def _limits(arguments: Namespace, outputs: list[str]) -> dict[str, list[tuple[str, float]]]:
    limits: dict[str, list[tuple[str, float]]] = {name: [] for name in outputs}
    for side, pairs in given(arguments, "above", "below").items():
        for wanted, limit in pairs:
            if not wanted and outputs[1:]:
                raise ValueError(
                    f"Say which output --{side} is for, as in --{side} {outputs[0]}={limit:g}."
                )
            limits[column(outputs, wanted or outputs[0], f"--{side}")].append((side, limit))
    return limits


def predict(arguments: Namespace) -> None:
    models = by_output(load(arguments.model))
    if arguments.output is not None:
        name = column(models, arguments.output, "--output")
        models = {name: models[name]}
    limits = _limits(arguments, list(models))
    about = describe(next(iter(models.values())))
    inputs = about.inputs
    options = given(arguments, *FILE_FLAGS)
    points = points_in(arguments.points, inputs, options)
    labels = read_labels(arguments.points, list(points), arguments.keep, **options)
    results: dict[str, Any] = {}
    for output, model in models.items():
        prefix = f"{output}_" if len(models) > 1 else ""
        found = _results(model, points, arguments, limits[output])
        results |= {prefix + name: values for name, values in found.items()}
    table = inputs.table(about.points(points), results)
    # Numbers are written as floats, whether or not they are whole.
    numbers = table.columns[: len(inputs.names)][~inputs.categorical]
    table = table.astype(dict.fromkeys(numbers, float))
    labels.columns = [f"{name}_label" if name in table else name for name in labels]
    write_csv(pd.concat([labels, table] if arguments.keep else [table, labels], axis=1), sys.stdout)
