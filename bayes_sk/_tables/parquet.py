"""Parquet files."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .cells import Column
from .names import tidy
from .table import Table, check_bytes, check_rows


def read_parquet(path: Path) -> Table:
    try:
        with pa.OSFile(str(path)) as source, pyarrow.parquet.ParquetFile(source) as file:
            meta = file.metadata
            check_rows(meta.num_rows)
            stored = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
            check_bytes(max(stored, 8 * meta.num_rows * meta.num_columns), "it unpacks to")
            read = file.read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError("this Parquet file is damaged or incomplete; write it again") from error
    names = [tidy(name) for name in read.column_names]
    columns = [_column(array) for array in read.columns]
    return Table(names, columns, read.num_rows, lambda rows: [row + 1 for row in rows])


def _column(array: pa.ChunkedArray) -> Column:
    kind = array.type
    if pa.types.is_dictionary(kind):
        return _column(array.cast(kind.value_type))
    if pa.types.is_integer(kind) and any(
        abs(end or 0) > 2**53 for end in pc.min_max(array).as_py().values()
    ):
        return Column(text=array.cast(pa.string()))  # As floats, long seeds would coincide.
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        return Column(numbers=array.cast(pa.float64(), safe=False).to_numpy())
    if pa.types.is_decimal(kind):  # Through text, which rounds correctly.
        return _column(array.cast(pa.string()).cast(pa.float64()))
    if not pa.types.is_duration(kind):  # Its text would be a number in an unstated unit.
        try:
            return Column(text=array.cast(pa.string()))
        except pa.ArrowException:
            pass
    return Column(text=pa.chunked_array([pa.repeat(f"<{kind}>", len(array))]), opaque=True)
