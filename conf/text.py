"""Text as people save and type it: the one place that decodes files."""

import codecs
import difflib
import re
from collections.abc import Iterable

from .errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Western words have an accent here and there; other scripts' code pages give whole runs of them.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff][^\x00-\x7f]{2}|[^\x00-\x7f]{2}[\udc80-\udcff]")


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with plain line ends.

    UTF-8, UTF-16, UTF-32 and Western European Windows text are recognised; `encoding` names any
    other.
    """
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name} is not {encoding} text: {error}.") from None
        text = _decode_western(data, name)
    text = text.lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, after a space; empty if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    nearest = nearest or [key for key in by_lower_case if key.startswith(f"{word.lower()}_")]
    return f" Did you mean {by_lower_case[nearest[0]]}?" if nearest else ""


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.4 * len(start) >= 2:
            return encoding
    return None


def _decode_western(data: bytes, name: str) -> str:
    text = data.decode("utf-8", "surrogateescape")
    if found := _OTHER_SCRIPT.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{name}, line {line}: this is not UTF-8 text, and its encoding cannot be told. "
            "Save it as UTF-8 or, for a data file, name its code page with --encoding "
            "(setting: encoding), such as cp1251 or gbk."
        )
    return _STRAY_BYTE.sub(
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text
    )


def text_table(rows: Iterable[Iterable[str]]) -> str:
    """For a terminal: the first column flush left, and the others flush right."""
    table = [list(row) for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = ([row[0].ljust(first), *map(str.rjust, row[1:], widths)] for row in table)
    return "\n".join("  ".join(line) for line in lines)
