"""Write ``api.md`` from the docstrings, so that the arguments can be read in a checkout."""

import inspect
import re
from pathlib import Path

import bayes_sk
from bayes_sk import plots, problems
from bayes_sk._models.average import Average
from bayes_sk._models.forecast import Forecast
from bayes_sk._questions.optimum import Optimum
from bayes_sk._questions.threshold import Threshold

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """# Arguments

The names on this page are the whole public interface, and stay compatible in later releases.
Modules whose names start with an underscore are private. `make docs` writes this page from the
docstrings."""
MODELS = ("StochasticKriging", "Posterior", "Emulator", "EmulatorPosterior")
GROUPS = {
    "Inputs and limits": "Real Integer Categorical Risk",
    "Comparing, reading and loading": "compare read_runs load",
    "Running a simulator": "run_plan run_campaign Campaign Program",
    "Warnings": "FitWarning ExtrapolationWarning SamplingWarning",
}
LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")


def _item(match: re.Match) -> str:
    name, _, kind = match[1].partition(" : ")
    text = " ".join(match[2].split())
    return f"- `{name}`" + f" ({kind})" * bool(kind) + f": {text}" * bool(text) + "\n"


def prose(thing: object) -> str:
    text = re.sub(r":\w+:`", "`", inspect.getdoc(thing) or "").replace("``", "`")
    first, *rest = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", text)
    parts = [first]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title in LISTS:
            body = re.sub(r"(?m)^(\S.*)\n((?: .*\n)*)", _item, body + "\n")
        if title not in ("Examples", "See Also"):
            parts.append(f"*{title}*\n\n{body.strip()}")
    return "\n\n".join(parts)


def entry(name: str, thing: object, called: bool = True) -> str:
    if not called or isinstance(thing, property):
        return f"### {name}\n\n{prose(thing)}"
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self"
    ]
    return f"### {name}\n\n`{name}{inspect.Signature(bare)}`\n\n{prose(thing)}"


def own_calls(model: type) -> dict[str, object]:
    """The public methods and properties that the library defines, by name."""
    classes = [base for base in model.__mro__ if base.__module__.startswith("bayes_sk")]
    names = [name for base in classes[::-1] for name in vars(base) if not name.startswith("_")]
    return {name: getattr(model, name) for name in names if not re.match("set_.*_request", name)}


def page() -> str:
    calls = {name: own_calls(getattr(bayes_sk, name)) for name in MODELS}
    shared = [name for name in calls["Posterior"] if all(name in own for own in calls.values())]
    parts = [INTRODUCTION, "## Models"]
    for model in MODELS:
        parts.append(entry(model, getattr(bayes_sk, model), "Posterior" not in model))
        earlier = calls["Emulator"].values() if model == "EmulatorPosterior" else ()
        parts += [
            entry(f"{model}.{name}", call)
            for name, call in calls[model].items()
            if name not in shared and call not in earlier
        ]
    parts.append("## Calls that every model answers")
    parts += [entry(name, calls["StochasticKriging"][name]) for name in shared]
    parts.append("## Averages and forecasts")
    for kind in (Average, Forecast):
        parts.append(entry(kind.__name__, kind, False))
        parts += [
            entry(f"{kind.__name__}.{name}", call)
            for name, call in vars(kind).items()
            if not name.startswith("_") and call.__doc__
        ]
    parts += ["## Their results", *(entry(c.__name__, c, False) for c in (Optimum, Threshold))]
    for title, names in GROUPS.items():
        parts.append(f"## {title}")
        made = title != "Warnings"
        parts += [entry(n, getattr(bayes_sk, n), made and n != "Campaign") for n in names.split()]
    for module in (plots, problems):
        parts += [f"## {module.__name__}", prose(module)]
        parts += [entry(name, getattr(module, name)) for name in module.__all__]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
