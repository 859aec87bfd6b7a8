"""What the last weeks say of the time after the scenarios end.

They give the peak that a billing month can be expected to reach anyway, and the worth of what is
left in store, for as many days ahead as the stores last.
"""

import math
from datetime import date, timedelta

import numpy as np

from ....conf.settings import Settings
from ....conf.site import SiteSettings
from ...plant.conditions import Conditions
from ...plant.flexible_loads import find_jobs, timer_columns
from ...plant.instructions import flexible_kw
from ...plant.state import PlantState
from ...series.local_time import to_local
from ...series.site_data import SiteData
from ...series.time_grid import Floats, TimeGrid, to_datetime64
from ...tariffs.calendar import TariffCalendar
from ...tariffs.demand import add_months, find_charged, first_day_of, rate_per_kw
from ..peaks import PeakTerms
from ..prices import draw_prices
from ..scenario_set import ScenarioSet
from .merit_order import Decisions, make_offer
from .storage import Storage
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
    """Worked out from what was known as `day` began. Caps are one for each demand charge."""

    def __init__(self, data: SiteData, settings: Settings, day: date) -> None:
        self.day, self._site = day, _on_usual_days(settings.site)
        self._confidence_pct = settings.schedule.confidence_pct
        weeks = _last_weeks(data, settings.model_copy(update={"site": self._site}), day)
        middling = {unit.name: (unit.min_kwh + unit.max_kwh) / 2 for unit in self._site.batteries}
        self._storage = Storage.of(self._site, PlantState(battery_kwh=middling))
        daily_kwh = 24 * max(float(np.maximum(weeks.net_load_kw, 0).mean()), 1e-9)
        hours = 24 * min(2 + math.ceil(2 * self._storage.size_kwh / daily_kwh), _MOST_DAYS_AHEAD)
        self._cells = cells = (24 * np.arange(_DAYS)[:, None] + np.arange(hours)) % (24 * _DAYS)
        buying, selling = weeks.import_per_kwh[0, cells], weeks.export_per_kwh[0, cells]
        self._paths = ScenarioSet(
            weeks.time_grid,
            weeks.times_utc[:hours],
            weeks.net_load_kw[0, cells],
            buying,
            selling,
            weeks.highest_kw[0, cells],
            weeks.conditions.map(lambda values: values[cells]),
        )
        self._local_times = to_local(weeks.times_utc, settings.timezone)
        self._terms: dict[str, PeakTerms] = {}
        self._costs: dict[tuple, list[Floats]] = {}
        self._peaks_kw: dict[tuple[str, int], Floats] = {}

    def expected_peaks_kw(self, month: str, today: date) -> Floats:
        """The caps that would have been cheapest in the last weeks, for the rest of the month."""
        first, after = (
            first_day_of(m, self._site.billing_day) for m in (month, add_months(month, 1))
        )
        key = month, (after - max(first, today)).days
        if key not in self._peaks_kw:
            self._peaks_kw[key] = self._choose_caps(*key)
        return self._peaks_kw[key]

    def end_costs(
        self, month: str, caps_kw: Floats, clock_hour: int, scenario_count: int
    ) -> Floats:
        """From this clock hour on, under these caps. Each scenario goes on as some past day did."""
        return self._value(month, caps_kw)[clock_hour][np.arange(scenario_count) % _DAYS]

    def _choose_caps(self, month: str, days_left: int) -> Floats:
        """One charge at a time, the one with the fewest hours first."""
        terms = self._terms_in(month)
        caps_kw = np.full(len(terms.per_kw), math.inf)
        hour_counts = terms.is_counted.sum((1, 2))
        order = [n for n in hour_counts.argsort(kind="stable") if hour_counts[n]]
        for number in [*order, *order[:-1]]:
            tried_kw = np.tile(caps_kw, (_CAPS_TRIED, 1))
            tried_kw[:, number] = self._caps_to_try(terms.is_counted[number])
            values = [self._value(month, each) for each in tried_kw]
            daily_costs = np.array([each[0].mean() - each[24].mean() for each in values])
            costs = terms.per_kw[number] * tried_kw[:, number]
            caps_kw = tried_kw[np.argmin(costs + _DAYS_LEFT_SHARE * days_left * daily_costs)]
        return np.where(hour_counts, caps_kw, 0.0)

    def _caps_to_try(self, is_counted: np.ndarray) -> Floats:
        highest = max(self._paths.highest_kw[is_counted].max(), 0)
        steady_kw = self._paths.net_load_kw.mean() * is_counted.all()
        lowest = max(steady_kw, highest - self._storage.max_discharge_kw, 0)
        return _rounded(lowest + (highest - lowest) * np.linspace(0, 1, _CAPS_TRIED) ** 1.5)

    def _terms_in(self, month: str) -> PeakTerms:
        """The past weeks' days, under the windows of this month's season."""
        if month not in self._terms:
            grid, per_kw = (
                self._site.grid,
                [rate_per_kw(c, month) for c in self._site.demand_charges],
            )
            is_counted = np.zeros((0, len(self._local_times)), bool)
            if grid and per_kw:
                clock = TariffCalendar.of(grid, self._local_times, 60).in_month(int(month[5:]))
                is_counted = find_charged(grid, clock) & (np.array(per_kw)[:, None] > 0)
            paid_kw = np.zeros(len(per_kw))
            self._terms[month] = PeakTerms(np.array(per_kw), paid_kw, is_counted[:, self._cells])
        return self._terms[month]

    def _value(self, month: str, caps_kw: Floats) -> list[Floats]:
        terms, caps_kw = self._terms_in(month), _rounded(caps_kw)
        key = (terms.per_kw.tobytes(), terms.is_counted.tobytes(), *caps_kw)
        if key not in self._costs:
            always = np.ones(len(self._paths.times_utc), bool)
            generators = self._site.generators
            decided = Decisions(
                caps_kw,
                {unit.name: always for unit in generators},
                {
                    unit.name: always * unit.max_kwh_per_day / 24
                    for unit in generators
                    if unit.max_kwh_per_day is not None
                },
            )
            offer = make_offer(
                self._site, self._paths, self._storage, terms, decided, self._confidence_pct
            )
            self._costs[key] = value_stores(self._paths, self._storage, offer, None)[:25]
        return self._costs[key]


def _rounded(caps_kw: Floats) -> Floats:
    return np.array([float(f"{cap_kw:.3g}") for cap_kw in caps_kw])


def _on_usual_days(site: SiteSettings) -> SiteSettings:
    """Nothing is out, and generators run when needed, at no least output."""
    whole = {"outages": ()}
    return site.model_copy(
        update={
            "generators": tuple(
                u.model_copy(update={"min_kw": 0, **whole}) for u in site.generators
            ),
            "batteries": tuple(unit.model_copy(update=whole) for unit in site.batteries),
            "grid": site.grid and site.grid.model_copy(update=whole),
        }
    )


def bridge_gaps(values: Floats) -> Floats:
    """With straight lines over whatever is NaN."""
    known = np.flatnonzero(np.isfinite(values))
    return (
        np.interp(np.arange(len(values)), known, values[known])
        if len(known)
        else np.zeros(len(values))
    )


def _last_weeks(data: SiteData, settings: Settings, day: date) -> ScenarioSet:
    time_grid = TimeGrid.of(settings)
    end = time_grid.clock_time(day)
    step = np.timedelta64(time_grid.step_minutes, "m")
    times = np.arange(to_datetime64(end - timedelta(days=_DAYS)), to_datetime64(end), step)
    readings_kw = {name: bridge_gaps(kw) for name, kw in data.readings_kw(times, end).items()}
    net_load_kw = readings_kw.pop("net_load_kw")[None]
    prices, site = draw_prices(data.price_per_kwh, times, end, 0, settings), settings.site
    load_kw = net_load_kw + sum(readings_kw.values())
    conditions = Conditions.of(site, times, time_grid, readings_kw, load_kw)
    buying, selling = prices.import_per_kwh, prices.export_per_kwh
    scenarios = ScenarioSet(time_grid, times, net_load_kw, buying, selling, net_load_kw, conditions)
    jobs = find_jobs(site, time_grid, end - timedelta(days=_DAYS), len(times), {})
    flexible = timer_columns(site, jobs, "even", buying[0])
    return scenarios.with_more_load(flexible_kw(site, flexible)).hourly
