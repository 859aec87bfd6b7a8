"""What holds in each step, whatever is planned: outages, limits, wind and PV, and the backup."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...conf.site import SiteSettings
from ...conf.site.times import Span
from ..series.local_time import to_local
from ..series.time_grid import Floats, TimeGrid, Times, to_datetime64
from ..tariffs.calendar import Flags
from . import instructions as names


def find_outages(outages: Sequence[Span], times_utc: Times, time_grid: TimeGrid) -> Flags:
    """Which of the steps an outage touches."""
    is_out = np.zeros(len(times_utc), bool)
    for start, end in (outage.span_utc(time_grid.timezone) for outage in outages):
        is_out |= (to_datetime64(start - time_grid.step) < times_utc) & (
            times_utc < to_datetime64(end)
        )
    return is_out


@dataclass(frozen=True, eq=False)
class Conditions:
    """Arrays have the steps last."""

    import_limit_kw: Floats
    export_limit_kw: Floats
    is_available: Mapping[str, Flags]
    """For each generator and battery."""
    generation_kw: Mapping[str, Floats]
    """`pv_kw` and `wind_kw`, as far as they are known."""
    backup_kwh: Floats
    """The stored energy to have after each step."""

    @classmethod
    def of(
        cls,
        site: SiteSettings,
        times_utc: Times,
        time_grid: TimeGrid,
        generation_kw: Mapping[str, Floats],
        load_kw: Floats | None = None,
        confidence_pct: float = 100,
    ) -> Self:
        """`load_kw`, scenarios by steps, sizes the backup; it may reach beyond the steps."""
        limits_kw, is_cut = np.zeros((2, len(times_utc))), np.zeros(len(times_utc), bool)
        if grid := site.grid:
            limits_kw[:] = np.reshape(grid.most_kw, (2, 1))
        if grid and not grid.has_steady_limits:
            hours = [time.hour for time in to_local(times_utc, time_grid.timezone)]
            limits = grid.import_limit_kw, grid.export_limit_kw
            limits_kw[:] = [np.broadcast_to(each, 24)[hours] for each in limits]
            for outage in grid.outages:
                is_out = find_outages([outage], times_utc, time_grid)
                left_kw = [[outage.import_limit_kw], [outage.export_limit_kw]]
                limits_kw[:, is_out] = np.minimum(limits_kw[:, is_out], left_kw)
                is_cut |= is_out & (outage.import_limit_kw == 0)
        backup_kwh = _backup_kwh(site, len(times_utc), time_grid, load_kw, confidence_pct)
        return cls(
            limits_kw[0],
            limits_kw[1],
            {
                unit.name: ~find_outages(unit.outages, times_utc, time_grid)
                for unit in (*site.generators, *site.batteries)
            },
            {name: np.maximum(values, 0).round(6) for name, values in generation_kw.items()},
            np.where(is_cut, site.empty_kwh, backup_kwh).round(3),  # an outage is what it is for
        )

    def columns(self, site: SiteSettings) -> dict[str, Any]:
        """As columns of a plan, without those that would say nothing."""
        columns: dict[str, Any] = dict(self.generation_kw)
        for unit in (unit for unit in site.batteries if unit.outages):
            columns[names.is_available(unit)] = self.is_available[unit.name]
        if site.grid and not site.grid.has_steady_limits:
            columns[names.IMPORT_LIMIT] = self.import_limit_kw
            columns[names.EXPORT_LIMIT] = self.export_limit_kw
        return columns | ({names.BACKUP: self.backup_kwh} if site.backup else {})

    def by_hour(self, steps_per_hour: int) -> Self:
        """The strictest of each hour's steps, and the mean of its wind and PV."""
        hours = self.map(lambda values: values.reshape(-1, steps_per_hour))
        return replace(
            hours.map(lambda values: values.min(-1)),
            generation_kw={name: kw.mean(-1) for name, kw in hours.generation_kw.items()},
            backup_kwh=hours.backup_kwh.max(-1),
        )

    def map(self, change: Callable[[Any], Any]) -> Self:
        return type(self)(
            change(self.import_limit_kw),
            change(self.export_limit_kw),
            {name: change(values) for name, values in self.is_available.items()},
            {name: change(values) for name, values in self.generation_kw.items()},
            change(self.backup_kwh),
        )


def _backup_kwh(
    site: SiteSettings,
    step_count: int,
    time_grid: TimeGrid,
    load_kw: Floats | None,
    confidence_pct: float,
) -> Floats:
    """The stored energy after each step that would carry the critical load through a power cut.

    It suffices on this share of the scenarios of `load_kw`. Where they end too soon, their last day
    is taken to repeat.
    """
    if not site.backup:
        return np.full(step_count, site.empty_kwh)
    ahead = site.backup.hours * time_grid.steps_per_hour
    critical_kw = np.full((1, 1), site.backup.critical_load_kw or 0.0)
    if site.backup.critical_load_pct and load_kw is not None:
        critical_kw = site.backup.critical_load_pct / 100 * np.maximum(load_kw, 0)
    known = critical_kw.shape[1]
    steps, day = np.arange(step_count + ahead), min(time_grid.steps_per_day, known)
    steps = np.where(steps < known, steps, known - day + (steps - known) % day)
    drawn_kwh = np.cumsum(critical_kw[:, steps], axis=1) * time_grid.step_hours
    needed_kwh = np.quantile(drawn_kwh[:, ahead:] - drawn_kwh[:, :-ahead], confidence_pct / 100, 0)
    sizes_kwh = [unit.max_kwh - unit.min_kwh for unit in site.batteries]
    efficiency = np.average([u.discharge_efficiency for u in site.batteries], weights=sizes_kwh)
    return site.empty_kwh + needed_kwh / efficiency
