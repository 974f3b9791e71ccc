"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from . import values

_OBSERVED = "a table with a column an output, and a row an observation or a time"
_OVER = "average over these conditions: a table of draws, or a TOML file of distributions"
_SETTINGS = "a table with a row a setting"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayes-sk: error: {message}. See `{self.prog} --help`.\n")


def _repeated(add: Any, flag: str, read: Any, form: str, purpose: str) -> None:
    """Add a flag that may be given several times."""
    add(flag, type=read, action="append", metavar=form, help=purpose)


def _file_flags(command: Any) -> None:
    add = command.add_argument_group("reading a file").add_argument
    add("--sheet", type=values.count_or_name, help="an Excel sheet: name, or from 0")
    add("--encoding", help="the text encoding, such as cp1252")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")


def _table_flags(command: Any) -> None:
    group = command.add_argument_group("a table of runs")
    add = group.add_argument
    add("--output", help="the output column, or a pattern such as 'rep*'; of several, which one")
    add("--outputs", type=values.names, help="several outputs, comma-separated")
    add("--curves", type=values.names, help="outputs with a row a step or a column a time")
    add("--time", metavar="COLUMN", help="the curves' steps or dates (default: found by name)")
    add("--inputs", type=values.names, help="input columns, comma-separated (default: the others)")
    add("--categories", type=values.names, help="inputs whose numbers are only labels")
    add("--log", type=values.names, help="inputs to take on a log scale")
    purpose = "of the output, as 0,1 or 0,none (or --bounds=-1,1)"
    _repeated(add, "--bounds", values.bounds, "[OUTPUT=]LOW,HIGH", purpose)
    seeds = group.add_mutually_exclusive_group().add_argument
    seeds("--seeds", metavar="COLUMN", help="the runs' seeds (default: found if they are shared)")
    seeds("--no-seeds", action="store_true", default=None, help="take all runs as independent")
    add("--variance", metavar="COLUMN", help="the column with the variance of one run")
    add("--std", metavar="COLUMN", help="the column with the deviation of one run")
    add("--replications", metavar="COLUMN", help="the column with the runs behind each row")
    add("--failed", choices=("error", "drop"), help="what to do with failed runs (default: error)")
    add("--step", type=values.step, help="in a file with a row a step: a step number, or 'last'")
    _file_flags(command)


def _fit_flags(command: Any) -> None:
    add = command.add_argument
    add("runs", help="a CSV, TSV, Excel or Parquet file of runs")
    add("--emulator", action="store_true", help="the most accurate fit; implied by several outputs")
    add("--link", choices=("identity", "softplus", "log", "logit"), help="of one model's mean")
    add("--warp", action="store_true", default=None, help="let one model warp its inputs")
    add("--posterior", action="store_true", help="sample the posterior after the MAP fit")
    add("--terms", choices=("fixed", "average"), help="with --posterior (default: fixed)")
    add("--draws", type=values.count, help="with --posterior: draws of each chain (default: 1000)")
    add("--tune", type=values.count, help="with --posterior: warm-up iterations (default: 400)")
    add("--target-accept", type=values.rate, help="with --posterior: of NUTS (default: 0.85)")
    add("--seed", type=values.count, default=0, help="the sampler's seed (default: 0)")
    add("--save", metavar="MODEL", help="write the model to this netCDF file")
    add("--plot", metavar="FIGURE", help="draw the fit to this PNG, PDF or SVG file")
    _table_flags(command)


def _predict_flags(command: Any) -> None:
    add = command.add_argument
    add("model", help="a file written by `bayes-sk fit --save`")
    add("points", nargs="?", help="a table with the model's input columns, but for any conditions")
    add("--over", metavar="FILE", help=_OVER)
    add("--level", type=float, default=0.95, help="of the band (default: 0.95)")
    add("--quantiles", type=values.rates, help="of one run, such as 0.5,0.9")
    for side in ("above", "below"):
        purpose = f"give the chance that one run lies {side} this"
        _repeated(add, f"--{side}", values.named_number, "[OUTPUT=]LIMIT", purpose)
    add("--intervals", action="store_true", default=None, help="of chances; implied by --over")
    add("--of", choices=("run", "case"), help="the chances of a run, or of a case's mean")
    add("--keep", type=values.names, help="columns to copy first (default: any labels, last)")
    add("--output", help="which of several outputs to predict (default: all)")
    _file_flags(command)


def _goal_flags(command: Any, *, limits: bool = True, search: bool = True) -> None:
    add = command.add_argument_group("a decision").add_argument
    for name, goal in (("--minimize", "min"), ("--maximize", "max")):
        add(
            name,
            dest="goals",
            type=lambda output, goal=goal: (output, goal),
            action="append",
            metavar="OUTPUT",
            help=f"{name[2:]} its mean" + "; two or three goals ask for their trade-off" * search,
        )
    if limits:
        add("--limit", type=values.limit, action="append", help="on a mean, as 'wait<=10'")
        add("--risk", type=values.risk, action="append", help="on a run's chance, as 'wait>10:0.1'")
        add("--probability", type=values.rate, help="that the limits all hold (default: 0.9)")
    if search:
        add("--quantile", type=values.rate, help="aim at this quantile of one run, not at the mean")
        purpose = "search only this range, or these levels"
        _repeated(add, "--within", values.setting, "INPUT=LOW,HIGH", purpose)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    arguments, unread = parser.parse_known_args(argv)
    # Before Python 3.13, argparse gives up on an optional positional that follows a flag.
    lacks_points = arguments.command == "predict" and arguments.points is None
    if lacks_points and unread and not unread[0].startswith("-"):
        arguments.points = unread.pop(0)
    if unread:
        parser.error(f"unrecognized arguments: {' '.join(unread)}")
    if arguments.command == "fit":
        if arguments.output is not None and arguments.outputs:
            parser.error("argument --outputs: not allowed with argument --output")
        if not values.given(arguments, "output", "outputs", "curves"):
            parser.error("one of the arguments --output --outputs --curves is required")
    if arguments.command == "predict" and not values.given(arguments, "points", "over"):
        parser.error("the following arguments are required: points")
    return arguments


def _parser() -> argparse.ArgumentParser:
    whole = _Parser(prog="bayes-sk", description="Surrogates of noisy simulators.")
    whole.add_argument("--version", action="version", version=f"bayes-sk {__version__}")
    commands = whole.add_subparsers(dest="command", required=True)

    def command(name: str, module: str, purpose: str) -> Any:
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        parser = commands.add_parser(name, help=purpose, description=sentence)
        parser.set_defaults(module=module)
        return parser

    def question(name: str, purpose: str) -> Any:
        parser = command(name, ".questions", purpose)
        add = parser.add_argument
        add("source", help="a saved model, or a table of runs to fit an emulator to")
        add("--seed", type=values.count, default=0, help="(default: 0)")
        return parser

    _fit_flags(command("fit", ".fitting", "fit a table of runs and print a summary"))
    _predict_flags(command("predict", ".predicting", "print predictions of a saved model as CSV"))
    sobol = question("sobol", "print how much each input matters, as CSV")
    optimize = question("optimize", "print the best setting, or a trade-off, as CSV")
    infer = question("infer", "print the inputs that explain some observations, as CSV")
    suggest = question("suggest", "print a plan of further runs as CSV")
    report = question("report", "write an HTML report that works offline")
    compare = question("compare", "print some settings side by side, as CSV")
    information = question("information", "print what it is worth to know each condition, as CSV")
    forecast = question("forecast", "print how an observed run goes on, as CSV")
    run = command("run", ".study", "run a program in a campaign, through to a model and a report")

    run.add_argument("study", help="a TOML file of the inputs, program, budget and aim")
    run.add_argument("--jobs", type=int, help="runs at a time; -1 is one a core (default: n_jobs)")
    compare.add_argument("settings", help=f"{_SETTINGS}; each is compared with the first")
    forecast.add_argument("observed", help=_OBSERVED)
    forecast.add_argument("--settings", metavar="FILE", help=f"{_SETTINGS} of the levers")
    forecast.add_argument("--run", type=values.count, help="which observed run, counting from 0")
    forecast.add_argument("--page", metavar="FILE", help="also write an HTML report")
    for parser in (compare, forecast):
        parser.add_argument("--of", choices=("mean", "run", "case"), help="what the bands are of")
        _goal_flags(parser, search=False)
    information.add_argument("--settings", metavar="FILE", help=f"{_SETTINGS}, to choose among")
    purpose = "conditions that would be learned together"
    _repeated(information.add_argument, "--group", values.group, "NAME=INPUT,INPUT", purpose)
    _goal_flags(information, limits=False, search=False)
    infer.add_argument("observed", help=_OBSERVED)
    infer.add_argument("--draws", action="store_true", help="print every draw, not their summary")
    suggest.add_argument("n_runs", type=values.count, help="how many runs to plan")
    suggest.add_argument("--candidates", metavar="FILE", help="the only settings that may be run")
    suggest.add_argument("--pending", metavar="FILE", help="a plan whose runs are under way")
    suggest.add_argument(
        "--later-runs", type=values.count, metavar="N", help="runs to follow; used under limits"
    )
    report.add_argument("page", help="the file to write, such as study.html")
    report.add_argument("--title")
    report.add_argument("--along", metavar="INPUT", help="the input to vary for --threshold")
    for parser in (sobol, optimize, infer, suggest, report, compare, information, forecast):
        add = parser.add_argument
        if parser in (suggest, report):
            add("--threshold", type=values.finite, help="seek where the mean crosses this")
            add("--observed", metavar="FILE", help=_OBSERVED)
        else:
            add("--level", type=values.rate, help="of the intervals (default: 0.95)")
        if parser in (infer, suggest, report, forecast):
            purpose = "the deviation of a measurement from a run, or 'infer'"
            _repeated(add, "--error", values.named_error, "[OUTPUT=]SD", purpose)
            add("--levers", type=values.names, help="inputs that act only after the observations")
        if parser not in (infer, forecast):
            add("--over", metavar="FILE", required=parser is information, help=_OVER)
        if parser not in (compare, information):
            purpose = "an input that is known, or cannot be chosen"
            _repeated(add, "--fixed", values.setting, "INPUT=VALUE", purpose)
        if parser in (optimize, suggest, report):
            _goal_flags(parser)
        _table_flags(parser)
    return whole
