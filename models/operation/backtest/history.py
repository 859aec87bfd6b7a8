"""Past steps as they turned out."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from ....conf.settings import Settings
from ...control.instructions import EXPORT_PRICE, IMPORT_PRICE
from ...scheduling import PlantState
from ...series.local_time import to_local
from ...series.site_data import SiteData
from ...series.time_grid import UTC_TIME, Floats, TimeGrid, Times, to_datetime64
from ..planning.long_view import bridge_gaps
from ..planning.price_paths import draw_prices

_END_OF_TIME = datetime.fromisoformat("2399-01-01T00:00Z")


@dataclass(frozen=True, eq=False)
class Past:
    """Consecutive steps with their metered net load and their prices."""

    settings: Settings
    prices: pl.DataFrame
    """`time_utc` and, on a grid, the prices of imports and exports."""
    net_load_kw: Floats
    """Gaps are bridged by a straight line."""
    bridged_steps: int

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
        if settings.site.grid:
            found = draw_prices(data.price_per_kwh, times, known_at, 0, settings).expected
            prices = prices.with_columns(
                **{IMPORT_PRICE: found.import_per_kwh, EXPORT_PRICE: found.export_per_kwh}
            )
        bridged_steps = int(np.isnan(data.until(known_at).net_load_kw(times)).sum())
        return cls(settings, prices, bridge_gaps(data.net_load_kw(times, known_at)), bridged_steps)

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

    def select(self, rows: slice) -> Self:
        return replace(self, prices=self.prices[rows], net_load_kw=self.net_load_kw[rows])

    def meter(self, times: Times) -> Floats:
        return self.net_load_kw[self.times_utc.searchsorted(times)]
