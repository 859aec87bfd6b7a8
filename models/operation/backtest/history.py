"""Past steps as they turned out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from ....conf.settings import Settings
from ....conf.site import SiteSettings
from ...planning.prices import draw_prices
from ...planning.scenarios.terminal_value import bridge_gaps
from ...plant.conditions import Conditions
from ...plant.instructions import EXPORT_PRICE, IMPORT_PRICE
from ...plant.state import PlantState
from ...series.local_time import to_local
from ...series.site_data import SiteData
from ...series.time_grid import UTC_TIME, Floats, TimeGrid, Times, to_datetime64
from ...simulation.settlement import Readings
from ...tariffs.demand import billing_month

_END_OF_TIME = datetime.fromisoformat("2399-01-01T00:00Z")
_BACKUP_DAYS = 28


@dataclass(frozen=True, eq=False)
class Past:
    """Consecutive steps with their metered net load and their prices."""

    settings: Settings
    prices: pl.DataFrame
    """`time_utc` and, on a grid, the prices of imports and exports."""
    net_load_kw: Floats
    """Gaps are bridged by a straight line."""
    generation_kw: Mapping[str, Floats]
    bridged_steps: int
    price_warnings: Sequence[str]
    earlier_load_kw: Floats
    """For a backup: the load of the weeks before the first step."""

    @classmethod
    def between(
        cls,
        data: SiteData,
        settings: Settings,
        start: datetime,
        end: datetime,
        known_at: datetime = _END_OF_TIME,
    ) -> Self:
        step = np.timedelta64(settings.step_minutes, "m")
        times = np.arange(to_datetime64(start), to_datetime64(end), step)
        prices = pl.DataFrame({"time_utc": pl.Series(times).cast(UTC_TIME)})
        found = draw_prices(data.price_per_kwh, times, known_at, 0, settings)
        if settings.site.grid:
            buying, selling = found.expected.import_per_kwh, found.expected.export_per_kwh
            prices = prices.with_columns(**{IMPORT_PRICE: buying, EXPORT_PRICE: selling})
        bridged_steps = int(np.isnan(data.until(known_at).net_load_kw(times)).sum())
        readings_kw = {k: bridge_gaps(kw) for k, kw in data.readings_kw(times, known_at).items()}
        first = start - timedelta(days=_BACKUP_DAYS * bool(settings.site.backup))
        earlier = np.arange(to_datetime64(first), to_datetime64(start), step)
        return cls(
            settings,
            prices,
            readings_kw.pop("net_load_kw"),
            readings_kw,
            bridged_steps,
            found.warnings(slice(None), times, settings),
            bridge_gaps(data.targets["load"].metered.as_of(earlier, to_datetime64(start))),
        )

    @property
    def time_grid(self) -> TimeGrid:
        return TimeGrid.of(self.settings)

    @cached_property
    def times_utc(self) -> Times:
        return self.prices["time_utc"].to_numpy()

    @cached_property
    def local_times(self) -> list[datetime]:
        return to_local(self.times_utc, self.settings.timezone)

    @property
    def first_state(self) -> PlantState:
        return PlantState().complete(self.settings.site, self.local_times[0])

    @cached_property
    def months(self) -> list[str]:
        """Each step's billing month."""
        return [billing_month(time, self.settings.site.billing_day) for time in self.local_times]

    @cached_property
    def load_kw(self) -> Floats:
        return self.net_load_kw + sum(self.generation_kw.values())

    def conditions(self, site: SiteSettings, knows_load: bool = False) -> Conditions:
        """The backup covers the load that came, or else the earlier days' at the confidence."""
        load_kw, count = self.load_kw[None], len(self.prices)
        if site.backup and not knows_load:
            whole_kw, per_day = (
                np.r_[self.earlier_load_kw, self.load_kw],
                self.time_grid.steps_per_day,
            )
            # A day whose hours of backup would reach to the present is not yet known.
            days_back = np.arange(-(-site.backup.hours // 24), _BACKUP_DAYS + 1)[:, None]
            steps = np.arange(count + site.backup.hours * self.time_grid.steps_per_hour)
            load_kw = whole_kw[len(self.earlier_load_kw) + steps - per_day * days_back]
        confidence_pct = self.settings.schedule.confidence_pct
        return Conditions.of(
            site, self.times_utc, self.time_grid, self.generation_kw, load_kw, confidence_pct
        )

    def select(self, rows: slice) -> Self:
        earlier_kw = np.r_[self.earlier_load_kw, self.load_kw[: rows.start]]
        return replace(
            self,
            prices=self.prices[rows],
            net_load_kw=self.net_load_kw[rows],
            generation_kw={name: kw[rows] for name, kw in self.generation_kw.items()},
            earlier_load_kw=earlier_kw[len(earlier_kw) - len(self.earlier_load_kw) :],
        )

    def meter(self, times: Times) -> Readings:
        rows = self.times_utc.searchsorted(times)
        readings_kw = {"net_load_kw": self.net_load_kw, **self.generation_kw}
        return {name: kw[rows] for name, kw in readings_kw.items()}
