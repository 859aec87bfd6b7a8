"""Bounds on what is read, far above real use, so that a wrong file is refused quickly."""

from ....conf.errors import InputError

MAX_FILE_BYTES = 512 * 2**20
"""One file as it lies on disk, or one reply of a provider."""
MAX_UNPACKED_BYTES = 2**30
"""All that one file unpacks to."""
MAX_MEMBERS = 20_000
MAX_COLUMNS = 20_000
MAX_CELLS = 100_000_000
"""Rows times columns of one table."""
MAX_VALUES = 50_000_000
"""Hours of all series together, gaps included."""

FIRST_YEAR, LAST_YEAR = 1940, 2100
MAX_SPAN_YEARS = 100
MAX_GAP_YEARS = 20
STRAY_DAYS = 300
"""A timestamp or two this far from all the others of a file are taken for a mistyped year."""


def check_size(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns, over the limit of "
            f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. Split it."
        )
