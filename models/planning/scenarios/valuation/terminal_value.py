"""What the last weeks say of the time after the scenarios end.

The backward pass that values a plan's own hours also runs over a whole month of past days, with
each of them as the first. That gives the worth of stored energy and of each demand charge's peak,
for any number of hours left in the month.
"""

import math
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from .....conf.settings import Settings
from .....conf.site import SiteSettings
from ....plant.conditions import Conditions
from ....plant.flexible_loads import find_jobs, timer_columns
from ....plant.instructions import flexible_kw
from ....plant.state import PlantState
from ....series.local_time import to_local
from ....series.site_data import SiteData
from ....series.time_grid import Floats, TimeGrid, to_datetime64
from ....tariffs.calendar import Flags, TariffCalendar
from ....tariffs.demand import add_months, billing_month, find_charged, first_day_of, rate_per_kw
from ...prices import draw_prices
from ...scenario_set import ScenarioSet
from .backward_pass import Valuation
from .hours import Hours
from .merit_order import NEUTRAL_PCT, Decisions
from .peak_value import Ladder, PeakValue
from .storage import Storage

_DAYS = 28
_MONTH_HOURS = 31 * 24
_MOST_DAYS_AHEAD = 14
_RUNGS = 8


def valuation_day(day: date) -> date:
    """The value is worked out anew on the 1st, 8th, 15th, 22nd and 29th of a month."""
    return day - timedelta(days=(day.day - 1) % 7)


class TerminalValue:
    """From what was known as `day` began, for a site that is planned every so many hours."""

    def __init__(self, data: SiteData, settings: Settings, day: date, every_hours: int) -> None:
        self._site, self._every_hours = _on_usual_days(settings.site), every_hours
        self._weeks = _last_weeks(data, settings.model_copy(update={"site": self._site}), day)
        middling = {unit.name: (unit.min_kwh + unit.max_kwh) / 2 for unit in self._site.batteries}
        self._storage = Storage.of(self._site, PlantState(battery_kwh=middling))
        self._local_times = to_local(self._weeks.hourly.times_utc, settings.timezone)
        self._months: dict[str, list[tuple[PeakValue, Floats]]] = {}
        self._seasons: dict[bytes, list[tuple[PeakValue, Floats]]] = {}
        daily_kwh = 24 * max(float(np.maximum(self._weeks.net_load_kw, 0).mean()), 1e-9)
        days = min(2 + math.ceil(2 * self._storage.size_kwh / daily_kwh), _MOST_DAYS_AHEAD)
        nothing = np.zeros_like(self._storage.levels_kwh)
        self._uncapped = self._valuation(24 * days).costs(Ladder.none(nothing, 24 * days))[:24, 0]

    def uncapped(self, local: datetime) -> Floats:
        """The cost to come by stored energy, were there no demand charge."""
        return self._uncapped[local.hour]

    def peaks(self, local: datetime) -> list[PeakValue | None]:
        """For each demand charge, its value from this hour on; None if the month is free of it."""
        site = self._site
        month = billing_month(local, site.billing_day)
        days = (first_day_of(add_months(month, 1), site.billing_day) - local.date()).days
        hour = _MONTH_HOURS - 24 * days + local.hour
        if month not in self._months:
            self._months[month] = self._value_month(month)
        return [
            replace(peak, costs=costs[hour]) if len(costs) else None
            for peak, costs in self._months[month]
        ]

    def _value_month(self, month: str) -> list[tuple[PeakValue, Floats]]:
        """The past weeks' days count as if they lay in this month's season."""
        if not (grid := self._site.grid) or not grid.charges:
            return []
        per_kw = np.array([rate_per_kw(charge, month) for charge in grid.charges])
        calendar = TariffCalendar.of(grid, self._local_times, 60).in_month(int(month[5:]))
        is_counted = find_charged(grid, calendar) & (per_kw[:, None] > 0)
        key = per_kw.tobytes() + is_counted.tobytes()
        if key not in self._seasons:
            self._seasons[key] = self._value_charges(per_kw, is_counted[:, _cells(_MONTH_HOURS)])
        return self._seasons[key]

    def _value_charges(self, per_kw: Floats, is_counted: Flags) -> list[tuple[PeakValue, Floats]]:
        """One charge at a time, the one with the fewest hours first, while the others stay at the
        peaks that they can expect. A second round adds rungs where each cost begins to rise."""
        valuation, counts = self._valuation(_MONTH_HOURS), is_counted.sum((1, 2))
        closing = [PeakValue.closing(rate, self._uncapped[0]) for rate in per_kw.tolist()]
        valued = [(peak, np.zeros(0)) for peak in closing]
        order = [number for number in counts.argsort(kind="stable") if counts[number]]
        for number in [*order, *order]:
            others = [
                (peak, peak.expected_kw, is_counted[n])
                for n, (peak, costs) in enumerate(valued)
                if n != number and len(costs)
            ]
            peaks_kw = self._rungs(valuation.hours.means, is_counted[number])
            if len(valued[number][1]):
                place = peaks_kw.searchsorted(valued[number][0].free_kw)
                places = place + np.linspace(-1.1, 0.6, _RUNGS)
                peaks_kw = np.union1d(peaks_kw, np.interp(places, range(len(peaks_kw)), peaks_kw))
            costs = valuation.costs(Ladder(closing[number], peaks_kw, is_counted[number], others))
            valued[number] = replace(closing[number], peaks_kw=peaks_kw, costs=costs[0]), costs
        return valued

    def _rungs(self, means: ScenarioSet, is_counted: Flags) -> Floats:
        """Zero; evenly from what even a usual day needs to the highest net load; and above that,
        room for charging."""
        counted_kw = np.where(is_counted, means.highest_kw, 0)[:, :24].max(1).clip(0)
        usual_kw = np.median(counted_kw) - self._storage.max_discharge_kw
        lowest_kw = max(usual_kw, 0.8 * means.net_load_kw.mean() * is_counted.all(), 0)
        above_kw = counted_kw.max() + self._storage.max_charge_kw * np.array([1 / 3, 1])
        return np.union1d([0, *above_kw], np.linspace(lowest_kw, counted_kw.max(), _RUNGS))

    def _valuation(self, count: int) -> Valuation:
        """Over so many hours. A plan knows the day of the week, and generators run when needed."""
        site, hourly, cells = self._site, self._weeks.hourly, _cells(count)
        means = ScenarioSet(
            hourly.time_grid,
            hourly.times_utc[cells[0]],
            hourly.net_load_kw[0, cells],
            hourly.import_per_kwh[0, cells],
            hourly.export_per_kwh[0, cells],
            hourly.highest_kw[0, cells],
            hourly.conditions.map(lambda values: values[cells]),
        )
        steps_kw = self._weeks.net_load_kw.reshape(24 * _DAYS, -1)[cells]
        always = np.ones(count, bool)
        limits_kwh = {unit.name: unit.max_kwh_per_day for unit in site.generators}
        decided = Decisions(
            dict.fromkeys(limits_kwh, always),
            {name: always * kwh / 24 for name, kwh in limits_kwh.items() if kwh is not None},
        )
        is_due = np.arange(count) % self._every_hours == 0
        hours = Hours(means, steps_kw, np.ones(count), np.full(_DAYS, 1 / _DAYS))
        weekdays = np.arange(_DAYS) % 7
        return Valuation(site, hours, self._storage, decided, is_due, weekdays, NEUTRAL_PCT)


def _cells(count: int) -> np.ndarray:
    """For each past day, so many hours from its start on. The last day is followed by the first."""
    return (24 * np.arange(_DAYS)[:, None] + np.arange(count)) % (24 * _DAYS)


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
    return scenarios.with_more_load(flexible_kw(site, flexible))
