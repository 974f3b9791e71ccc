import ast
import importlib.util
from graphlib import TopologicalSorter
from pathlib import Path

import bayes_sk

PACKAGE = Path(bayes_sk.__file__).parent

# A module imports from its own folder, and from the rows above its own.
LAYERS = [
    "_base",
    "_data",
    "_chaos _kriging",
    "_noise",
    "_fit problems",
    "_conditions",
    "_bayes _questions",
    "_curves",
    "_inference",
    "_forecast",
    "_tables _storage _report",
    "_models",
    "_running plots",
    "_cli",
    "__init__ __main__",
]
RANK = {part: rank for rank, row in enumerate(LAYERS) for part in row.split()}


def imports():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                name = "." * node.level + (node.module or "")
                yield (
                    parts[0],
                    importlib.util.resolve_name(name, ".".join(["bayes_sk", *parts[:-1]])),
                )
            elif isinstance(node, ast.Import):
                yield from ((parts[0], alias.name) for alias in node.names)


def test_imports_run_one_way():
    inner = {(part, name.split(".")[1]) for part, name in imports() if name.startswith("bayes_sk.")}
    assert not {(part, used) for part, used in inner if part != used and RANK[used] >= RANK[part]}


def test_heavy_libraries_stay_in_their_part():
    def users(*libraries):
        return {part for part, name in imports() if name.split(".")[0] in libraries}

    assert users("pymc", "pytensor") == {"_bayes"}
    assert users("matplotlib") == {"plots", "_report"}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too."""
    needs = {}
    for path in PACKAGE.rglob("*.py"):
        *package, module = ("bayes_sk", *path.relative_to(PACKAGE).with_suffix("").parts)
        used = needs.setdefault(".".join([*package, module]), set())
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                home = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), ".".join(package)
                )
                used |= {home, *(f"{home}.{alias.name}" for alias in node.names)}
    order = list(TopologicalSorter(needs).static_order())  # raises on a circle, and names it
    assert order.index("bayes_sk._models.surrogate") < order.index("bayes_sk._models.emulator")


def test_the_emulator_has_few_ancestors():
    ours = [base for base in bayes_sk.Emulator.__mro__[1:] if "bayes_sk" in base.__module__]
    assert len(ours) <= 3
