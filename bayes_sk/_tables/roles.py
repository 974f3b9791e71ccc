"""What a column's values show about its role, whatever its name.

An input is constant within a site. So a column that tells apart the runs of what would otherwise
be sites is a further input, a number for each run, or a further output. A design leaves a pattern
that chance does not, and an output follows the inputs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtr, fdtrc

from .._base.types import Array
from .table import Table

_SAMPLE_ROWS = 20_000
_MOST = 0.75  # of a design's cells keep its pattern when some runs have failed or been added
_ENOUGH = 20  # rows, with which an input that matters shows in their order
_CLEAR = 1e-4  # a p-value that is seldom met by chance among a hundred columns
_ABSENT = 0.01  # a p-value above which an effect is not taken to be there


class Head:
    """The first rows of a table, with a code for each distinct cell."""

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self.n_rows = min(table.n_rows, _SAMPLE_ROWS)
        heads = {j: table.columns[j].take(np.arange(self.n_rows)) for j in columns}
        self.codes = {j: pd.factorize(heads[j].labels(), use_na_sentinel=False)[0] for j in columns}
        self.numbers = {j: _numbers(heads[j].floats("."), heads[j].floats(",")) for j in columns}

    def sites(self, columns: Sequence[int]) -> Array:
        """A number for each combination of these columns, in order of appearance."""
        sites = np.zeros(self.n_rows, dtype=int)
        for j in columns:
            sites = _crossed(sites, self.codes[j])
        return sites

    def repeats(self, columns: Sequence[int]) -> bool:
        """Whether these columns, taken as the inputs, give two or more runs a site."""
        return 1 < _count(self.sites(columns)) <= self.n_rows / 2

    def splits(self, j: int, others: Sequence[int]) -> bool:
        """Whether column j differs between rows that agree in the others."""
        return _count(self.sites([*others, j])) > _count(self.sites(others))

    def is_swept(self, j: int, others: Sequence[int]) -> bool:
        """Whether column j splits the sites of the others as a design does."""
        sites = self.sites(others)
        sizes = np.bincount(_crossed(sites, self.codes[j]))
        if len(sizes) == _count(sites):
            return False
        usual = np.bincount(sizes).argmax()
        full = len(sizes) >= _MOST * _count(sites) * _count(self.codes[j])
        if np.mean(sizes == usual) >= _MOST and (usual > 1 or full):
            return True
        changes = pd.Series(self.numbers[j]).groupby(sites).diff().dropna()
        in_order = (changes >= 0).all() or (changes <= 0).all()
        return bool(in_order and (changes != 0).sum() >= 8)  # Fewer may be in order by chance.

    def are_crossed(self, j: int, k: int) -> bool:
        """Whether the values of two columns are paired more evenly than by chance."""
        first, second = self.codes[j], self.codes[k]
        cells = _crossed(first, second)
        expected = np.bincount(first)[first] * np.bincount(second)[second] / self.n_rows
        chi_square = max(np.sum(np.bincount(cells)[cells] / expected) - self.n_rows, 0)
        freedom = (_count(first) - 1) * (_count(second) - 1)
        return bool(freedom > 1 and chdtr(freedom, chi_square) < _CLEAR)

    def comes_in_blocks(self, j: int, others: Sequence[int]) -> bool:
        """Whether column j is equal in neighbouring rows of a site more often than by chance.

        Replications make it so for an input, even one that a campaign has placed unevenly.
        """
        sites = self.sites(others)
        cells = _crossed(sites, self.codes[j])
        chance = (np.bincount(cells)[cells] - 1) / np.maximum(np.bincount(sites)[sites] - 1, 1)
        neighbours = np.flatnonzero(np.diff(sites) == 0)
        equal = np.count_nonzero(cells[neighbours] == cells[neighbours + 1])
        if not equal:
            return False
        return bool(bdtrc(equal - 1, len(neighbours), chance[neighbours].mean()) < _CLEAR)


def _numbers(with_point: Array, with_comma: Array) -> Array:
    return with_comma if np.isnan(with_comma).sum() < np.isnan(with_point).sum() else with_point


def _crossed(first: Array, second: Array) -> Array:
    return pd.factorize(first * _count(second) + second)[0]


def _count(codes: Array) -> int:
    return int(codes.max()) + 1


def _chance_of_no_effect(groups: Array, values: Array, *known: Array, lost: int = 0) -> float:
    """The p-value of the groups' effect, beside a line in the `known` and `lost` fitted means."""
    frame = pd.DataFrame(np.column_stack([values, *known]))
    rows = np.isfinite(frame).all(axis=1).to_numpy()
    frame, groups = frame[rows], groups[rows]
    between = len(np.unique(groups)) - 1
    within = len(frame) - between - 1 - len(known) - lost
    if min(between, within) < 1:
        return 1.0

    def unexplained(means: Any) -> float:
        centred = (frame - means).to_numpy()
        y, x = centred[:, 0], centred[:, 1:]
        return float(np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2))

    without, left = unexplained(frame.mean()), unexplained(frame.groupby(groups).transform("mean"))
    if without <= 1e-20 * np.sum(frame[0] ** 2):  # Only rounding is left to explain.
        return 1.0
    if not left:
        return 0.0
    return float(fdtrc(between, within, max(without / left - 1, 0) * within / between))


def _ranks(values: Array) -> Array:
    return pd.Series(values).rank().to_numpy()


def _in_loops(sites: Array) -> bool:
    """Whether most rows were written site by site, or in repeated sweeps over the sites."""
    count = _count(sites)
    steps = np.diff(sites) % count
    by_site = count > _MOST * np.count_nonzero(steps)
    return bool(by_site or np.mean(steps == 1) > _MOST)


def on_input_side(sample: Head, columns: Sequence[int], output: int) -> list[int]:
    """Those before the output, unless none of them repeats and the ones after it form a design."""
    before = [j for j in columns if j < output]
    after = [j for j in columns if j > output]
    if not before or not after:
        return list(columns)
    if any(sample.repeats([j]) for j in before):
        return before
    return after if after[1:] and sample.is_swept(after[-1], after[:-1]) else before


def _by_design(sample: Head, j: int, inputs: Sequence[int], apart: bool) -> bool:
    """Whether column j splits the sites as a sweep, a campaign or a list of policies does."""
    # An output that changes slowly over a run's steps comes in blocks too, but stands apart.
    if sample.is_swept(j, inputs) or (not apart and sample.comes_in_blocks(j, inputs)):
        return True
    # A policy that is run in every scenario is one case, however many rows it has.
    levers = [k for k in inputs if not sample.are_crossed(j, k)]
    if apart or len(levers) == len(inputs):
        return False
    policies = np.unique(sample.sites([*levers, j]), return_index=True)[1]
    values = _ranks(sample.numbers[j][policies])
    return _chance_of_no_effect(sample.sites(levers)[policies], values) > _CLEAR


def _drawn(sample: Head, columns: Sequence[int], inputs: Sequence[int], output: int) -> list[int]:
    """Inputs drawn for each run: the sites say nothing of one, until what it drives is known."""
    sites, numbers = sample.sites(inputs), sample.numbers
    unforeseen = [j for j in columns if _chance_of_no_effect(sites, _ranks(numbers[j])) > _ABSENT]

    def drives_output(j: int) -> bool:
        known = [numbers[k] for k in (output, *unforeseen) if k != j]
        return _chance_of_no_effect(sites, numbers[j], *known) < _CLEAR

    return list(filter(drives_output, unforeseen))


def has_effect(sample: Head, j: int, others: Sequence[int], output: int) -> bool:
    """Whether column j tells something of the output that the others do not."""
    if sample.repeats(others) and not sample.splits(j, others):
        return False
    known = [_ranks(sample.numbers[k]) for k in others if np.isfinite(sample.numbers[k]).any()]
    return _chance_of_no_effect(sample.codes[j], _ranks(sample.numbers[output]), *known) < _CLEAR


def further_outputs(
    sample: Head, columns: Sequence[int], output: int, telling: int, from_runner: bool
) -> tuple[list[int], list[int]]:
    """The columns that are further outputs, and those that may be.

    A column that differs within sites, but not by design, is an output on two of three signs: it
    stands across the named output from the inputs, its values follow the sites, and the rows were
    written in loops over those sites. One sign alone also fits an input drawn at random, and so
    do two if it moves the `telling` output.
    """
    outputs: list[int] = []
    doubtful: list[int] = []
    inputs: list[int] = []
    side = on_input_side(sample, columns, output)
    for j in sorted(columns, key=lambda j: not sample.repeats([j])):
        apart = j not in side
        numeric = np.isfinite(sample.numbers[j]).any()
        if not numeric or not sample.repeats(inputs):
            if apart and _count(sample.codes[j]) > 1:
                doubtful.append(j)
        elif sample.splits(j, inputs) and not _by_design(sample, j, inputs, apart):
            sites = sample.sites(inputs)
            follows = _chance_of_no_effect(sites, _ranks(sample.numbers[j])) < _CLEAR
            looped = _in_loops(sites)
            if apart + follows + (looped or (from_runner and follows)) >= 2:
                outputs.append(j)
                continue
            # Two or three blocks of rows are as likely to be a category with a design for each.
            if apart or from_runner or (looped and _count(sites) > 3):
                doubtful.append(j)
        inputs.append(j)
    # A column of few values may be an output too, and is judged before the inputs that it follows.
    if not sample.repeats(inputs):
        doubtful += [j for j in inputs if j not in side and _count(sample.codes[j]) > 1]
    drawn = _drawn(sample, outputs, inputs, telling)
    return sorted(set(outputs) - set(drawn)), sorted({*doubtful, *drawn})


def identifiers(sample: Head, columns: Sequence[int]) -> list[int]:
    """Columns with a whole number of its own for each row: nearly consecutive, or like a seed."""

    def identifies(values: Array) -> bool:
        if not np.isfinite(values).all() or (values != np.round(values)).any():
            return False
        dense = np.ptp(values) < len(values) / _MOST or np.median(np.abs(values)) > 1e6
        return bool(dense and len(np.unique(values)) == len(values))

    return [j for j in columns if identifies(sample.numbers[j])]


def numbers_rows(sample: Head, j: int, others: Sequence[int], output: int) -> bool:
    """Whether column j counts rows that the others tell apart anyway, and the output ignores it."""
    values = sample.numbers[j]
    if values[0] not in (0, 1) or (np.diff(values) != 1).any():
        return False
    ranks = pd.Series(sample.numbers[output]).rank().dropna()
    if len(ranks) < _ENOUGH or _count(sample.sites(others)) < sample.n_rows:
        return False
    # An input that is swept in order makes neighbouring rows alike.
    return bool(ranks.nunique() > 1 and ranks.autocorr() < 2.5 / np.sqrt(len(ranks)))


def numbers_replications(sample: Head, j: int, others: Sequence[int], output: int) -> bool:
    """Whether column j counts the runs at each site from 0 or 1, and has no effect where they do.

    A swept whole number looks the same, so only the output can tell them apart.
    """
    values = sample.numbers[j]
    if not sample.repeats(others) or _count(sample.sites([*others, j])) < sample.n_rows:
        return False
    levels = np.unique(values)
    if len(levels) < 3 or levels[0] not in (0, 1) or (np.diff(levels) != 1).any():
        return False
    sites = sample.sites(others)
    y = sample.numbers[output]
    ranks = pd.Series(y).groupby(sites).rank(pct=True)
    centred = (ranks - ranks.groupby(sites).transform("mean")).to_numpy()
    # An effect may differ in sign between sites, but then neighbouring values still give like runs.
    frame = pd.DataFrame({"site": sites, "value": values, "rank": centred}).dropna()
    frame = frame.sort_values(["site", "value"])
    rises = frame.groupby("site")["rank"].diff().dropna()
    smooth = (rises**2).mean() < frame["rank"].var()
    idle = _chance_of_no_effect(sample.codes[j], centred, lost=_count(sites) - 1) > _ABSENT
    return bool(idle and not smooth and _chance_of_no_effect(sites, _ranks(y)) < _CLEAR)
