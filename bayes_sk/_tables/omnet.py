"""The CSV records of OMNeT++, which have a row for each variable and each result of a run."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from .cells import Column
from .names import matching, tidy
from .table import Table

_FIELDS = ("run", "type", "module", "name", "attrname", "attrvalue", "value")
_RESULT = ["run", "module", "name"]
_WITH_UNIT = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?) ?([^\W\d]+)")


def is_omnet(names: Sequence[str]) -> bool:
    return set(_FIELDS) <= set(map(str.lower, names))


def by_run(table: Table, wanted: Sequence[str]) -> Table:
    """A row a run: its settings, its seed set, and its scalars and statistics' means.

    A result is named ``module.name``, or by its name alone if only one module records it.
    """
    fields = [name for name in (*_FIELDS, "mean") if matching(table.names, name)]
    records = pd.DataFrame(
        {name: table.columns[table.find(name, "field")].cells() for name in fields}
    )
    kind = records["type"]
    if not kind.isin(["itervar", "runattr"]).any():  # Someone has made a plain table of it.
        return table
    attributes = records["attrname"].where(kind == "runattr")
    configs = records[attributes == "configname"]
    variables = records[kind == "itervar"]
    if configs["attrvalue"].nunique() > 1:
        variables = pd.concat([configs, variables])
    seeds = records[attributes == "seedset"]
    results = records[kind == "scalar"]
    if "mean" in records:
        means = records[kind.isin(["statistic", "histogram"])]
        means = means.assign(name=means["name"] + ":mean", value=means["mean"])
        # A scalar may record a statistic's mean again, with other digits.
        both = pd.concat([results, means])
        again = both.duplicated(_RESULT) & ~both.duplicated([*_RESULT, "type"])
        results = both[~again]
    if variables.empty or results.empty:
        lacking = "iteration variables (itervar)" if variables.empty else "scalars"
        raise ValueError(
            f"this OMNeT++ export has no {lacking}; export them too, or pivot it to a row a run, "
            "as with pandas' pivot(index='run', columns='name', values='value')"
        )
    full = results["module"] + "." + results["name"]
    long = results.groupby("name")["module"].transform("nunique") > 1
    long |= full.isin([name for name in full.unique() if matching(wanted, name)])
    names = full.where(long, results["name"])
    asked = [name for name in names.unique() if any(matching([name], w, wild=True) for w in wanted)]
    kept = names.isin(asked) | ~results.duplicated(_RESULT)  # Others may be recorded twice.
    parts = [
        (variables["run"], variables["attrname"], variables["attrvalue"]),
        (seeds["run"], seeds["attrname"], seeds["attrvalue"]),
        (results["run"][kept], names[kept], results["value"][kept]),
    ]
    first = records["run"][kind.isin(["itervar", "scalar"])].drop_duplicates()
    blocks = [_pivoted(*part).reindex(first).fillna("") for part in parts]
    blocks[0] = blocks[0].apply(_without_unit)
    wide = pd.concat(blocks, axis=1)
    return replace(
        table.take(first.index.to_numpy()),
        names=[tidy(name) for name in wide.columns],
        columns=[Column(text=pa.chunked_array([cells.tolist()])) for _, cells in wide.items()],
        short=[],
        parameters=range(blocks[0].shape[1]),
    )


def _pivoted(runs: pd.Series, names: pd.Series, values: pd.Series) -> pd.DataFrame:
    cells = pd.DataFrame({"run": runs, "name": names, "value": values}).drop_duplicates()
    twice = cells[cells.duplicated(["run", "name"])]
    if len(twice):
        run, name, _ = twice.iloc[0]
        raise ValueError(f"the run {run!r} has two values of {name!r}; record and export it once")
    return cells.pivot(index="run", columns="name", values="value")[names.unique()]


def _without_unit(cells: pd.Series) -> pd.Series:
    """Numbers such as ``10ms`` lose their unit, provided that they all have the same one."""
    found = [_WITH_UNIT.fullmatch(cell) for cell in cells]
    if all(found) and len({match[2] for match in found if match}) == 1:
        return pd.Series([match[1] for match in found if match], cells.index)
    return cells
