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
from .declared import conditions_in
from .fitting import FILE_FLAGS, column
from .values import given, refuse


def levels_of(inputs: InputMap) -> dict[str, tuple[Any, ...]]:
    """The levels of each categorical input, by its name."""
    pairs = zip(inputs.names, inputs.categories, strict=True)
    return {name: category.levels for name, category in pairs if category}


def points_in(path: str, inputs: InputMap, options: dict[str, Any], *optional: str) -> pd.DataFrame:
    """The model's inputs from a file, and any of the `optional` columns that it has."""
    names = list(dict.fromkeys([*inputs.names, *optional]))
    may_lack = {*optional, *(set(inputs.names) - set(inputs.active_names))}
    return read_points(path, names, levels=levels_of(inputs), optional=may_lack, **options)


def inputs_of(model: Any) -> InputMap:
    return describe(next(iter(by_output(model).values()))).inputs


def averaged(model: Any, arguments: Namespace) -> Any:
    """The model over the conditions of --over, if there are any."""
    if not given(arguments, "over"):
        return model
    inputs = inputs_of(model)
    levels = dict.fromkeys(inputs.names) | levels_of(inputs)
    # A sheet is one workbook's, and the other two flags may well hold for every file.
    return model.over(conditions_in(arguments.over, levels, **given(arguments, *FILE_FLAGS[1:])))


def _chances(
    model: Any, points: pd.DataFrame | None, arguments: Namespace, side: str, limit: float
) -> dict[str, Any]:
    name = f"{side}_{limit:.15g}"
    options = {"below": side == "below", **given(arguments, "of")}
    if not (arguments.intervals or arguments.over):
        return {name: model.predict_exceedance(points, limit, **options)}
    found = model.predict_exceedance(
        points, limit, return_interval=True, level=arguments.level, **options
    )
    return dict(zip([name, f"{name}_low", f"{name}_high"], found, strict=True))


def _results(
    model: Any, points: pd.DataFrame | None, arguments: Namespace, limits: list[tuple[str, float]]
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
            found |= _chances(model, points, arguments, side, limit)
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
    if not given(arguments, "above", "below"):
        refuse(arguments, ("of", "intervals"), "is about a chance. Add --above or --below")
    models = by_output(averaged(load(arguments.model), arguments))
    if arguments.output is not None:
        name = column(models, arguments.output, "--output")
        models = {name: models[name]}
    limits = _limits(arguments, list(models))
    about = describe(next(iter(models.values())))
    inputs = about.inputs
    options = given(arguments, *FILE_FLAGS)
    if arguments.points is None and inputs.active.any():
        raise ValueError(f"Give a table of points, with the inputs {list(inputs.active_names)}.")
    points = None if arguments.points is None else points_in(arguments.points, inputs, options)
    results: dict[str, Any] = {}
    for output, model in models.items():
        prefix = f"{output}_" if len(models) > 1 else ""
        found = _results(model, points, arguments, limits[output])
        results |= {prefix + name: values for name, values in found.items()}
    if points is None:
        write_csv(pd.DataFrame(results), sys.stdout)
        return
    labels = read_labels(arguments.points, list(points), arguments.keep, **options)
    table = inputs.table(about.points(points), results)
    # Numbers are written as floats, whether or not they are whole.
    numbers = table.columns[: len(inputs.names)][~inputs.categorical]
    table = table.astype(dict.fromkeys(numbers, float))
    labels.columns = [f"{name}_label" if name in table else name for name in labels]
    write_csv(pd.concat([labels, table] if arguments.keep else [table, labels], axis=1), sys.stdout)
