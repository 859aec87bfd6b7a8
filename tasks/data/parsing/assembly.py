"""From the files in an archive to tables: named columns, and rows that hold data."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import polars as pl

from ....conf.errors import InputError
from ....conf.reading import ReadOptions
from .cells import SAMPLE_ROWS, Cells, joinable_start, read_cells, read_joined
from .headers import Header, find_header, is_timestamp
from .limits import check_size
from .names import clean_text, plain_name, split_unit
from .unpacking import Part, unpack

_FOOTER = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|mean|min|max)\b|```|# ")
_DATE_AND_TIME = re.compile(r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ,]+\d\d?:\d\d")
_FEWEST_TIMES_ACROSS = 4


@dataclass(frozen=True)
class Sheet:
    """The data rows of the files that share a header."""

    parts: Sequence[Part]
    body: Cells
    header: Header
    warnings: Sequence[str] = ()

    def where(self, index: int) -> str:
        name = self.parts[self.body.part_of_row[index]].name
        return f"{name}, row {self.body.row_numbers[index]}"


def read_sheets(file: Part, options: ReadOptions) -> list[Sheet]:
    """The sheets that have rows, with their columns named."""
    alike: dict[object, list[Sheet]] = {}
    for start, parts in groupby(unpack(file), joinable_start):
        for sheet in _read_parts(list(parts), start is not None, options):
            body = sheet.body
            key = (sheet.header, body.separator, tuple(body.cells.dtypes))
            alike.setdefault(key, []).append(sheet)
    sheets = [_tidy(_stack(sheets), options) for sheets in alike.values()]
    if not (filled := [sheet for sheet in sheets if len(sheet.body.cells)]):
        raise InputError(f"{file.name} has no data rows. Export or download it again.")
    return filled


def _read_parts(parts: list[Part], is_joinable: bool, options: ReadOptions) -> Iterator[Sheet]:
    # A month of daily files is parsed several times faster as one.
    if is_joinable and len(parts) > 1 and (body := read_joined(parts)):
        sheet = _below_header(parts, body)
        if sheet.header.names and sheet.header.first_data_row == 1:
            yield sheet
            return
    for part in parts:
        body = read_cells(part, options)
        if body.cells.is_empty():
            raise InputError(f"{part.name} has no data rows. Export or download it again.")
        yield _below_header([part], body)


def _below_header(parts: list[Part], body: Cells) -> Sheet:
    if body.is_named:
        header = Header(tuple(map(plain_name, body.cells.columns)), "", 0)
    else:
        sample = body.cells.head(SAMPLE_ROWS).rows()
        rows = [list(map(clean_text, row)) for row in sample]
        if (across := _times_across(body, rows, parts[0].name)) is not None:
            return _below_header(parts, across)
        header = find_header(rows)
    described = [replace(part, data=b"") for part in parts]
    return Sheet(described, body.rows(slice(header.first_data_row, None)), header)


def _times_across(body: Cells, rows: list[list[str]], name: str) -> Cells | None:
    """A row for each value, if the times run along a row and each series has a row below it."""
    counts = [sum(bool(_DATE_AND_TIME.search(cell)) for cell in row) for row in rows]
    heading = counts.index(max(counts))
    if max(counts) < _FEWEST_TIMES_ACROSS or sum(counts) > max(counts) or heading + 1 == len(rows):
        return None
    is_time = [bool(_DATE_AND_TIME.search(cell)) for cell in rows[heading]]
    below, first = body.rows(slice(heading + 1, None)), is_time.index(True)
    names = [plain_name(cell) or f"column_{n + 1}" for n, cell in enumerate(rows[heading][:first])]
    names = [n if n in ("unit", "units") else f"label_{i}" for i, n in enumerate(names)]
    times = [cell for cell, is_it in zip(rows[heading], is_time, strict=True) if is_it]
    check_size(name, len(below.cells) * len(times), first + 2)
    values = below.cells[:, is_time].to_numpy().ravel().tolist()
    long = below.rows(np.repeat(np.arange(len(below.cells)), len(times)))
    labels = [long.cells[:, n].alias("series" if n == 0 else names[n]) for n in range(first)]
    readings = pl.Series("time", times * len(below.cells)), pl.Series("value", values, pl.String)
    cells = pl.DataFrame([*{label.name: label for label in labels}.values(), *readings])
    is_filled = np.flatnonzero(cells["value"].is_not_null())
    return replace(long, cells=cells, is_named=True).rows(is_filled)


def _stack(sheets: list[Sheet]) -> Sheet:
    if len(sheets) == 1:
        return sheets[0]
    bodies = [sheet.body for sheet in sheets]
    firsts = np.cumsum([0] + [len(sheet.parts) for sheet in sheets[:-1]])
    body = replace(
        bodies[0],
        cells=pl.concat(body.cells for body in bodies),
        row_numbers=np.concatenate([body.row_numbers for body in bodies]),
        part_of_row=np.concatenate(
            [g.part_of_row + n for g, n in zip(bodies, firsts, strict=True)]
        ),
    )
    return Sheet([part for sheet in sheets for part in sheet.parts], body, sheets[0].header)


def _tidy(sheet: Sheet, options: ReadOptions) -> Sheet:
    body, header = sheet.body, sheet.header
    if not body.is_named and (asides := _rows_without_data(body, header)):
        body = body.rows(np.delete(np.arange(len(body.cells)), asides))
    if options.columns:
        header = replace(header, names=tuple(plain_name(name) or "-" for name in options.columns))
    sheet = Sheet(sheet.parts, body, header)
    columns = _name_columns(sheet)
    counts, seen = Counter(cells.name for cells in columns), Counter[str]()
    for index, cells in enumerate(columns):
        seen[cells.name] += 1
        if seen[cells.name] > 1:  # numbered in front, so that a unit at the end stays one
            columns[index] = cells.alias(f"column_{index + 1}_{cells.name}")
    warnings = [
        f"{sheet.parts[0].name} has {count} columns called {name}. The later ones have their "
        "number in front; --columns (setting: columns) gives other names."
        for name, count in counts.items()
        if count > 1 and split_unit(name)[1]
    ]
    if len({cells.name for cells in columns}) < len(columns):
        raise InputError(
            f"{sheet.parts[0].name}: name its columns with --columns (setting: columns)."
        )
    return replace(sheet, body=replace(body, cells=pl.DataFrame(columns)), warnings=warnings)


def _rows_without_data(body: Cells, header: Header) -> list[int]:
    """Empty rows, the header again where files were joined, and totals below the data."""
    cells, first = body.cells, body.cells.to_series(0)
    # Data rows are the many, so only rows that begin suspiciously are looked at in full.
    is_suspect = first.is_null() | (first < "!") | (first >= "A")
    asides = set(_blank_or_heading(cells, is_suspect, header) if is_suspect.any() else ())
    for row in np.flatnonzero(np.diff(body.part_of_row, append=-1)).tolist():
        while row >= 0 and (row in asides or _is_footer(cells.row(row))):
            asides.add(row)
            row -= 1
    return sorted(asides)


def _blank_or_heading(cells: pl.DataFrame, is_suspect: pl.Series, header: Header) -> pl.Series:
    texts = [pl.col(column).fill_null("").str.strip_chars() for column in cells.columns]
    is_aside = pl.all_horizontal(text == "" for text in texts)
    if header.names:
        column = next((index for index, name in enumerate(header.names) if name), 0)
        letters = texts[column].str.to_lowercase().str.replace_all(r"[\W_]", "")
        is_aside |= letters == header.names[column].replace("_", "")
    return cells.with_row_index("row").filter(is_suspect).filter(is_aside)["row"]


def _is_footer(row: Sequence[str | None]) -> bool:
    texts = [clean_text(cell) for cell in row]
    return any(map(_FOOTER.match, texts)) and not any(map(is_timestamp, texts))


def _name_columns(sheet: Sheet) -> list[pl.Series]:
    names = sheet.header.names
    last_named = max((index for index, name in enumerate(names or ()) if name), default=-1)
    named: list[pl.Series] = []
    for index, cells in enumerate(sheet.body.cells):
        name = names[index] if names and index <= last_named else ""
        if not name:
            is_filled = cells.cast(pl.String).str.strip_chars() != ""
            if not is_filled.any():
                continue
            if names and index > last_named and not _has_a_heading(sheet, index):
                raise InputError(
                    f"{sheet.where(is_filled.arg_true()[0])} has more fields than the "
                    f"{last_named + 1} that are named. Name every column, and put quotes around "
                    "numbers with a decimal comma. --columns (setting: columns) can name them too."
                )
        if name != "-":
            named.append(cells.alias(name or f"column_{index + 1}"))
    return named


def _has_a_heading(sheet: Sheet, column: int) -> bool:
    """Whether the header has a cell for the column, if an empty one. Else a row has split."""
    widths, row = sheet.body.first_widths, sheet.header.row
    if sheet.body.separator == "," and sheet.body.cells[:, column].str.contains(r"^\d+$").any():
        return False
    return not sheet.body.separator or (row < len(widths) and column < widths[row])
