"""``bayes-sk fit``, and the fit that the other commands make when they are given runs."""

import io
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._base.atomic import check_writable, write_atomically
from .._data.typed import Categorical, Real
from .._models.emulator import Emulator
from .._models.kriging import StochasticKriging
from .._models.loading import load
from .._models.surrogate import by_output
from .._tables.names import matching, tidy
from .._tables.runs import read_runs
from .hints import with_flags
from .values import flag, given, refuse

FILE_FLAGS = ("sheet", "encoding", "decimal")
_COLUMNS = ("inputs", "outputs", "curves", "variance", "std", "replications")
_LAYOUT = (*_COLUMNS, "failed", "step")
_MODEL = ("categories", "log", "bounds", "seeds", "no_seeds")
_NAMING_INPUTS = ("--categories", "--log", "--fixed", "--within", "--along", "--levers", "--group")
_SAMPLING = ("terms", "draws", "tune", "target_accept")
_FIGURES = (".png", ".pdf", ".svg", ".jpg")
_MODEL_SIGNATURES = (b"\x89HDF", b"CDF")


def _check_fit(arguments: Namespace) -> None:
    """Find out before a long fit that its results could not be kept."""
    if not arguments.posterior:
        refuse(arguments, _SAMPLING, "applies to the sampler. Add --posterior")
    if _needs_emulator(arguments) and (unused := given(arguments, "link", "warp")):
        raise ValueError(f"An emulator chooses for itself. Leave {flag(next(iter(unused)))} out.")
    if arguments.draws == 0:
        raise ValueError("--draws must be at least 1.")
    taken = {Path(arguments.runs).expanduser().resolve()}
    for name, path in given(arguments, "save", "plot").items():
        if (target := check_writable(path)) in taken:
            raise ValueError(f"--{name} {path} would overwrite another of the files. Rename it.")
        taken.add(target)
    if arguments.plot and Path(arguments.plot).suffix.lower() not in _FIGURES:
        raise ValueError(f"--plot {arguments.plot} must end in .png, .pdf, .svg or .jpg.")


def _needs_emulator(arguments: Namespace) -> bool:
    return arguments.command != "fit" or bool(
        arguments.emulator or arguments.outputs or arguments.curves
    )


def column(names: Any, wanted: str, where: str) -> str:
    """The one of `names` that a flag means, matched as a file's columns are."""
    names = list(names)
    if wanted in names:
        return wanted
    if len(found := matching(list(map(tidy, names)), wanted)) != 1:
        kind = "inputs" if where in _NAMING_INPUTS else "outputs"
        raise ValueError(f"{where} names {wanted!r}, but the {kind} are {names}.")
    return names[found[0]]


def by_name(outputs: Any, pairs: list[tuple[str, Any]], where: str) -> dict[str, Any]:
    """Values by output, of which one without a name holds for all that have none."""
    common = {name: value for wanted, value in pairs if not wanted for name in outputs}
    return common | {column(outputs, wanted, where): value for wanted, value in pairs if wanted}


def _estimator(arguments: Namespace, X: Any, y: Any) -> Any:
    inputs: dict[str, Any] = {}
    for kind, names in given(arguments, "categories", "log").items():
        for name in (column(X, wanted, flag(kind)) for wanted in names):
            seen = sorted(X[name].unique())
            if kind == "log" and (isinstance(seen[0], str) or not 0 < seen[0] < seen[-1]):
                raise ValueError(
                    f"--log needs positive numbers that vary, but {name!r} has {seen[0]}."
                )
            inputs[name] = Real(seen[0], seen[-1], True) if kind == "log" else Categorical(seen)
    options: dict[str, Any] = {"inputs": inputs or None}
    if arguments.bounds:
        outputs = [y.name] if getattr(y, "ndim", 2) == 1 else list(y)
        bounds = by_name(outputs, arguments.bounds, "--bounds")
        options["output_bounds"] = bounds if outputs[1:] else bounds[outputs[0]]
    if _needs_emulator(arguments):
        return Emulator(**options)
    return StochasticKriging(**options, **given(arguments, "link", "warp"))


def _fitted(arguments: Namespace, path: str) -> Any:
    if not given(arguments, "output", "outputs", "curves"):
        raise ValueError(
            f"Say which columns of {path} to fit, with --output, --outputs or --curves."
        )
    chooses = arguments.outputs or arguments.output in (arguments.curves or ())
    seeds = False if arguments.no_seeds else arguments.seeds or "auto"
    options = given(arguments, *_LAYOUT, "time", *FILE_FLAGS)
    runs = read_runs(path, None if chooses else arguments.output, seeds=seeds, **options)
    print(f"Fitting {len(runs[0]):,} rows", file=sys.stderr)
    return _estimator(arguments, *runs[:2]).fit(*runs)


def model_from(arguments: Namespace) -> tuple[Any, str | None]:
    """The saved model or an emulator of the runs, and the output that --output chooses."""
    with Path(arguments.source).expanduser().open("rb") as file:
        saved = file.read(4).startswith(_MODEL_SIGNATURES) and Path(file.name).suffix != ".csv"
    if saved:
        reason = f"is for a table of runs, and {arguments.source} is a fitted model. Leave it out"
        refuse(arguments, (*_LAYOUT, *_MODEL), reason)
    model = load(arguments.source) if saved else _fitted(arguments, arguments.source)
    outputs = list(by_output(model))
    if arguments.output is None or not (saved or outputs[1:]):
        return model, None
    return model, column(outputs, arguments.output, "--output")


def fit(arguments: Namespace) -> None:
    _check_fit(arguments)
    model = _fitted(arguments, arguments.runs)
    if arguments.posterior:
        model = model.sample_posterior(random_state=arguments.seed, **given(arguments, *_SAMPLING))
    if arguments.save:
        model.save(arguments.save)
    try:
        print(with_flags(str(model.summary())))
    finally:  # a reader that closes the pipe early must not cost the figure
        if arguments.plot:
            _plot(model, arguments.plot)


def _plot(model: Any, path: str) -> None:
    from ..plots._response import overview

    image = io.BytesIO()
    overview(by_output(model)).savefig(image, format=Path(path).suffix[1:].lower(), dpi=130)
    write_atomically(path, image.getvalue())
