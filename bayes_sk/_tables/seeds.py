"""The column of seeds, and what it shows about runs that shared their random numbers."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from .._base.types import Array
from .._base.warnings import warn
from .cells import MISSING
from .names import is_seed, listed, matching
from .table import Table, combinations


def seed_columns(table: Table, used: Collection[int]) -> list[int]:
    """The columns that are named like seeds, hold some, and have no other role."""
    named = [j for j, name in enumerate(table.names) if is_seed(name) and j not in used]
    return [j for j in named if not table.columns[j].is_empty()]


def is_automatic(table: Table, seeds: str | bool | None) -> bool:
    return seeds == "auto" and not matching(table.names, "auto")


def chosen_seed_column(table: Table, seeds: str | bool | None, used: Collection[int]) -> int | None:
    """The column that the caller asked for, by its name or as the only one named like seeds."""
    if not seeds or is_automatic(table, seeds):
        return None
    if isinstance(seeds, str):
        return table.find(seeds, "seeds")
    lacking = "no column of seeds was found besides the inputs and outputs"
    return table.only(seed_columns(table, used), "seeds", lacking)


def given_seeds(table: Table, j: int, rows: Array, X: pd.DataFrame, y: Array) -> pd.Series:
    """The seeds of `rows`, from a column that the caller chose."""
    missing = table.columns[j].among(MISSING)[rows]
    if missing.any():
        raise ValueError(
            f"{table.describe(rows[missing.argmax()], j)}, but every run needs a seed; give a "
            "run that shared no random numbers a seed that no other run has"
        )
    seeds = _read(table, j, rows)
    _warn_of_copies(table, seeds, rows, _sites(X), y)
    return seeds


def shared_seeds(
    table: Table, used: Collection[int], rows: Array, X: pd.DataFrame, y: Array, *, take: bool
) -> pd.Series | None:
    """Look for seeds that recur across sites, and either `take` them or warn of them."""
    columns = seed_columns(table, used)
    repeated = [j for j in columns if not pd.Index(table.columns[j].labels()[rows]).is_unique]
    found = [_read(table, j, rows) for j in repeated]
    if not found:
        return None
    sites = _sites(X)
    if len(found) == len(columns):
        joint = pd.concat(found, axis=1, ignore_index=True)
        _warn_of_copies(table, _sites(joint).rename(found[0].name), rows, sites, y)
    shared = [
        seeds
        for seeds in found
        if sites.groupby(seeds).nunique().max() > 1 and not _is_master(seeds, sites, y)
    ]
    if take and len(shared) == 1:
        return shared[0]
    if shared:
        names = [str(seeds.name) for seeds in shared]
        warn(
            f"Seeds in {listed(names)} recur across sites. Runs that share random numbers are "
            "not independent, and a fit that ignores this has bands that are too narrow. Set "
            f"seeds to {'one of these names' if names[1:] else repr(names[0])}, and pass the "
            "whole result to fit."
        )
    return None


def _read(table: Table, j: int, rows: Array) -> pd.Series:
    """Integers if all seeds fit them, else text. A run with no seed gets one of its own."""
    codes, cells = table.columns[j].take(rows).distinct()
    cells = [re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", cell) for cell in cells]
    if all(re.fullmatch(r"-?\d{1,19}", cell) and abs(int(cell)) < 2**63 for cell in cells):
        return pd.Series(np.array(list(map(int, cells)), np.int64)[codes], name=table.names[j])
    seeds = np.array(cells, dtype=object)[codes]
    missing = np.flatnonzero(table.columns[j].among(MISSING)[rows])
    seeds[missing] = [f"no seed {i}" for i in missing]
    return pd.Series(seeds, name=table.names[j])


def _sites(X: pd.DataFrame) -> pd.Series:
    return pd.Series(combinations(column for _, column in X.items()))


def _repeats(seeds: pd.Series, sites: pd.Series, y: Array) -> tuple[Array, Array]:
    """Which runs have an earlier one's site and seed, and which have its output as well."""
    runs = pd.concat([sites, seeds, pd.DataFrame(y)], axis=1, ignore_index=True)
    return runs.duplicated([0, 1]).to_numpy(), runs.duplicated().to_numpy()


def _is_master(seeds: pd.Series, sites: pd.Series, y: Array) -> bool:
    """Whether a seed began a whole batch: most runs share it at their site, and yet differ."""
    again, copies = _repeats(seeds, sites, y)
    return bool(again.mean() >= 0.5 and (again != copies).any())


def _warn_of_copies(
    table: Table, seeds: pd.Series, rows: Array, sites: pd.Series, y: Array
) -> None:
    again, copies = _repeats(seeds, sites, y)
    if copies.any() and (again == copies).all():  # Otherwise a seed does not fix its run.
        warn(
            f"{copies.sum():,} of {len(rows):,} runs have the same inputs, seed ({seeds.name!r}) "
            f"and output as an earlier run ({table.where(rows[copies])}). They are copies of one "
            "run and show nothing of the noise, so fit counts them once if it is given the "
            "seeds. Run each replication with a different seed."
        )
