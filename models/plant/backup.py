"""The charge that would carry the critical load through a power cut."""

import numpy as np

from ...conf.site import SiteSettings
from ..series.time_grid import Floats, TimeGrid


def backup_levels_kwh(
    site: SiteSettings,
    step_count: int,
    time_grid: TimeGrid,
    load_kw: Floats | None,
    confidence_pct: float,
) -> Floats:
    """The level after each step that suffices on this share of the scenarios of `load_kw`.

    Where the scenarios end too soon, their last day is taken to repeat.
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
