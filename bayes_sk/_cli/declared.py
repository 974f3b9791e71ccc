"""Inputs and conditions as a TOML file declares them. A mistake names its key."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from scipy import stats

from .._data.typed import Categorical, Integer, Real
from .._tables.formats import naming
from .._tables.points import read_draws

NUMBER = (int, float)
_KINDS = {
    int: "a whole number",
    NUMBER: "a number",
    bool: "true or false",
    str: "text in quotes",
    list: "a list",
    dict: "a table",
    (dict, str): "a table, or the name of a file",
}
_FORMS = (
    "[0, 1], {low = 1, high = 9, whole = true}, {levels = ['a', 'b']} or "
    "{distribution = 'norm', loc = 0, scale = 1}"
)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise ValueError("this is not UTF-8 text, which TOML must be. Save it as that.") from None


@contextmanager
def at(key: str) -> Iterator[None]:
    """Start the message of a mistake with its key."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        raise ValueError(f"{key}: {error}") from None


def checked(table: Any, key: str, kinds: Mapping[str, Any], *required: str) -> dict[str, Any]:
    """The table at `key`, once it has only the keys of `kinds`, each with a value of its kind."""
    if not isinstance(table, dict):
        raise ValueError(f"{key} must be a table with the keys {list(kinds)}; got {table!r}.")
    start = f"{key}." if key else ""
    for name, value in table.items():
        if name not in kinds:
            close = get_close_matches(name, kinds, 1)
            guess = f" Did you mean {close[0]}?" if close else ""
            raise ValueError(
                f"{start}{name} is not a known key.{guess} The keys there are {', '.join(kinds)}."
            )
        if not isinstance(value, kinds[name]) or isinstance(value, bool) != (kinds[name] is bool):
            raise ValueError(f"{start}{name} must be {_KINDS[kinds[name]]}; got {value!r}.")
    if missing := [name for name in required if name not in table]:
        raise ValueError(f"{start}{missing[0]} is missing. Give it {_KINDS[kinds[missing[0]]]}.")
    return table


def declared(entry: Any, key: str) -> Any:
    """One input as a `Real`, an `Integer`, a `Categorical` or a SciPy distribution."""
    if isinstance(entry, list) and len(entry) == 2 and not isinstance(entry[0], str | bool):
        entry = {"low": entry[0], "high": entry[1]}
    if not isinstance(entry, dict):
        raise ValueError(f"{key} must be like {_FORMS}; got {entry!r}.")
    if "distribution" in entry:
        return _distribution(entry, key)
    kinds = {"low": NUMBER, "high": NUMBER, "whole": bool, "log": bool}
    checked(entry, key, kinds | {"levels": list, "distribution": str})
    if "levels" in entry:
        checked(entry, key, {"levels": list})
        with at(key):
            return Categorical(entry["levels"])
    checked(entry, key, kinds, "low", "high")
    with at(key):
        if not entry.get("whole"):
            return Real(entry["low"], entry["high"], entry.get("log", False))
        if entry.get("log"):
            raise ValueError("whole and log do not go together. Drop one.")
        return Integer(entry["low"], entry["high"])


def _distribution(entry: dict[str, Any], key: str) -> Any:
    kinds = stats.rv_continuous | stats.rv_discrete
    families = {name: one for name, one in vars(stats).items() if isinstance(one, kinds)}
    name = str(entry["distribution"])
    if name not in families:
        close = get_close_matches(name.lower(), families, 1) or ["norm"]
        raise ValueError(
            f"{key}.distribution is {name!r}, which scipy.stats does not have. Give one of its "
            f"names, such as {close[0]!r}."
        )
    family = families[name]
    shapes = (family.shapes or "").replace(",", " ").split()
    placing = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    checked(entry, key, {"distribution": str, **dict.fromkeys(shapes + placing, NUMBER)}, *shapes)
    parameters = {name: entry[name] for name in shapes + placing if name in entry}
    frozen = family(**parameters)
    low, high = frozen.support()
    if not low < high:
        raise ValueError(f"{key}: {name} cannot have the parameters {parameters}. Correct them.")
    return frozen


def declared_conditions(table: dict[str, Any], start: str = "conditions.") -> dict[str, Any]:
    """A condition is declared as an input is, or else has one value."""
    return {
        name: declared(entry, start + name) if isinstance(entry, dict | list) else entry
        for name, entry in table.items()
    }


def conditions_in(
    path: str | Path, inputs: Mapping[str, Sequence[Any] | None], **options: Any
) -> Any:
    """What ``over`` takes. `inputs` gives a category's levels. A study's own file serves too."""
    if Path(path).suffix.lower() != ".toml":
        return read_draws(path, inputs, **options)
    with naming(path) as file:
        content = read_toml(file)
        if "conditions" not in content or "conditions" in inputs:
            found = declared_conditions(content, "")
        elif isinstance(content["conditions"], dict):
            found = declared_conditions(content["conditions"])
        else:
            return read_draws(file.parent / str(content["conditions"]), inputs, **options)
        if unknown := [name for name in found if name not in inputs]:
            raise ValueError(f"{unknown[0]} is not one of the inputs, {list(inputs)}.")
        return found
