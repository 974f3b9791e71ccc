"""The ``bayes-sk`` command. Heavy imports wait until the arguments are known to be good."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from . import __version__
from ._base.atomic import check_writable, write_atomically

_SAMPLING = ("terms", "draws", "tune", "target_accept")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayes-sk: error: {message}. See `{self.prog} --help`.\n")


def _names(text: str) -> list[str]:
    import csv

    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, got {text!r}")
    return int(text)


def _rate(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a number between 0 and 1, got {text!r}")


def _count_or_name(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _step(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _bounds(text: str) -> tuple[float | None, ...]:
    with suppress(ValueError):
        ends = [end.strip().lower() for end in text.split(",")]
        if len(ends) == 2:
            return tuple(None if end in ("", "none") else float(end) for end in ends)
    raise argparse.ArgumentTypeError(f"expected LOW,HIGH such as 0,1 or 0,none; got {text!r}")


def _rates(text: str) -> list[float]:
    return [_rate(part) for part in text.split(",")]


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="bayes-sk", description="Surrogates of noisy simulators.")
    parser.add_argument("--version", action="version", version=f"bayes-sk {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    fit = commands.add_parser("fit", help="fit a table of runs and print a summary")
    add = fit.add_argument
    add("runs", help="a CSV, TSV, Excel or Parquet file, one row a run")
    which = fit.add_mutually_exclusive_group(required=True).add_argument
    which("--output", help="the output column, or a pattern such as 'rep*'")
    which("--outputs", type=_names, help="several outputs, comma-separated; implies --emulator")
    add("--inputs", type=_names, help="input columns, comma-separated (default: the others)")
    add("--categories", type=_names, help="inputs whose numbers are only labels")
    add("--log", type=_names, help="inputs to take on a log scale")
    add("--emulator", action="store_true", help="average several models: the most accurate fit")
    add("--bounds", type=_bounds, help="of the output, as 0,1 or 0,none (or --bounds=-1,1)")
    add("--link", choices=("identity", "softplus", "log", "logit"), help="of one model's mean")
    add("--warp", action="store_true", default=None, help="let one model warp its inputs")
    add("--seeds", metavar="COLUMN", help="the runs' seeds (default: found if they are shared)")
    add("--posterior", action="store_true", help="sample the posterior after the MAP fit")
    add("--terms", choices=("fixed", "average"), help="with --posterior (default: fixed)")
    add("--draws", type=_count, help="with --posterior: draws of each chain (default: 1000)")
    add("--tune", type=_count, help="with --posterior: warm-up iterations (default: 400)")
    add("--target-accept", type=_rate, help="with --posterior: of NUTS (default: 0.85)")
    add("--seed", type=_count, default=0, help="the sampler's seed (default: 0)")
    add("--save", metavar="MODEL", help="write the model to this netCDF file")
    add("--plot", metavar="FIGURE", help="draw the fit to this PNG, PDF or SVG file")
    add("--variance", metavar="COLUMN", help="the column with the variance of one run")
    add("--std", metavar="COLUMN", help="the column with the deviation of one run")
    add("--replications", metavar="COLUMN", help="the column with the runs behind each row")
    add("--failed", choices=("error", "drop"), default="error", help="what to do with failed runs")
    add("--step", type=_step, help="in a file with a row a step: a step number, or 'last'")
    fit.set_defaults(run=_fit)

    predict = commands.add_parser("predict", help="print predictions of a saved model as CSV")
    predict.add_argument("model", help="a file written by `bayes-sk fit --save`")
    predict.add_argument("points", help="a table with the model's input columns")
    predict.add_argument("--level", type=float, default=0.95, help="of the band (default: 0.95)")
    predict.add_argument("--quantiles", type=_rates, help="of one run, such as 0.5,0.9")
    predict.set_defaults(run=_predict)

    for command in (fit, predict):
        command.add_argument("--sheet", type=_count_or_name, help="an Excel sheet: name, or from 0")
        command.add_argument("--encoding", help="the text encoding, such as cp1252")
        command.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    return parser


def _pick(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _check_targets(arguments: argparse.Namespace) -> None:
    """Find out before a long fit that its results could not be kept."""
    if not arguments.posterior and (given := _pick(arguments, *_SAMPLING)):
        flag = next(iter(given)).replace("_", "-")
        raise ValueError(f"--{flag} applies to the sampler. Add --posterior.")
    if (arguments.emulator or arguments.outputs) and (given := _pick(arguments, "link", "warp")):
        raise ValueError(f"An emulator chooses for itself. Leave --{next(iter(given))} out.")
    if arguments.draws == 0:
        raise ValueError("--draws must be at least 1.")
    taken = {Path(arguments.runs).expanduser().resolve()}
    for flag, path in _pick(arguments, "save", "plot").items():
        if (target := check_writable(path)) in taken:
            raise ValueError(f"--{flag} {path} would overwrite another of the files. Rename it.")
        taken.add(target)
    if arguments.plot and Path(arguments.plot).suffix.lower() not in (
        ".png",
        ".pdf",
        ".svg",
        ".jpg",
    ):
        raise ValueError(f"--plot {arguments.plot} must end in .png, .pdf, .svg or .jpg.")


def _model(arguments: argparse.Namespace, X: Any) -> Any:
    """The estimator that the flags ask for, not yet fitted."""
    from ._data.typed import Categorical, Real
    from ._models.emulator import Emulator
    from ._models.kriging import StochasticKriging

    inputs: dict[str, Any] = {}
    for flag, names in _pick(arguments, "categories", "log").items():
        for name in names:
            if name not in X:
                raise ValueError(f"--{flag} names {name!r}, but the inputs are {list(X.columns)}.")
            values = sorted(X[name].unique())
            inputs[name] = (
                Real(values[0], values[-1], True) if flag == "log" else Categorical(values)
            )
    options: dict[str, Any] = {"inputs": inputs or None}
    if arguments.bounds:
        options["output_bounds"] = arguments.bounds
    if arguments.emulator or arguments.outputs:
        return Emulator(**options)
    return StochasticKriging(**options, **_pick(arguments, "link", "warp"))


def _fit(arguments: argparse.Namespace) -> None:
    _check_targets(arguments)
    from ._tables.runs import read_runs

    layout = ("inputs", "outputs", "variance", "std", "replications", "failed", "step")
    options = _pick(arguments, *layout, "sheet", "encoding", "decimal")
    runs = read_runs(arguments.runs, arguments.output, seeds=arguments.seeds or "auto", **options)
    print(f"Fitting {len(runs[1]):,} rows", file=sys.stderr)
    model = _model(arguments, runs[0]).fit(*runs)
    if arguments.posterior:
        sampling = _pick(arguments, *_SAMPLING)
        model = model.sample_posterior(random_state=arguments.seed, **sampling)
    if arguments.save:
        model.save(arguments.save)
    try:
        print(model.summary())
    finally:  # a reader that closes the pipe early must not cost the figure
        if arguments.plot:
            _plot(model, arguments.plot)


def _plot(model: Any, path: str) -> None:
    from ._models.emulator_base import by_output
    from .plots._response import overview

    image = io.BytesIO()
    overview(by_output(model)).savefig(image, format=Path(path).suffix[1:].lower(), dpi=130)
    write_atomically(path, image.getvalue())


def _results(model: Any, points: Any, arguments: argparse.Namespace) -> dict[str, Any]:
    from ._base.warnings import ExtrapolationWarning

    mean, std = model.predict(points, return_std=True)
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):  # said once
        low, high = model.predict_interval(points, arguments.level)
        found = {"mean": mean, "std": std, "low": low, "high": high}
        found["noise_variance"] = model.predict_noise(points)
        if levels := arguments.quantiles:
            quantiles = model.predict_quantile(points, levels).T
            found |= {f"q{p:g}": own for p, own in zip(levels, quantiles, strict=True)}
    return found


def _predict(arguments: argparse.Namespace) -> None:
    from ._models.emulator_base import by_output
    from ._models.loading import load
    from ._models.surrogate import describe
    from ._tables.runs import read_points
    from ._tables.writing import write_csv

    models = by_output(load(arguments.model))
    about = describe(next(iter(models.values())))
    inputs, options = about.inputs, _pick(arguments, "sheet", "encoding", "decimal")
    levels = {n: own.levels for n, own in zip(inputs.names, inputs.categories, strict=True) if own}
    optional = set(inputs.names) - set(inputs.active_names)
    points = read_points(
        arguments.points, list(inputs.names), levels=levels, optional=optional, **options
    )
    results = {
        f"{output}_" * (len(models) > 1) + name: values
        for output, model in models.items()
        for name, values in _results(model, points, arguments).items()
    }
    table = inputs.table(about.points(points), results)
    # Numbers are written as floats, whether or not they are whole.
    whole = [name for name, own in zip(table, inputs.categories, strict=False) if own is None]
    write_csv(table.astype(dict.fromkeys(whole, float)), sys.stdout)


def _say(kind: str, message: object) -> None:
    print(f"bayes-sk: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            arguments.run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, MemoryError) as error:
        _say("error", str(error) or "Out of memory. Use fewer sites or points.")
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    return 0
