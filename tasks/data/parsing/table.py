"""One tolerant reader for every table: the only place where cells become text and numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....conf.errors import InputError
from ....conf.reading import ReadOptions
from ....conf.text import did_you_mean
from . import numerals
from .assembly import Sheet, read_sheets
from .cells import Cells
from .doubts import UnsettledError
from .headers import is_number, is_timestamp
from .names import clean_text, plain_name
from .unpacking import Part, read_bytes

Integers = NDArray[np.int64]

# Steps of the golden ratio, unlike even ones, cannot fall in step with the hours of a day.
_SAMPLE_PLACES = np.arange(120) * (5**0.5 - 1) / 2 % 1


class Table:
    """The data rows of a file, or of all the members of an archive that share a header."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.options = options
        self.cells = sheet.body.cells
        self.parts = sheet.parts
        self.part_of_row = sheet.body.part_of_row
        self.title = sheet.header.title
        self.has_header = sheet.header.names is not None
        self.warnings: list[str] = list(sheet.warnings)
        self._sheet = sheet
        self._separator = sheet.body.separator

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
        return self._sheet.where(index)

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
        if len(cells) > len(_SAMPLE_PLACES):
            cells = cells.gather((_SAMPLE_PLACES * len(cells)).astype(np.int64))
        texts = map(clean_text, cells.cast(pl.String))
        return [text for text in texts if text.lower() not in numerals.MISSING_WORDS]

    def has_timestamps(self, column: str) -> bool:
        sample = self.sample(column)[:25]
        return 2 * sum(map(is_timestamp, sample)) > len(sample)

    def has_numbers(self, column: str) -> bool:
        sample = self.sample(column)
        return 2 * sum(map(is_number, sample)) > len(sample)

    def labels(self, column: str) -> tuple[list[str], Integers]:
        """A column's distinct texts, and each row's place among them."""
        cells = self.cells[column].cast(pl.String).fill_null("")
        if len(cells) and (cells == cells[0]).all():
            return [clean_text(cells[0])], np.zeros(len(cells), np.int64)
        # Most files name everything in their first rows, which spares hashing the rest twice.
        spellings = cells.head(1000).unique()
        codes = cells.cast(pl.Enum(spellings), strict=False)
        if codes.has_nulls():
            spellings = cells.unique()
            codes = cells.cast(pl.Enum(spellings))
        labels, label_of_spelling = np.unique(
            np.array([clean_text(text) for text in spellings], object), return_inverse=True
        )
        return labels.tolist(), label_of_spelling[codes.to_physical().to_numpy()]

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

    def unpivot(self, labels: Mapping[str, str], label_column: str, value_column: str) -> "Table":
        """A row for each cell of some columns, which is marked with its column's label."""
        values = np.column_stack([self.numbers(column).to_numpy() for column in labels])
        body = self._sheet.body.rows(np.repeat(np.arange(len(self)), len(labels)))
        cells = body.cells.drop(labels).with_columns(
            pl.Series(label_column, [*labels.values()] * len(self)),
            pl.Series(value_column, values.ravel()),
        )
        return self._with_body(replace(body, cells=cells))

    def without(
        self, rows: NDArray[np.bool_] | None = None, columns: Sequence[str] = ()
    ) -> "Table":
        body = self._sheet.body if rows is None else self._sheet.body.rows(np.flatnonzero(~rows))
        if not len(body.cells):
            raise InputError(f"{self.name} has no data rows. Export or download it again.")
        return self._with_body(replace(body, cells=body.cells.drop(columns)))

    def replaced(self, column: str, cells: pl.Series) -> "Table":
        """With other cells in a column's place, under their own name."""
        columns = [cells if each.name == column else each for each in self.cells]
        return self._with_body(replace(self._sheet.body, cells=pl.DataFrame(columns)))

    def _with_body(self, body: Cells) -> "Table":
        table = Table(replace(self._sheet, body=body), self.options)
        table.warnings = self.warnings
        return table

    def _parse_numbers(self, column: str) -> pl.Series:
        cells = self.cells[column]
        if cells.dtype.is_numeric():
            return cells.cast(pl.Float64)
        cells = cells.cast(pl.String)
        if self._separator != ";" and self.options.decimal != "comma":
            values = cells.cast(pl.Float64, strict=False)
            is_plain = values.null_count() == cells.null_count()
            if is_plain and (self._separator != "\t" or self.options.decimal):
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
        fix = "--decimal point or --decimal comma (setting: decimal)"
        # 987 beside 1.234 looks like thousands; and a decimal comma is usual only with semicolons.
        has_hundreds = tidy.str.contains(r"^-?\d{3}$").any()
        is_usual = self._separator == ";" if mark == "comma" else self._separator in ("", ",")
        if (mark == "comma" and not is_usual) or (has_hundreds and self._separator in (";", "\t")):
            raise UnsettledError(f"{doubt}. Settle it with {fix}.", decimal=mark)
        if not is_usual:
            self.warnings.append(f"{doubt}. It is read as decimals; {fix} settles it.")
        return mark

    @cached_property
    def _marks_in_table(self) -> set[numerals.DecimalMark]:
        samples = [cell for column in self.columns for cell in self.sample(column)]
        return numerals.shown_marks(numerals.tidy_numbers(pl.Series(samples, dtype=pl.String)))


def read_table(path: Path, options: ReadOptions | None = None) -> Table:
    """The one table in a CSV, TSV, xlsx, Parquet or JSON file, which may be gzipped or zipped."""
    tables = read_tables(Part(str(path), read_bytes(path)), options or ReadOptions())
    if len(tables) > 1:
        raise InputError(f"{path} holds {len(tables)} different tables. Unpack the one you mean.")
    return tables[0]


def read_tables(file: Part, options: ReadOptions) -> list[Table]:
    """The tables in a file. Members of an archive that have the same header make one table."""
    return [Table(sheet, options) for sheet in read_sheets(file, options)]
