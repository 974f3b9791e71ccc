"""Opening a table in the format that its first bytes show."""

from collections.abc import Sequence
from pathlib import Path

from .._base.atomic import JOURNAL_SIGNATURE
from .omnet import by_run, is_omnet
from .table import Table, check_bytes, check_rows

_UNREAD = {
    (b"\xd0\xcf\x11\xe0",): "an old .xls or a password-protected workbook; save it as .xlsx",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "a compressed file; unpack it",
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): "a netCDF or HDF5 file, such as a model, not a table",
    (JOURNAL_SIGNATURE,): "a journal; repeat the call that wrote it to get its runs back",
}


def read_table(
    path: Path,
    wanted: Sequence[str],
    *,
    encoding: str | None,
    decimal: str | None,
    sheet: str | int | None,
    verbatim: Sequence[str] = (),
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

    # Each reader is imported on use, as openpyxl is slow to load.
    if start.startswith(b"PK\x03\x04"):
        from .excel import read_excel

        table = read_excel(path, wanted, sheet)
    elif sheet is not None:
        raise ValueError("sheet is set, but this is not an Excel workbook; leave it out")
    elif start.startswith(b"PAR1") and not start[4:8].decode("latin-1").isprintable():
        from .parquet import read_parquet

        table = read_parquet(path)
    else:
        from .delimited import read_delimited

        table = read_delimited(path, wanted, encoding, decimal, verbatim)
    check_rows(table.n_rows)
    if table.n_rows == 0:
        raise ValueError("there are no rows of data below the header")
    return by_run(table, wanted) if is_omnet(table.names) else table
