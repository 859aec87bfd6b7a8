"""Numbers as spreadsheets of any country write them."""

from collections.abc import Callable
from typing import Literal

import polars as pl

from ....conf.errors import InputError

DecimalMark = Literal["point", "comma"]

MISSING_WORDS = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "n/e", "nan", "null", "none"}
    | {"missing", "#n/a", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "\\n"}
)
MONEY_SIGN = "[$€£¥]"

_LARGEST = 1e15
_FORMS = {
    "point": r"^[-+]?(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?(e[-+]?\d+)?$",
    "comma": r"^[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[-+]?\d+)?$",
}


def tidy_numbers(cells: pl.Series) -> pl.Series:
    """Number-like text with plain digits and signs, without spaces; null where it is missing."""
    cell = pl.col("cell").str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    tidy = (
        cell.str.replace_all("[\u2212\u2013]", "-")
        .str.replace_all("[ '\u2019](\\d{3})", "$1")
        .str.replace(r"^\((.+)\)$", "-$1")
        .str.replace(f"^(-?){MONEY_SIGN} ?(.)|(\\d) ?{MONEY_SIGN}$", "$1$2$3")
        .str.replace(r"^(.+)-$", "-$1")
    )
    present = pl.when(~cell.is_in(list(MISSING_WORDS))).then(tidy)
    return cells.to_frame("cell").select(present).to_series()


def shown_marks(tidy: pl.Series) -> set[DecimalMark]:
    """The decimal marks that some number of a column can only be read with."""
    point, comma = (tidy.str.contains(_FORMS[mark]) for mark in ("point", "comma"))
    proofs: dict[DecimalMark, pl.Series] = {"point": point & ~comma, "comma": comma & ~point}
    return {mark for mark, proof in proofs.items() if proof.any()}


def first_doubtful(tidy: pl.Series) -> int | None:
    """The first number, such as 1,234, whose value depends on the decimal mark."""
    is_doubtful = tidy.str.contains(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")
    return is_doubtful.arg_true()[0] if is_doubtful.any() else None


def parse_numbers(tidy: pl.Series, mark: DecimalMark) -> pl.Series:
    """Null where a cell is no number with this decimal mark."""
    grouping = "," if mark == "point" else "."
    digits = pl.col("cell").str.replace_all(grouping, "", literal=True).str.replace(",", ".")
    number = pl.when(pl.col("cell").str.contains(_FORMS[mark])).then(digits)
    return tidy.to_frame("cell").select(number.cast(pl.Float64, strict=False)).to_series()


def check_magnitude(numbers: pl.Series, where: Callable[[int], str]) -> pl.Series:
    """The numbers with NaN as null. Infinity, and what would overflow to it, is refused."""
    if numbers.is_nan().any():
        numbers = numbers.fill_nan(None)
    is_huge = numbers.abs() > _LARGEST
    if is_huge.any():
        index = is_huge.arg_true()[0]
        raise InputError(
            f"{where(index)}: {numbers[index]} cannot be a reading. Correct it, or empty the cell."
        )
    return numbers
