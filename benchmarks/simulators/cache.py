"""Results kept on disk, under the code and the settings that made them."""

import ast
import hashlib
import inspect
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

CACHE = Path(__file__).parents[2] / "build" / "simulators"


def _gather(thing: Any, found: dict[str, str]) -> None:
    """The source of a function or class, and of those it names in the benchmarks."""
    tree = ast.parse(inspect.getsource(thing))
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            del node.body[0]
    found[thing.__name__] = ast.unparse(tree)
    scope = vars(inspect.getmodule(thing))
    for name in {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}:
        used = scope.get(name)
        is_code = inspect.isfunction(used) or inspect.isclass(used)
        if is_code and used.__module__.startswith("benchmarks.") and name not in found:
            _gather(used, found)


def fingerprint(*code: Callable, settings: Any) -> str:
    """Changes with the code and settings, but not with comments, layout or the library."""
    found: dict[str, str] = {}
    for thing in code:
        _gather(thing, found)
    return hashlib.sha256(repr((sorted(found.items()), settings)).encode()).hexdigest()[:10]


def cached(path: Path, compute: Callable[[], Any]) -> Any:
    """What the JSON file holds. It is computed first if missing, and written whole."""
    if not path.exists():
        text = json.dumps(compute(), default=lambda array: array.tolist())
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    return json.loads(path.read_text("utf-8"))
