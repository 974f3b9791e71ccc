"""Noticing that a simulator has changed since it wrote to a journal.

This warns rather than refuses, because mending a fault and resuming is ordinary use.
"""

import dataclasses
import dis
import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta
from functools import partial
from types import CodeType, FunctionType, MethodType, SimpleNamespace
from typing import Any

import pandas as pd

from .._base.warnings import warn
from .identity import comparable
from .journal import FilePath, Journal
from .program import Program


def warn_if_edited(
    code: Any, journal: Journal, path: FilePath | None, role: str = "simulator"
) -> None:
    if path is None:
        return
    key = f"{role} {sys.implementation.cache_tag}"  # bytecode differs between versions of Python
    now: Any
    if isinstance(code, Program):
        key = "program"
        parts = code._parts()
        now = {name: fingerprint(part) for name, part in parts.items() if not callable(part)}
        if callable(parts["outputs"]):
            warn_if_edited(parts["outputs"], journal, path, "outputs function")
    else:
        now = fingerprint(code)
    kept = journal.n_values()
    if key not in journal.entries or (not kept and journal.entries[key] != now):
        journal.record(key, now)
    elif journal.entries[key] != now:
        what = f"The {role}'s code, or a value that it uses,"
        if isinstance(code, Program):
            changed = {name for name, _ in now.items() ^ journal.entries[key].items()}
            what = f"The program, in {' and '.join(sorted(changed))},"
        warn(
            f"{what} has changed since {path} was begun. "
            f"Its {kept:,} finished runs are reused. If the change alters results, use a new path."
        )


def fingerprint(simulator: Any) -> str:
    digest = hashlib.sha256()
    for value in reached_by(simulator):
        digest.update(repr(_leaf(value)).encode())
    return digest.hexdigest()[:32]


def reached_by(simulator: Any) -> Iterator[Any]:
    """The code and the values that a simulator reaches within its own module."""
    inner = simulator
    while isinstance(inner, partial):
        inner = inner.func
    module = getattr(inner, "__module__", None)
    seen = {}
    pending = [simulator]
    while pending:
        value = pending.pop()
        parts = _parts(value, module)
        if parts is None:
            yield value
        elif id(value) not in seen:
            # Holding the value keeps its id from being reused. Tuples cannot form a cycle alone,
            # and whether equal ones are shared differs between processes.
            if not isinstance(value, tuple):
                seen[id(value)] = value
            pending += parts


def _leaf(value: Any) -> Any:
    if isinstance(value, bytes | complex | range | date | timedelta):
        return value
    if isinstance(value, frozenset):
        return sorted(repr(_leaf(item)) for item in value)
    if isinstance(value, pd.DataFrame | pd.Series):
        with suppress(TypeError):  # Cells may be unhashable.
            return int(pd.util.hash_pandas_object(value).sum())
    # A simulator often logs to a list, which would then differ at every call.
    return "list" if isinstance(value, list) else comparable(value)


def _parts(value: Any, module: str | None) -> list[Any] | None:
    """What a value is made of, or None if it is not looked into."""
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    is_local = getattr(value, "__module__", "") == module
    if isinstance(value, FunctionType):
        return _function_parts(value) if is_local else None
    if isinstance(value, type):
        members = vars(value).items() if is_local else ()
        return [item for name, item in members if name[0] != "_" or callable(item)] or None
    if is_local or isinstance(value, SimpleNamespace) or dataclasses.is_dataclass(value):
        names = getattr(value, "__dict__", None) or getattr(value, "__slots__", ())
        return [type(value), *(getattr(value, name, None) for name in names)]
    return None


def _function_parts(function: FunctionType) -> list[Any]:
    parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The cell is not yet filled.
            parts.append(cell.cell_contents)
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        loads = [step for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
        parts += [function.__globals__.get(step.argval) for step in loads]
    return parts
