"""Hourly prices and consumption, and what a model sees of them."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...conf.errors import InputError
from ...conf.settings import Settings
from ..forecasting.features.calendar import working_day_features
from ..series.time_grid import Floats, TimeGrid, day_range

Indices = NDArray[np.int64]

MEMORY_HOURS = 196
"""How far back any model looks."""
NOTICE_HOURS = 6
"""How far ahead a model may look at the prices, which are announced."""
SUNDAY = 6
_FEWEST_DAYS = 28
_LEAST_TEMPERATURE_SHARE = 0.9
_MEASURED_HOURS_BEFORE = 3


@dataclass(frozen=True, eq=False)
class Contexts:
    """What is known as an hour begins, one row an hour. Column k lies k hours back."""

    price: Floats
    consumption: Floats
    """Column 0 is the hour itself, and NaN."""
    hour: Indices
    weekday: Indices
    """Monday is 0. A public holiday counts as a Sunday."""
    later_price: Floats
    """Column k lies k + 1 hours ahead."""
    temperature_c: Floats
    """NaN where the history has none."""

    def __len__(self) -> int:
        return len(self.hour)


@dataclass(frozen=True, eq=False)
class RowSplit:
    """Rows of a history, in time order. The test rows decide nothing."""

    fit: Indices
    validation: Indices
    test: Indices

    @property
    def train(self) -> Indices:
        return np.concatenate([self.fit, self.validation])


@dataclass(frozen=True, eq=False)
class History:
    """Every hour of consecutive local days. NaN is unknown."""

    hours: pl.DataFrame
    """`time_utc`, `day`, `hour` and `weekday`."""
    price: Floats
    consumption: Floats
    temperature_c: Floats | None = None
    """Without gaps."""

    @classmethod
    def blank(cls, first: date, last: date, settings: Settings) -> "History":
        days = day_range(first, last)
        is_holiday = working_day_features(settings, days)["is_holiday"] > 0
        weekdays = np.where(is_holiday, SUNDAY, [day.weekday() for day in days])
        hours = TimeGrid(settings.timezone).hours(days)
        hours = hours.with_columns(weekday=weekdays[hours["day_index"].to_numpy()])
        return cls(hours, np.full(len(hours), np.nan), np.full(len(hours), np.nan))

    @classmethod
    def from_table(cls, table: pl.DataFrame, settings: Settings) -> "History":
        """From distinct `time_utc`, with `price_per_kwh`, `consumption_kw`, any `temperature_c`."""
        days = table["time_utc"].dt.convert_time_zone(settings.timezone).dt.date().sort()
        hours = cls.blank(days[0], days[-1], settings).hours
        rows = hours.join(table, on="time_utc", how="left", maintain_order="left")
        values = rows.select("price_per_kwh", "consumption_kw").cast(pl.Float64)
        price, consumption = (column.to_numpy() for column in values)
        degrees = rows.get_column("temperature_c", default=pl.Series([None], dtype=pl.Float64))
        is_known = degrees.count() >= _LEAST_TEMPERATURE_SHARE * len(table)
        return cls(hours, price, consumption, _fill_gaps(degrees.to_numpy()) if is_known else None)

    def with_values(self, price: Floats, consumption: Floats) -> "History":
        return replace(self, price=price, consumption=consumption)

    def contexts(self, rows: Indices) -> Contexts:
        price, consumption = (window[rows] for window in self._windows[:2])
        consumption[:, 0] = np.nan
        later = self.filled_price.take(rows[:, None] + 1 + np.arange(NOTICE_HOURS), mode="clip")
        return Contexts(price, consumption, *self.calendar(rows), later, self.temperatures(rows))

    def temperatures(self, rows: Indices) -> Floats:
        """As `Contexts` has them; beyond the end, those of the last row."""
        return self._windows[2][np.minimum(rows, len(self.hours) - 1)]

    def calendar(self, rows: Indices) -> tuple[Indices, Indices]:
        """The clock hour and weekday of each row; beyond the end, those of the last."""
        rows = np.minimum(rows, len(self.hours) - 1)
        return self.hours["hour"].to_numpy()[rows], self.hours["weekday"].to_numpy()[rows]

    def day_starts(self, rows: Indices) -> Indices:
        """Those of `rows` that begin a day."""
        return rows[self.hours["day"].is_first_distinct().to_numpy()[rows]]

    def split(self) -> RowSplit:
        """The last sixth of the days tests and the sixth before it validates."""
        is_measured = np.isfinite(self.price + self.consumption)
        padded = np.concatenate([np.zeros(_MEASURED_HOURS_BEFORE, bool), is_measured])
        rows = np.flatnonzero(sliding_window_view(padded, _MEASURED_HOURS_BEFORE + 1).all(1))
        day_of_row = self.hours["day_index"].to_numpy()[rows]
        days = np.unique(day_of_row)
        if len(rows) < 24 * (_FEWEST_DAYS - 1):
            raise InputError(
                f"Learning how customers answer prices needs {_FEWEST_DAYS} days with both a price "
                f"and a consumption in every hour, but there are {len(rows) // 24}."
            )
        sixth = round(len(days) / 6)
        _, *parts = np.split(rows, day_of_row.searchsorted(days[[1, -2 * sixth, -sixth]]))
        return RowSplit(*parts)

    def fingerprint(self) -> str:
        values = (self.hours["time_utc"].to_numpy(), self.price, self.consumption)
        return hashlib.sha256(b"".join(part.tobytes() for part in values)).hexdigest()[:16]

    @cached_property
    def filled_price(self) -> Floats:
        return _fill_gaps(self.price)

    @cached_property
    def _windows(self) -> list[Floats]:
        degrees = self.price * np.nan if self.temperature_c is None else self.temperature_c
        filled = (self.filled_price, _fill_gaps(self.consumption), degrees)
        padded = (np.r_[values[np.arange(-MEMORY_HOURS, 0) % 24], values] for values in filled)
        return [sliding_window_view(values, MEMORY_HOURS + 1)[:, ::-1] for values in padded]


def temperature_terms(degrees_c: Floats) -> list[Floats]:
    """The temperature, and how far it calls for heating and for cooling."""
    return [degrees_c, np.maximum(15 - degrees_c, 0), np.maximum(degrees_c - 22, 0)]


def _fill_gaps(values: Floats) -> Floats:
    """A gap takes the value of a day before; at the very start, the first value known."""
    filled = pl.col("value").forward_fill().over(pl.int_range(pl.len()) % 24)
    frame = pl.DataFrame({"value": values}).fill_nan(None)
    return frame.select(filled.forward_fill().backward_fill()).to_series().to_numpy()
