"""One tolerant reader for every table: the only place where cells become text and numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...conf.text import did_you_mean
from . import numerals
from .grids import SAMPLE_ROWS, Grid, read_grid
from .headers import Header, find_header, is_stamp
from .names import plain_name
from .unpacking import Part, read_bytes, unpack

Integers = NDArray[np.int64]

_FOOTER = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|mean|min|max)\b|```|# ")
_CONTROL = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f\u200b\ufeff]")


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a file, or of all the members of an archive that share a header."""

    cells: pl.DataFrame
    parts: Sequence[Part]
    part_of_row: Integers
    row_numbers: Integers
    options: ReadOptions
    title: str = ""
    """The text above the header."""
    separator: str = ""
    has_header: bool = True
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return self.cells.height

    @property
    def name(self) -> str:
        return self.parts[0].name

    @property
    def columns(self) -> list[str]:
        """Plain names: `Net Load (kW)` is `net_load_kw`."""
        return self.cells.columns

    def where(self, index: int) -> str:
        """The file and row of a data row, for messages."""
        return f"{self.parts[self.part_of_row[index]].name}, row {self.row_numbers[index]}"

    def find(self, *names: str) -> str | None:
        """The first of these columns that the table has, however its words are joined."""
        columns = {column.replace("_", ""): column for column in self.columns}
        wanted = (plain_name(name).replace("_", "") for name in names)
        return next((columns[name] for name in wanted if name in columns), None)

    def require(self, *names: str) -> str:
        """As `find`, but a table without any of them is refused."""
        if column := self.find(*names):
            return column
        if not self.has_header:
            raise InputError(f"{self.name} has no header. Add one that names a column {names[0]}.")
        raise InputError(
            f"{self.name} has no column {' or '.join(names)}; its columns are "
            f"{', '.join(self.columns[:40])}.{did_you_mean(names[0], self.columns)}"
        )

    def sample(self, column: str) -> list[str]:
        """Some of a column's cells that are not missing, from all along it."""
        cells = self.cells[column].drop_nulls()
        cells = cells.gather_every(len(cells) // 200 + 1).cast(pl.String)
        return [text for text in map(_clean, cells) if text.lower() not in numerals.MISSING_WORDS]

    def labels(self, column: str) -> tuple[list[str], Integers]:
        """A column's distinct texts, and each row's place among them."""
        cells = self.cells[column].cast(pl.String).fill_null("")
        spellings = cells.unique().sort()
        labels, label_of_spelling = np.unique(
            np.array([_clean(text) for text in spellings], object), return_inverse=True
        )
        codes = cells.cast(pl.Enum(spellings)).to_physical().to_numpy()
        return labels.tolist(), label_of_spelling[codes]

    def text(self, column: str) -> pl.Series:
        """A column as trimmed text; null where it is empty."""
        labels, codes = self.labels(column)
        return pl.Series(column, [label or None for label in labels], pl.String).gather(codes)

    def numbers(self, column: str, allow_missing: bool = True) -> pl.Series:
        """A column as numbers; null where a cell is empty or says so, as `n/a` does."""
        values = numerals.check_magnitude(self._parse_numbers(column), self.where).alias(column)
        if values.has_nulls() and not allow_missing:
            where = self.where(values.is_null().arg_true()[0])
            raise InputError(f"{where}: {column} has no value. Fill it in.")
        return values

    def _parse_numbers(self, column: str) -> pl.Series:
        cells = self.cells[column]
        if cells.dtype.is_numeric():
            return cells.cast(pl.Float64)
        cells = cells.cast(pl.String)
        if self.separator != ";" and self.options.decimal != "comma":
            values = cells.cast(pl.Float64, strict=False)
            is_plain = values.null_count() == cells.null_count()
            if is_plain and (self.separator != "\t" or self.options.decimal):
                return values
        tidy = numerals.tidy_numbers(cells)
        mark = self.options.decimal or self._decimal_mark(tidy)
        values = numerals.parse_numbers(tidy, mark)
        if (is_refused := values.is_null() & tidy.is_not_null()).any():
            index = is_refused.arg_true()[0]
            raise InputError(
                f"{self.where(index)}: {column} is {cells[index]!r:.60}, which is not a number "
                f"with a decimal {mark}. Correct it, or empty the cell."
            )
        return values

    def _decimal_mark(self, tidy: pl.Series) -> numerals.DecimalMark:
        if shown := numerals.shown_marks(tidy):
            return min(sorted(shown), key=lambda m: numerals.parse_numbers(tidy, m).null_count())
        index = numerals.first_doubtful(tidy)
        if index is None:
            return "point"
        if len(self._marks_in_table) == 1:
            return next(iter(self._marks_in_table))
        mark = "comma" if "," in tidy[index] else "point"
        doubt = f"{self.where(index)}: in {tidy[index]} the {mark} may mark decimals or thousands"
        mend = "--decimal point or --decimal comma (setting: decimal)"
        # 987 beside 1.234 looks like thousands; and a decimal comma is usual only with semicolons.
        has_hundreds = tidy.str.contains(r"^-?\d{3}$").any()
        is_usual = self.separator == ";" if mark == "comma" else self.separator in ("", ",")
        if (mark == "comma" and not is_usual) or (has_hundreds and self.separator in (";", "\t")):
            raise InputError(f"{doubt}. Settle it with {mend}.")
        if not is_usual:
            self.warnings.append(f"{doubt}. It is read as decimals; {mend} settles it.")
        return mark

    @cached_property
    def _marks_in_table(self) -> set[numerals.DecimalMark]:
        samples = [cell for column in self.columns for cell in self.sample(column)]
        return numerals.shown_marks(numerals.tidy_numbers(pl.Series(samples, dtype=pl.String)))


def read_table(path: Path, options: ReadOptions | None = None) -> Table:
    """The one table in a CSV, TSV, xlsx, Parquet or JSON file, which may be gzipped or zipped."""
    tables = list(read_tables(Part(str(path), read_bytes(path)), options or ReadOptions()))
    if len(tables) > 1:
        raise InputError(f"{path} holds {len(tables)} different tables. Unpack the one you mean.")
    return tables[0]


def read_tables(file: Part, options: ReadOptions) -> Iterator[Table]:
    """The tables in a file. Members of an archive that have the same header make one table."""
    alike: dict[object, tuple[Header, list[tuple[Part, Grid]]]] = {}
    for part in unpack(file):
        grid = read_grid(part, options)
        if grid.cells.is_empty():
            raise InputError(f"{part.name} has no data rows. Export or download it again.")
        header = _header_of(grid)
        key = (header, grid.separator, tuple(grid.cells.dtypes))
        alike.setdefault(key, (header, []))[1].append((Part(part.name, b"", part.written), grid))
    tables = [_assemble(header, members, options) for header, members in alike.values()]
    if not any(tables):
        raise InputError(f"{file.name} has no data rows. Export or download it again.")
    yield from filter(None, tables)


def _clean(cell: str | None) -> str:
    if cell is None or (cell.isascii() and cell.isprintable()):
        return (cell or "").strip()
    return _CONTROL.sub(" ", unicodedata.normalize("NFC", cell)).strip()


def _header_of(grid: Grid) -> Header:
    if grid.is_named:
        return Header(tuple(map(plain_name, grid.cells.columns)), "", 0)
    return find_header([list(map(_clean, row)) for row in grid.cells.head(SAMPLE_ROWS).rows()])


def _assemble(header: Header, members: list[tuple[Part, Grid]], options: ReadOptions) -> Table:
    parts, grids = [part for part, _ in members], [grid for _, grid in members]
    start = header.first_data_row
    cells = pl.concat([grid.cells.slice(start) for grid in grids], rechunk=True)
    row_numbers = np.concatenate([grid.row_numbers[start:] for grid in grids])
    part_of_row = np.repeat(np.arange(len(grids)), [grid.cells.height - start for grid in grids])
    if not grids[0].is_named and len(asides := _rows_without_data(cells, header, part_of_row)):
        keep = np.delete(np.arange(cells.height), asides)
        cells, row_numbers, part_of_row = cells[keep], row_numbers[keep], part_of_row[keep]

    names = header.names
    if options.columns:
        names = tuple(plain_name(name) or "-" for name in options.columns)
    table = Table(cells, parts, part_of_row, row_numbers, options)
    return Table(
        _name_columns(table, names),
        parts,
        part_of_row,
        row_numbers,
        options,
        header.title,
        grids[0].separator,
        has_header=names is not None,
    )


def _rows_without_data(cells: pl.DataFrame, header: Header, part_of_row: Integers) -> list[int]:
    """Empty rows, the header again where files were joined, and totals below the data."""
    first = cells.to_series(0)
    # Data rows are the many, so only rows that begin suspiciously are looked at in full.
    is_suspect = first.is_null() | (first < "!") | (first >= "A")
    suspects = cells.with_row_index("row").filter(is_suspect)
    texts = [pl.col(column).fill_null("").str.strip_chars() for column in cells.columns]
    is_aside = pl.all_horizontal(text == "" for text in texts)
    if header.names:
        column = next((index for index, name in enumerate(header.names) if name), 0)
        letters = texts[column].str.to_lowercase().str.replace_all(r"[\W_]", "")
        is_aside |= letters == header.names[column].replace("_", "")
    asides = set(suspects.filter(is_aside)["row"]) if len(suspects) else set()
    for row in np.flatnonzero(np.diff(part_of_row, append=-1)).tolist():
        while row >= 0 and (row in asides or _is_footer(cells.row(row))):
            asides.add(row)
            row -= 1
    return sorted(asides)


def _is_footer(row: Sequence[str | None]) -> bool:
    texts = [_clean(cell) for cell in row]
    return any(map(_FOOTER.match, texts)) and not any(map(is_stamp, texts))


def _name_columns(table: Table, names: tuple[str, ...] | None) -> pl.DataFrame:
    last_named = max((index for index, name in enumerate(names or ()) if name), default=-1)
    named: list[pl.Series] = []
    for index, cells in enumerate(table.cells):
        name = names[index] if names and index <= last_named else ""
        if not name:
            is_filled = cells.cast(pl.String).str.strip_chars() != ""
            if not is_filled.any():
                continue
            if names and index > last_named:
                raise InputError(
                    f"{table.where(is_filled.arg_true()[0])} has more fields than the "
                    f"{last_named + 1} that are named. Name every column, and put quotes around "
                    "numbers with a decimal comma."
                )
        if name != "-":
            named.append(cells.alias(name or f"column_{index + 1}"))
    repeated = [name for name, count in Counter(cells.name for cells in named).items() if count > 1]
    if repeated:
        raise InputError(
            f"{table.name} has several columns called {repeated[0]}. Rename them, or name all "
            "columns with --columns (setting: columns)."
        )
    return pl.DataFrame(named)
