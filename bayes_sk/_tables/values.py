"""From a table's columns to floats, and from those to the DataFrame of inputs."""

from collections.abc import Mapping, Sequence

import pandas as pd

from .._base.types import Array
from .categories import as_category, from_codes, level_codes
from .suspicions import check_input
from .table import Table


def read_values(
    table: Table, inputs: Sequence[int], used: Sequence[int], decimal: str
) -> tuple[dict[int, Array], dict[int, pd.Categorical]]:
    """Each used column as floats, in which a level is its code, and the inputs that have levels."""
    texts = {j: c for j in inputs if (c := as_category(table.columns[j])) is not None}
    values = {
        j: level_codes(texts[j]) if j in texts else table.columns[j].floats(decimal) for j in used
    }
    return values, texts


def input_frame(
    table: Table, values: Mapping[int, Array], texts: Mapping[int, pd.Categorical], rows: Array
) -> pd.DataFrame:
    """The inputs of `rows`, whose `values` these are."""
    inputs = {}
    for j, column in values.items():
        if j in texts:
            inputs[table.names[j]] = from_codes(table, j, texts[j], column, rows)
        else:
            check_input(table, j, column, rows)
            inputs[table.names[j]] = own(column)
    return pd.DataFrame(inputs, copy=False)


def own(values: Array) -> Array:
    """Arrow lends its memory read-only."""
    return values if values.flags.writeable else values.copy()
