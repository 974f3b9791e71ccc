"""What the benchmark scripts share: repeating experiments, and publishing their tables."""

import argparse
import hashlib
import re
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import bayes_sk
from bayes_sk._running.journal import open_journal
from bayes_sk._running.tasks import Progress, complete

from .scenarios import OTHERS, PAPER, Scenario

ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build"
SCENARIOS = {scenario.name: scenario for scenario in PAPER + OTHERS}


def options(description: str | None, experiments: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--experiments", type=int, default=experiments, help="for each scenario")
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: all cores)")
    found = parser.parse_args()
    found.publish = found.experiments == experiments  # a trial run leaves the docs alone
    return found


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        return function(*arguments)


def repeat(
    name: str, function: Callable[..., Any], cases: Sequence[str], settings: argparse.Namespace
) -> pd.DataFrame:
    """The rows that ``function(case, seed)`` returns for seeds 0, 1, ..., resumably.

    The journal is named after the code, so results of other code are never mixed in.
    """
    sources = [*Path(bayes_sk.__file__).parent.rglob("*.py"), *Path(__file__).parent.rglob("*.py")]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()
    seeds = range(settings.experiments)
    tasks = {f"{case}/{seed}": (function, case, seed) for seed in seeds for case in cases}
    BUILD.mkdir(exist_ok=True)
    path = BUILD / f"{name}-{digest[:8]}.jsonl"
    with open_journal(path, None) as journal, Progress(len(tasks), True, "task") as bar:
        outcomes = complete(_quietly, tasks, journal, bar, n_jobs=settings.jobs)
    if failed := {key: outcome for key, outcome in outcomes.items() if outcome.error}:
        raise SystemExit(f"Failed: {', '.join(failed)}\n{next(iter(failed.values())).traceback}")
    rows = pd.DataFrame(
        {"case": tasks[key][1], "seed": tasks[key][2], **row}
        for key, outcome in outcomes.items()
        for row in outcome.value
    )
    rows.to_csv(BUILD / f"{name}.csv", index=False)
    return rows


def preset(scenario: Scenario, **overrides: Any) -> bayes_sk.StochasticKriging:
    """The published method with the paper's settings, or automatic ones where it has none."""
    settings: dict[str, Any] = {"inputs": scenario.problem.inputs}
    if scenario.lar_degree:
        settings |= {"degree": scenario.lar_degree, "q_norm": scenario.q_norm}
    return bayes_sk.StochasticKriging.paper(**settings | overrides)


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - start


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))


def markdown(table: pd.DataFrame, corner: str = "") -> str:
    def text(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        return "" if np.isnan(value) else f"{value:#.3g}" if abs(value) < 100 else f"{value:,.0f}"

    rows = [[corner, *table.columns], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    return "\n".join("| " + " | ".join(map(text, row)) + " |" for row in rows)


def publish(name: str, content: str | Figure, to_docs: bool = True) -> None:
    """Write a table or a figure to ``build/``, and put it in its place in the docs."""
    BUILD.mkdir(exist_ok=True)
    if isinstance(content, Figure):
        for folder in [BUILD, *[ROOT / "docs" / "figures"] * to_docs]:
            folder.mkdir(exist_ok=True)
            content.savefig(folder / f"{name}.png", dpi=100)
        return
    print(f"\n{content}")
    (BUILD / f"{name}.md").write_text(content + "\n", encoding="utf-8")
    block = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in (ROOT / "docs").glob("*.md") if to_docs else ():
        text, found = block.subn(lambda m: f"{m[1]}\n{content}\n\n{m[2]}", page.read_text("utf-8"))
        if found:
            page.write_text(text, encoding="utf-8")
