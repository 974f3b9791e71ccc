"""From the text of a flag to its value."""

import csv
import math
import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

Bounds = tuple[float | None, ...]

_NUMBER = r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*"


def given(arguments: Namespace, *flags: str) -> dict[str, Any]:
    """Those of these flags that were given, by their names in Python."""
    return {name: v for name in flags if (v := getattr(arguments, name, None)) is not None}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def refuse(arguments: Namespace, flags: Sequence[str], reason: str) -> None:
    if unused := given(arguments, *flags):
        raise ValueError(f"{flag(next(iter(unused)))} {reason}.")


def names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]


def count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"expected a whole number, got {text!r}")
    return int(text)


def finite(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise ArgumentTypeError(f"expected a number, got {text!r}")


def rate(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise ArgumentTypeError(f"expected a number between 0 and 1, got {text!r}")


def rates(text: str) -> list[float]:
    return [rate(part) for part in text.split(",")]


def count_or_name(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def step(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def bounds(text: str) -> tuple[str, Bounds]:
    """The output's name, which may be empty, and its two ends."""
    name, _, pair = text.rpartition("=")
    with suppress(ValueError):
        ends = [end.strip().lower() for end in pair.split(",")]
        if len(ends) == 2:
            return name.strip(), tuple(None if end in ("", "none") else float(end) for end in ends)
    raise ArgumentTypeError(f"expected LOW,HIGH such as 0,1 or 0,none; got {text!r}")


def named_number(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    return name.strip(), finite(value)


def named_error(text: str) -> tuple[str, float | str]:
    name, _, value = text.rpartition("=")
    return (name.strip(), "infer") if value.strip() == "infer" else named_number(text)


def setting(text: str) -> str:
    """A setting is split later, since both a name and a level may hold the sign."""
    if "=" not in text:
        raise ArgumentTypeError(f"expected INPUT=VALUE, got {text!r}")
    return text


def group(text: str) -> tuple[str, list[str]]:
    name, _, members = text.partition("=")
    if not (name.strip() and members.strip()):
        raise ArgumentTypeError(f"expected NAME=INPUT,INPUT; got {text!r}")
    return name.strip(), names(members)


def limit(text: str) -> tuple[str, Bounds]:
    if found := re.fullmatch(rf"{_NUMBER}<=?(.+?)<=?{_NUMBER}", text):
        return found[2].strip(), (finite(found[1]), finite(found[3]))
    if found := re.fullmatch(rf"(.+?)([<>])=?{_NUMBER}", text):
        end = finite(found[3])
        return found[1].strip(), (None, end) if found[2] == "<" else (end, None)
    raise ArgumentTypeError(f"expected 'wait<=10' or '2<=wait<=10', in quotes; got {text!r}")


def risk(text: str) -> tuple[str, dict[str, float]]:
    if found := re.fullmatch(rf"(.+?)([<>]){_NUMBER}:{_NUMBER}", text):
        side = "below" if found[2] == "<" else "above"
        return found[1].strip(), {side: finite(found[3]), "at_most": rate(found[4])}
    raise ArgumentTypeError(
        f"expected 'wait>10:0.1', in quotes, to let one run in ten exceed 10; got {text!r}"
    )
