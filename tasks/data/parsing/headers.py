"""Where the table begins: below titles and export details, above a row of units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from .names import is_time_name, parse_unit, plain_name, signed_name
from .numerals import MISSING_WORDS, MONEY_SIGN

Row = Sequence[str]
_Kind = Literal["stamp", "number", "text", "empty"]

_MOST_STACKED_ROWS = 4

_TIMESTAMP = re.compile(
    r"(?i)([^\W\d]{2,10}\.?,? ){0,2}(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(?![\d.,]*,\d)|\d{1,2}:\d\d|"
    r"\d{8}[T :]\d|\d{1,2}\.?[- ][^\W\d]{3,9}\.?[- ,]+\d{2}|[a-z]{3,9}\.? \d{1,2},? \d{4})"
)
_NUMBER = re.compile(
    rf"(?i)[-+(\u2212]?({MONEY_SIGN} ?-?)?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?{MONEY_SIGN}?[-)]?"
)


@dataclass(frozen=True)
class Header:
    """The rows above a table's data."""

    names: tuple[str, ...] | None
    """Plain names with their units; None if the table has no header."""
    title: str
    first_data_row: int
    row: int = 0
    """That of the names."""


def is_timestamp(cell: str) -> bool:
    """Whether a cell begins like a date or a time of day."""
    return bool(_TIMESTAMP.match(cell))


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in any of the usual spellings."""
    return bool(_NUMBER.fullmatch(cell))


def find_header(rows: Sequence[Row]) -> Header:
    """The header among the first rows of a file, whose cells are stripped and never None."""
    kinds: list[list[_Kind]] = [[_kind(cell) for cell in row] for row in rows]
    typed = _typed_columns(kinds)
    if not typed:
        fullest = max(range(len(rows)), key=lambda index: sum(map(bool, rows[index])))
        return _header_at(rows, fullest, fullest + 1)
    is_data = [_is_data(row, typed) for row in kinds]
    first_data_row = is_data.index(True) if any(is_data) else len(rows)
    candidates: list[int] = []
    for index, row in enumerate(rows):
        if is_data[index] and (candidates or all(is_data[index : index + 3])):
            return _choose(rows, kinds, candidates, index if candidates else first_data_row)
        if not is_data[index] and _may_name(row, typed):
            candidates.append(index)
    return _choose(rows, kinds, candidates[:1], len(rows) if candidates else first_data_row)


@lru_cache(maxsize=4096)
def _kind(cell: str) -> _Kind:
    if cell.lower() in MISSING_WORDS:
        return "empty"
    return "stamp" if is_timestamp(cell) else "number" if is_number(cell) else "text"


def _typed_columns(kinds: list[list[_Kind]]) -> dict[int, _Kind]:
    """The columns that hold timestamps or numbers, judged by the sample's last rows."""
    filled = [row for row in kinds if any(kind != "empty" for kind in row)]
    last_rows = filled[-max(1, min(len(filled) // 2, 9)) :]
    typed: dict[int, _Kind] = {}
    for column, cells in enumerate(zip(*last_rows, strict=True)):
        counts = Counter[_Kind](kind for kind in cells if kind != "empty")
        for kind in ("number", "stamp"):
            if counts[kind] and 2 * counts[kind] >= counts.total():
                typed[column] = kind
    return typed


def _is_data(row: list[_Kind], typed: dict[int, _Kind]) -> bool:
    if timestamp_columns := [column for column, kind in typed.items() if kind == "stamp"]:
        found = Counter(row[column] for column in timestamp_columns)
        # Export details may have a date or two, but not where the table has its own.
        is_detail = any(row[column] == "stamp" for column in typed if typed[column] == "number")
        has_timestamp = found["stamp"] >= max(found["text"], 1) and not is_detail
        is_labelled = timestamp_columns[0] > 0 and typed.get(0) == "number" and row[0] == "text"
        return has_timestamp and not is_labelled
    found = Counter(row[column] for column in typed)
    return found["number"] > found["text"]


def _may_name(row: Row, typed: dict[int, _Kind]) -> bool:
    # pandas leaves the first column, its index, unnamed.
    named = [bool(row[column]) for column in typed if column > 0 or len(typed) == 1]
    return 2 * sum(named) > len(named) and not row[0].startswith(("# ", "```"))


def _choose(
    rows: Sequence[Row], kinds: list[list[_Kind]], candidates: list[int], data_row: int
) -> Header:
    if not candidates:
        return Header(None, _title(rows[:data_row]), data_row)

    def merit(index: int) -> tuple[bool, bool, bool, int]:
        has_time = any(is_time_name(plain_name(cell)) and cell != "UTC" for cell in rows[index])
        is_words = not {"number", "stamp"} & set(kinds[index])
        return (
            index >= candidates[-1] - 1 and has_time,
            not _is_units(rows[index]),
            is_words,
            index,
        )

    chosen = max(candidates, key=merit)
    return _header_at(rows, chosen, data_row)


def _is_units(row: Row) -> bool:
    return any(parse_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell) for cell in row if cell)


def _header_at(rows: Sequence[Row], index: int, data_row: int) -> Header:
    names, below = _told_apart(rows, index, data_row), index + 1
    # A row of words with empty cells among them annotates the names, in units known or not.
    is_note = below < data_row and not any(is_number(c) or is_timestamp(c) for c in rows[below])
    if is_note and (_is_units(rows[below]) or not all(rows[below])):
        for column, cell in enumerate(rows[below]):
            if names[column] and (parse_unit(cell) or plain_name(cell) == "utc"):
                suffix = f"_{plain_name(cell)}"
                names[column] = names[column].removesuffix(suffix) + suffix
        below += 1
    if _repeated([plain_name(cell) for cell in rows[index]]):
        below = max(below, data_row)
    return Header(tuple(names), _title(rows[:index]), below, index)


def _repeated(names: Sequence[str]) -> set[str]:
    return {name for name, count in Counter(names).items() if name and count > 1}


def _told_apart(rows: Sequence[Row], index: int, data_row: int) -> list[str]:
    """A row's names. Equal ones gain their signs, or what other header rows say of their column."""
    names = [plain_name(cell) or signed_name(cell) * (cell in "+-") for cell in rows[index]]
    twins = _repeated(names)
    names = [signed_name(c) if n in twins else n for c, n in zip(rows[index], names, strict=True)]
    stacked = [
        *range(index - 1, max(index - _MOST_STACKED_ROWS, -1), -1),
        *range(index + 1, data_row),
    ]
    for other in stacked:
        twins, group = _repeated(names), ""
        is_nameless = [not name for name in names]
        if not twins and 2 * sum(is_nameless) <= len(names):
            break
        if sum(map(bool, rows[other])) < 2:  # a title
            continue
        for column, cell in enumerate(rows[other]):
            group = plain_name(cell) or group * (other < index)  # a merged cell is written once
            if names[column] in twins or (is_nameless[column] and cell):
                parts = (group, names[column]) if other < index else (names[column], group)
                names[column] = "_".join(filter(None, parts))
    return names


def _title(rows: Sequence[Row]) -> str:
    return "\n".join(",".join(filter(None, row)) for row in rows)
