"""The cells of a text file, workbook, Parquet file or JSON reply, before any has a meaning."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import fastexcel
import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....conf.errors import InputError
from ....conf.reading import ReadOptions
from ....conf.text import decode_text, did_you_mean
from .formats.green_button import read_green_button
from .formats.json_rows import read_json_rows
from .formats.nem12 import is_nem12, read_nem12
from .limits import check_size
from .unpacking import Part

SAMPLE_ROWS = 80
"""A header is looked for this far down."""

_SAMPLE_BYTES = 2**16
_SEPARATORS = "\t;|,"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SHEET_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


@dataclass(frozen=True)
class Cells:
    """Cells, and the row of the file that each row came from."""

    cells: pl.DataFrame
    row_numbers: NDArray[np.int64]
    part_of_row: NDArray[np.int64]
    """Which file, where several were read together."""
    separator: str = ""
    is_named: bool = False
    """The format names its columns, so no row is a header."""
    first_widths: tuple[int, ...] = ()
    """Of text, how many fields each of the first lines has."""

    def rows(self, index: slice | NDArray[np.int64]) -> "Cells":
        return replace(
            self,
            cells=self.cells[index],
            row_numbers=self.row_numbers[index],
            part_of_row=self.part_of_row[index],
        )


def read_cells(part: Part, options: ReadOptions) -> Cells:
    """The cells of an unpacked file of any supported format."""
    if part.data.startswith(b"PAR1"):
        return _read_parquet(part)
    if part.data.startswith(_WORKBOOK_MARKS):
        return _read_workbook(part, options.sheet)
    text = decode_text(part.data, part.name, options.encoding)
    start = text[:2000].lstrip()
    if not start and not text.strip():
        raise InputError(f"{part.name} is empty. Export or download it again.")
    if start.startswith("<"):
        return _numbered(read_green_button(text, part.name), is_named=True)
    if re.match(r'\{\s*"|\[\s*[{[]', start):
        return _numbered(read_json_rows(text, part.name), is_named=True)
    if is_nem12(start):
        cells, row_numbers = read_nem12(text, part.name)
        return replace(_numbered(cells, is_named=True), row_numbers=row_numbers)
    return _read_delimited(text.replace("\0", ""), part.name)


def _numbered(cells: pl.DataFrame, separator: str = "", is_named: bool = False) -> Cells:
    return Cells(
        cells, np.arange(1, cells.height + 1), np.zeros(cells.height, np.int64), separator, is_named
    )


def read_joined(parts: Sequence[Part]) -> Cells | None:
    """The cells of ASCII files that begin with the same line, in one pass; None if that fails.

    Each file's first line is a row of the grid only for the first.
    """
    bodies = [memoryview(part.data)[part.data.index(b"\n") + 1 :] for part in parts[1:]]
    bodies.insert(0, memoryview(parts[0].data))
    line_counts = [int(np.count_nonzero(np.frombuffer(body, np.uint8) == 10)) for body in bodies]
    sample = parts[0].data[:_SAMPLE_BYTES].decode().splitlines()[:SAMPLE_ROWS]
    separator, width = _find_separator(sample, parts[0].name)
    check_size(parts[0].name, sum(line_counts), width)
    cells = _read_quickly(bodies, sum(line_counts), sample, separator, width)
    if cells is None:
        return None
    rows = [np.arange(count) + (2 if index else 1) for index, count in enumerate(line_counts)]
    members = np.repeat(np.arange(len(parts)), line_counts)
    return Cells(cells, np.concatenate(rows), members, separator)


def joinable_start(part: Part) -> bytes | None:
    """The first line of a file that is plain enough for `read_joined`."""
    line = part.data[: part.data.find(b"\n") + 1]
    is_plain = part.data.endswith(b"\n") and part.data.isascii() and b"\0" not in part.data
    return line if is_plain and re.fullmatch(rb'["\w][^\r]*\r?\n', line) else None


def _read_delimited(text: str, name: str) -> Cells:
    sample = list(islice(io.StringIO(text[: 16 * _SAMPLE_BYTES]), SAMPLE_ROWS))
    separator, width = _find_separator(sample, name)
    if width == 1 and (unquoted := _without_line_quotes(text)):
        return _read_delimited(unquoted, name)
    text = text if text.endswith("\n") else text + "\n"
    line_count = text.count("\n")
    check_size(name, line_count, width)
    cells = _read_quickly([memoryview(text.encode())], line_count, sample, separator, width)
    read = (
        _read_awkward_text(text, name, separator) if cells is None else _numbered(cells, separator)
    )
    return replace(read, first_widths=tuple(map(len, csv.reader(sample, delimiter=separator))))


def _without_line_quotes(text: str) -> str | None:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    lines = [line for line in text.splitlines() if line and not line.startswith("```")]
    if not all(line[0] == line[-1] == '"' and len(line) > 1 for line in lines[-3:]):
        return None
    return "\n".join(
        line[1:-1].replace('""', '"') if line[:1] == line[-1:] == '"' else line
        for line in text.splitlines()
    )


def _read_quickly(
    texts: list[memoryview], line_count: int, sample: list[str], separator: str, width: int
) -> pl.DataFrame | None:
    """One row a line, or None for text that needs `_read_awkward_text`."""
    if f'{separator} "' in "".join(sample):
        return None
    heading = separator.join(map(str, range(width))) + "\n"
    try:
        data = b"".join([heading.encode(), *texts])
        cells = pl.read_csv(data, separator=separator, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    return cells if cells.height == line_count else None


def _find_separator(sample: list[str], name: str) -> tuple[str, int]:
    """The separator that gives the most rows of one width, and the widest row."""
    best = (0, ",", 1)
    for separator in _SEPARATORS:
        if not any(separator in line for line in sample):
            continue
        try:
            widths = [len(row) for row in csv.reader(sample, delimiter=separator)]
        except csv.Error:
            raise InputError(f"{name} is not a table: CSV, xlsx or Parquet is expected.") from None
        agreeing = max(Counter(width for width in widths if width > 1).values(), default=0)
        # Commas also serve in titles and numbers, so they must win clearly.
        if agreeing > best[0] * (1.5 if separator == "," else 1):
            best = (agreeing, separator, max(widths))
    return best[1:]


def _read_awkward_text(text: str, name: str, separator: str) -> Cells:
    """Slower, but right for line breaks in quotes, spaces before quotes and overlong rows."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, numbers, next_line = [], [], 1
    try:
        for row in reader:
            if any(cell.count("\n") and cell.count(separator) > 1 for cell in row):
                raise csv.Error
            rows.append(row)
            numbers.append(next_line)
            next_line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {next_line}: a quotation mark is not closed, and swallows the rows "
            "after it. Close or remove it."
        ) from None
    width = max(map(len, rows))
    check_size(name, len(rows), width)
    columns = {
        str(index): [row[index] or None if index < len(row) else None for row in rows]
        for index in range(width)
    }
    cells = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
    return replace(_numbered(cells, separator), row_numbers=np.array(numbers))


def _read_parquet(part: Part) -> Cells:
    try:
        scan = pl.scan_parquet(io.BytesIO(part.data))
        schema = scan.collect_schema()
        check_size(part.name, scan.select(pl.len()).collect().item(), len(schema))
        flat = [name for name, kind in schema.items() if not kind.is_nested() and kind != pl.Binary]
        cells = scan.select(pl.selectors.by_name(flat)).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{part.name} is a damaged Parquet file: {error}") from None
    return _numbered(cells, is_named=True)


def _read_workbook(part: Part, sheet: str | None) -> Cells:
    try:
        _check_extent(part)
        workbook = fastexcel.read_excel(part.data)
        if sheet is not None and sheet not in workbook.sheet_names:
            raise InputError(
                f"{part.name} has no sheet {sheet!r}, only {', '.join(workbook.sheet_names)}."
                + did_you_mean(sheet, workbook.sheet_names)
            )
        sheets = {
            name: workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            for name in ([sheet] if sheet else workbook.sheet_names)
        }
        tallest = max(sheets.values(), key=lambda loaded: loaded.height)
        rivals = [name for name, loaded in sheets.items() if loaded.height > 20]
        if len(rivals) > 1:
            raise InputError(
                f"{part.name} has data on the sheets {', '.join(rivals)}. "
                "Choose one with --sheet (setting: sheet)."
            )
        return _numbered(pl.DataFrame(tallest))
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{part.name} is a damaged or protected workbook: {reason}") from None


def _check_extent(part: Part) -> None:
    """A sheet is held as a full rectangle, which one far-off cell can make enormous."""
    if not part.data.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(part.data))
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and (
            extent := _SHEET_EXTENT.search(archive.open(member).read(4096))
        ):
            letters = enumerate(reversed(extent[1]))
            columns = sum((letter - 64) * 26**place for place, letter in letters)
            check_size(part.name, int(extent[2]), columns)
