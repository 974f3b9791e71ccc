"""Opening a table in the format that its first bytes show."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .._base.atomic import JOURNAL_SIGNATURE
from .cells import Column
from .delimited import read_delimited
from .names import tidy
from .omnet import by_run, is_omnet
from .table import Table, check_bytes, check_rows

_UNREAD = {
    (b"\xd0\xcf\x11\xe0",): "an old .xls or a password-protected workbook; save it as .xlsx",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "a compressed file; unpack it",
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): "a netCDF or HDF5 file, such as a model, not a table",
    (JOURNAL_SIGNATURE,): "a journal; repeat the call that wrote it to get its runs back",
}


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[Path]:
    """Start the message of any ValueError with the file's name."""
    if not isinstance(path, str | PathLike):
        raise TypeError(
            f"path must be a file name; got a {type(path).__name__}. A DataFrame needs no reading: "
            "pass its columns to fit."
        )
    file = Path(path).expanduser()
    try:
        yield file
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error.__cause__


def read_table(
    path: Path,
    wanted: Sequence[str],
    verbatim: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read the table whose header best fits the `wanted` names.

    The columns named in `verbatim`, and those of seeds, keep their text even if it is all numbers.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if not path.exists():
        raise FileNotFoundError(f"no such file: {path}")
    if not path.is_file():
        raise ValueError("this is a folder or a stream; give the path of one file")
    check_bytes(path.stat().st_size, "the file has")
    with path.open("rb") as file:
        start = file.read(len(JOURNAL_SIGNATURE))  # the longest signature
    for signatures, kind in _UNREAD.items():
        if start.startswith(signatures):
            raise ValueError(f"this is {kind}")

    if start.startswith(b"PK\x03\x04"):
        from .excel import read_excel  # on use, as openpyxl is slow to load

        table = read_excel(path, wanted, sheet)
    elif sheet is not None:
        raise ValueError("sheet is set, but this is not an Excel workbook; leave it out")
    elif start.startswith(b"PAR1") and not start[4:8].decode("latin-1").isprintable():
        table = _read_parquet(path)
    else:
        table = read_delimited(path, wanted, encoding, decimal, verbatim)
    check_rows(table.n_rows)
    if table.n_rows == 0:
        raise ValueError("there are no rows of data below the header")
    return by_run(table, wanted) if is_omnet(table.names) else table


def _read_parquet(path: Path) -> Table:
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
    columns = [_parquet_column(array) for array in read.columns]
    return Table(names, columns, read.num_rows, lambda rows: [row + 1 for row in rows])


def _parquet_column(array: pa.ChunkedArray) -> Column:
    kind = array.type
    if pa.types.is_dictionary(kind):
        return _parquet_column(array.cast(kind.value_type))
    if pa.types.is_integer(kind) and any(
        abs(end or 0) > 2**53 for end in pc.min_max(array).as_py().values()
    ):
        return Column(text=array.cast(pa.string()))  # As floats, long seeds would coincide.
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        return Column(numbers=array.cast(pa.float64(), safe=False).to_numpy())
    if pa.types.is_decimal(kind):  # Through text, which rounds correctly.
        return _parquet_column(array.cast(pa.string()).cast(pa.float64()))
    if not pa.types.is_duration(kind):  # Its text would be a number in an unstated unit.
        try:
            return Column(text=array.cast(pa.string()))
        except pa.ArrowException:
            pass
    return Column(text=pa.chunked_array([pa.repeat(f"<{kind}>", len(array))]), opaque=True)
