"""Dates and times as they are written, turned into clock readings."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NoReturn

import polars as pl

from ....conf.errors import InputError
from . import limits
from .doubts import UnsettledError

_TIMESTAMP = (
    r"^(?P<a>[0-9]{1,4})(?P<mark>[-/.])(?P<b>[0-9]{1,2})[-/.](?P<c>[0-9]{1,4})"
    r"(?:[T ](?P<hour>[0-9]{1,2})(?::(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2}(?:\.[0-9]+)?))?)?)?"
    r"(?: ?(?P<half>[AP]M))?(?: ?(?P<zone>[A-Z]{1,5}|[-+][0-9]{2}(?::?[0-9]{2})?))?$"
)
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_MONTH_NUMBERS = {name: f"<{number}>" for number, name in enumerate(_MONTHS.split(), start=1)}
_MONTH_NUMBERS |= {"MÄR": "<3>", "MRZ": "<3>", "MAI": "<5>", "OKT": "<10>", "DEZ": "<12>"}
RANGE_MARK = r"(?: ?[\x{2013}\x{2014}~] ?| - ?|- | (?:TO|UNTIL|TILL|BIS|TOT|TIL|AL?|À|AU|HASTA) |/)"
"""Between the start and the end of an interval, in capitals. Its start is its timestamp."""
_REWRITES = (
    (r"\s+", " "),
    (r"^(\p{L}+\.?,? ){1,2}([\d<])", "$2"),  # a weekday, or a word such as "from"
    (
        rf"(\d[:.H]\d\d( ?[AP]M| UHR| ?[A-Z]{{3,4}}|Z|[-+]\d\d:\d\d)?){RANGE_MARK}.*\d[:.H]\d.*$",
        "$1",
    ),
    (r" \(?(UHR|HRS?|H)\)?$|\[.+\]$", ""),
    (r" \(([A-Z]{3,4})\)$", " $1"),
    (r"(\d{2}),? (AT|UM|À|[-\x{2013}]) (\d\d?[:H]\d)", "$1 $3"),
    (r"^(\d{1,2})\.?[- ]<(\d+)>[A-Z]*\.?[- ,]+(\d{4})", "$3-$2-$1"),
    (r"^(\d{1,2})\.?[- ]<(\d+)>[A-Z]*\.?[- ,]+(\d{2})\b", "20$3-$2-$1"),
    (r"^<(\d+)>[A-Z]*\.? (\d{1,2}),? (\d{4})", "$3-$1-$2"),
    (r"^(\d{4})[- ]<(\d+)>[A-Z]*[- ]", "$1-$2-"),
    (r"^(\d{4})(\d\d)(\d\d)[T ](\d:)", "$1-$2-$3 $4"),
    (r"^(\d{4})(\d\d)(\d\d)[T ]?(\d\d):?(\d\d):?(\d\d)", "$1-$2-$3 $4:$5:$6"),
    (r"^(\d{4})(\d\d)(\d\d)[T :]?(\d\d):?(\d\d)", "$1-$2-$3 $4:$5"),
    (r"^(\d{4})(\d\d)(\d\d)[T ]?(\d\d)", "$1-$2-$3 $4"),
    (r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3"),
    (r"(, |,|_)(\d{1,2}:)", " $2"),
    (r" (\d{1,2})[.H](\d\d)$", " $1:$2"),
    (r"(:\d\d),(\d+)", "$1.$2"),
    (r"([AP])\.M\.", "${1}M"),
    (r"(UTC|GMT)([-+])(\d)\b", "${2}0$3"),
    (r"(UTC|GMT)([-+])", "$2"),
)
_COMPACT = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?$"
_SERIAL_OF_1970 = 25569
_COMMON_FORMS = {
    "0000-00-00 00:00:00": "%Y-%m-%d %H:%M:%S",
    "0000-00-00 00:00": "%Y-%m-%d %H:%M",
    "00/00/0000 00:00:00": "%m/%d/%Y %H:%M:%S",
    "00/00/0000 00:00": "%m/%d/%Y %H:%M",
}
_PARSED = pl.Schema({"clock_s": pl.Int64(), "zone": pl.String()})


@dataclass(frozen=True)
class Spellings:
    """Timestamps as text, with what is known of the order of day and month."""

    texts: pl.Series
    where: Callable[[int], str]
    date_order: str | None = None
    usual_order: str | None = None
    """The provider's order, which gives way to evidence of another."""

    def parse(self) -> pl.DataFrame:
        """`clock_s`, the seconds since 1970 on the timestamp's own clock, and `zone`, as
        written."""
        parsers = (self._parse_common, self._parse_counts, self._parse_text)
        timestamps = next(found for parser in parsers if (found := parser()) is not None)
        years = timestamps["clock_s"] / (365.2425 * 86400) + 1970
        is_absurd = (years < limits.FIRST_YEAR - 0.01) | (years > limits.LAST_YEAR + 1)
        if is_absurd.any():
            self._refuse(is_absurd, f"outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
        return timestamps

    def _refuse(self, is_wrong: pl.Series, reason: str) -> NoReturn:
        index = is_wrong.arg_true()[0]
        if not (self.texts[index] or "").strip():
            raise InputError(f"{self.where(index)} has no time. Fill it in, or remove the row.")
        raise InputError(
            f"{self.where(index)}: {self.texts[index]!r:.60} is {reason}. "
            "Write it like 2024-01-31 13:00, or remove the row."
        )

    def _parse_common(self) -> pl.DataFrame | None:
        """A short cut for the commonest spellings, where they can mean only one thing."""
        shape = re.sub(r"\d", "0", self.texts[0] or "")
        form = _COMMON_FORMS.get(shape)
        if not form or self.date_order or (self.texts.str.len_bytes() != len(shape)).any():
            return None
        clocks = self.texts.str.to_datetime(form, strict=False, cache=False)
        if clocks.has_nulls() or (form.startswith("%m") and not (clocks.dt.day() > 12).any()):
            return None
        return pl.DataFrame({"clock_s": clocks.dt.epoch("s"), "zone": None}, _PARSED)

    def _parse_counts(self) -> pl.DataFrame | None:
        """Unix times, and spreadsheets' counts of days."""
        if self.texts.head(1).str.contains(r"\d[-/:]").any():
            return None
        texts = self.texts.str.strip_chars()
        counts = texts.str.replace(",", ".").cast(pl.Float64, strict=False)
        if 2 * counts.null_count() > len(counts) or texts.str.contains(_COMPACT).all():
            return None
        typical = counts.drop_nulls().sort()[counts.count() // 2]
        per_second = [10**power for power in (0, 3, 6, 9) if 1e8 < typical / 10**power < 5e9]
        if per_second:
            seconds, zone = counts / per_second[0], "Z"
        elif 15_000 < typical < 80_000:
            seconds, zone = (counts - _SERIAL_OF_1970) * 86400, None
        else:
            return None
        clock = seconds.round().cast(pl.Int64, strict=False)
        if clock.has_nulls():
            self._refuse(clock.is_null(), "not a time like those of the other rows")
        return clock.to_frame("clock_s").with_columns(zone=pl.lit(zone, pl.String))

    def _parse_text(self) -> pl.DataFrame:
        texts = _without_ends(_on_the_hour(self.texts))
        fields = texts.str.extract_groups(_TIMESTAMP).struct.unnest()
        if fields["a"].has_nulls():
            fields = _rewrite(texts).str.extract_groups(_TIMESTAMP).struct.unnest()
        if fields["a"].has_nulls():
            self._refuse(fields["a"].is_null(), "not a date and time")
        fields = fields.with_columns(
            pl.col("a", "b", "c").cast(pl.Int32),
            pl.col("hour", "minute").cast(pl.Int64).fill_null(0),
            pl.col("second").cast(pl.Float64).round().cast(pl.Int64).fill_null(0),
        )
        hour, half = pl.col("hour"), pl.col("half")
        hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "PM"))
        seconds = hour * 3600 + pl.col("minute") * 60 + pl.col("second")
        is_wrong = (seconds > 86400) | (pl.col("minute") > 59) | (pl.col("second") > 60)
        is_wrong |= (half == "AM").fill_null(False) & (pl.col("hour") > 12)
        times = fields.select("zone", seconds=seconds, is_wrong=is_wrong)
        if times["is_wrong"].any():
            self._refuse(times["is_wrong"], "not a time of day")
        return times.select("zone", clock_s=self._days(fields) * 86400 + pl.col("seconds"))

    def _days(self, fields: pl.DataFrame) -> pl.Series:
        """Days since 1970, in the one order of day and month that fits."""
        dates = fields["a"] * 10**6 + fields["b"] * 10**4 + fields["c"]
        firsts = dates.arg_unique()
        distinct = fields.select("a", "b", "c", "mark")[firsts]
        readings = {
            order: pl.Series([_day_number(row, order) for row in distinct.rows()], dtype=pl.Int64)
            for order in self._orders(distinct)
        }
        fewest = min(days.null_count() for days in readings.values())
        fitting = {order: days for order, days in readings.items() if days.null_count() == fewest}
        order, is_settled = self._prefer(fitting)
        days = dates.replace_strict(dates[firsts], fitting[order])
        if fewest:
            self._refuse(days.is_null(), f"not a date in the order {order} of the other rows")
        if not is_settled:
            index = (distinct["a"] != distinct["b"]).arg_max() or 0
            row = firsts[index]
            raise UnsettledError(
                f"{self.where(row)}: in {self.texts[row]!r:.60} the day or the month may come "
                f"first, and no row tells which. Settle it with --date-order "
                f"{' or '.join(fitting)} (setting: date_order).",
                date_order=order,
            )
        return days

    def _orders(self, distinct: pl.DataFrame) -> list[str]:
        if self.date_order:
            return [self.date_order]
        # Nobody writes the month first with dots.
        is_dotted = (distinct["mark"] == ".").all()
        return ["dmy", "ymd"] if is_dotted else ["dmy", "mdy", "ymd"]

    def _prefer(self, fitting: dict[str, pl.Series]) -> tuple[str, bool]:
        """The order to use among those that fit, and whether that choice is safe."""
        spans = {order: days.sort().diff().sum() for order, days in fitting.items()}
        if self.usual_order in spans and spans[self.usual_order] == min(spans.values()):
            return self.usual_order, True
        if self.usual_order:
            return min(spans, key=spans.__getitem__), True
        # With two-digit years, the wrong end for the year scatters a month over decades.
        shortest = min(spans.values())
        likely = [order for order in fitting if spans[order] <= shortest + 364]
        return likely[0], all(fitting[order].equals(fitting[likely[0]]) for order in likely)


def are_intervals(texts: pl.Series) -> bool:
    """Whether cells give a start and an end."""
    sample = texts.head(50).cast(pl.String).drop_nulls().str.normalize("NFKC").str.to_uppercase()
    is_marked = sample.str.contains(rf"\d[:.H]\d\d[^/]{{0,10}}{RANGE_MARK}.*\d[:.H]\d")
    return len(sample) > 0 and (is_marked.all() or _end_like_offsets(sample))


def _end_like_offsets(texts: pl.Series) -> bool:
    """In `08:00-08:15` the end looks like an offset from UTC, but no zone has so many."""
    pattern = r"(\d\d?):(\d\d)(?::\d\d)?-(\d\d?):(\d\d)(?::\d\d)?$"
    found = texts.head(200).str.extract_groups(pattern).struct.unnest().drop_nulls().rows()
    spans = [(60 * int(h) + int(m), 60 * int(to_h) + int(to_m)) for h, m, to_h, to_m in found]
    count = len({end for _, end in spans})
    # Two may be the offsets of summer and winter, unless each follows its start as an end does.
    follow = all(0 < (end - start) % 1440 <= 60 for start, end in spans)
    return (count > 2 or (count == 2 and follow)) and not texts.str.contains(r"\dT\d").any()


def _without_ends(texts: pl.Series) -> pl.Series:
    return texts.str.replace(r"-\d\d?:\d\d(:\d\d)?$", "") if _end_like_offsets(texts) else texts


def _on_the_hour(texts: pl.Series) -> pl.Series:
    """PVGIS gives each hour the minute at which its satellite passed, as in `20200614:0810`."""
    if not re.fullmatch(r"\d{8}:\d{4}", texts[0] or "") or texts.str.tail(2).n_unique() > 1:
        return texts
    return texts.str.replace(r"^(\d{8}:\d\d)\d\d$", "${1}00")


def _rewrite(texts: pl.Series) -> pl.Series:
    texts = texts.str.normalize("NFKC").str.strip_chars().str.to_uppercase()
    texts = texts.str.replace_many(_MONTH_NUMBERS)
    for pattern, replacement in _REWRITES:
        texts = texts.str.replace_all(pattern, replacement)
    return texts


def _day_number(numbers: tuple[int, ...], order: str) -> int | None:
    """None for what is no date in this order. A leading four-digit year speaks for itself."""
    year, month, day = (numbers[("ymd" if numbers[0] > 99 else order).index(x)] for x in "ymd")
    century = 2000 if year < 70 else 1900 if year < 100 else 0
    try:
        return (date(century + year, month, day) - date(1970, 1, 1)).days
    except ValueError:
        return None
