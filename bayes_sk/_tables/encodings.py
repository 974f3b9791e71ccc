"""Choosing the encoding of a text file."""

import codecs
from collections.abc import Sequence

from .names import key

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman"),
)


def choose_encoding(head: bytes, given: str | None, wanted: Sequence[str]) -> tuple[str, bool]:
    """The encoding of a file that starts with `head`, and whether that is only a guess.

    Code pages agree on digits, so a wrong guess can spoil a name but not a number.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, False
    if given is not None:
        try:
            "".encode(given)
            codecs.getincrementaldecoder(given)().decode(head)
        except LookupError:
            raise ValueError(f"unknown encoding {given!r}; try 'utf-8' or 'cp1252'") from None
        except UnicodeError as error:
            raise ValueError(f"the file is not {given} ({error}); correct encoding") from None
        return given, False
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return ("utf-16-be" if even > odd else "utf-16-le"), False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        accented = [key(name.strip("*?")) for name in wanted if not name.isascii()]
        for page in _CODE_PAGES if accented else ():
            text = key(head[: 2**16].decode(page, "replace"))
            if all(name in text for name in accented):
                return page, False
        return "cp1252", True
    return "utf-8", False
