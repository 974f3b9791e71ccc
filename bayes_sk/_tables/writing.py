"""Writing a table as CSV in which the user's text stays text, however a spreadsheet splits it."""

import re
from typing import Any, TextIO

import pandas as pd

_STARTS = re.compile(r"^(?=\s*[=+\-@]|[\t\r])")
_AFTER_SEPARATOR = re.compile(r"(?<=[;\t\r\n])(?=[\s\"]*[=+\-@])")


def _cell(value: Any, first: bool) -> str:
    """An apostrophe stops a formula.

    Where semicolons or tabs separate the cells, quotes protect only a line's first cell.
    """
    if not isinstance(value, str):
        return str(value)
    text = _STARTS.sub("'", value if first else _AFTER_SEPARATOR.sub("'", value))
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;\t\r\n"]', text) else text


def write_csv(table: pd.DataFrame, file: TextIO) -> None:
    columns = [table.iloc[:, j].tolist() for j in range(table.shape[1])]
    for row in (list(table.columns), *zip(*columns, strict=True)):
        file.write(",".join(_cell(value, j == 0) for j, value in enumerate(row)) + "\n")
