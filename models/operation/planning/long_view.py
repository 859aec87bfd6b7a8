"""What the last weeks say of the time after the paths end.

They give the peak that a billing month can be expected to reach anyway, and the worth of what is
left in store, for as many days ahead as the stores last.
"""

import calendar
import math
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from ....conf.settings import Settings
from ...scheduling import PlantState
from ...series.site_data import SiteData
from ...series.time_grid import Floats, TimeGrid, to_datetime64
from .offers import make_offer
from .paths import Paths, demand_charge_per_kw
from .pool import Pool
from .price_paths import draw_prices
from .values import value_stores

_DAYS = 28
_MOST_DAYS_AHEAD = 14
_CAPS_TRIED = 12
_DAYS_LEFT_SHARE = 0.5
"""Set too low, a cap can still be raised, so only this share of the days left weighs on it."""


def view_day(day: date) -> date:
    """The view is taken anew on the 1st, 8th, 15th, 22nd and 29th of a month."""
    return day - timedelta(days=(day.day - 1) % 7)


class LongView:
    """Worked out from what was known as `day` began."""

    def __init__(self, data: SiteData, settings: Settings, day: date) -> None:
        self.day, self._site = day, settings.site
        self._confidence_pct = settings.schedule.confidence_pct
        weeks = _last_weeks(data, settings, day)
        middling = {unit.name: (unit.min_kwh + unit.max_kwh) / 2 for unit in self._site.batteries}
        self._pool = Pool.of(self._site, PlantState(battery_kwh=middling))
        daily_kwh = 24 * max(float(np.maximum(weeks.net_load_kw, 0).mean()), 1e-9)
        hours = 24 * min(2 + math.ceil(2 * self._pool.size_kwh / daily_kwh), _MOST_DAYS_AHEAD)
        cells = (24 * np.arange(_DAYS)[:, None] + np.arange(hours)) % (24 * _DAYS)
        series = (weeks.net_load_kw, weeks.import_per_kwh, weeks.export_per_kwh, weeks.highest_kw)
        self._paths = Paths(
            weeks.time_grid, weeks.times_utc[:hours], *(each[0, cells] for each in series)
        )
        self._costs: dict[float, list[Floats]] = {}

    def expected_peak_kw(self, day: date) -> float:
        """The import cap that would have been cheapest in the last weeks, for the rest of the
        month."""
        days_left = calendar.monthrange(day.year, day.month)[1] - day.day + 1
        caps_kw, daily_costs = self._daily_costs
        costs = demand_charge_per_kw(self._site) * caps_kw
        return float(caps_kw[np.argmin(costs + _DAYS_LEFT_SHARE * days_left * daily_costs)])

    def end_costs(self, clock_hour: int, cap_kw: float, path_count: int) -> Floats:
        """From this clock hour on, under this import cap. Each path goes on as some past day
        did."""
        return self._value(cap_kw)[clock_hour][np.arange(path_count) % _DAYS]

    @cached_property
    def _daily_costs(self) -> tuple[Floats, Floats]:
        highest = max(self._paths.highest_kw.max(), 0)
        lowest = max(self._paths.net_load_kw.mean(), highest - self._pool.max_discharge_kw, 0)
        caps_kw = lowest + (highest - lowest) * np.linspace(0, 1, _CAPS_TRIED) ** 1.5
        caps_kw = np.array([float(f"{cap_kw:.3g}") for cap_kw in caps_kw])
        return caps_kw, np.array(
            [self._value(cap)[0].mean() - self._value(cap)[24].mean() for cap in caps_kw]
        )

    def _value(self, cap_kw: float) -> list[Floats]:
        limit_kw = self._site.grid.import_limit_kw if self._site.grid else 0.0
        cap_kw = min(float(f"{cap_kw:.3g}"), limit_kw) if cap_kw < limit_kw else limit_kw
        if cap_kw not in self._costs:
            # Generators are taken to run when needed, at no least output.
            loose = [
                unit.model_copy(update={"min_kw": 0, "outages": ()})
                for unit in self._site.generators
            ]
            ones = np.ones(len(self._paths.times_utc))
            running = {unit.name: ones > 0 for unit in loose}
            offer = make_offer(
                self._site.model_copy(update={"generators": loose}),
                self._paths,
                cap_kw * ones,
                running,
                self._confidence_pct,
            )
            self._costs[cap_kw] = value_stores(self._paths, self._pool, offer, None)[:25]
        return self._costs[cap_kw]


def bridge_gaps(values: Floats) -> Floats:
    """With straight lines over whatever is NaN."""
    known = np.flatnonzero(np.isfinite(values))
    return (
        np.interp(np.arange(len(values)), known, values[known])
        if len(known)
        else np.zeros(len(values))
    )


def _last_weeks(data: SiteData, settings: Settings, day: date) -> Paths:
    time_grid = TimeGrid.of(settings)
    end = time_grid.clock_time(day)
    step = np.timedelta64(time_grid.step_minutes, "m")
    times = np.arange(to_datetime64(end - timedelta(days=_DAYS)), to_datetime64(end), step)
    net_load_kw = bridge_gaps(data.net_load_kw(times, known_at=end))[None]
    prices = draw_prices(data.price_per_kwh, times, end, 0, settings)
    return Paths(
        time_grid, times, net_load_kw, prices.import_per_kwh, prices.export_per_kwh, net_load_kw
    ).by_hour()
