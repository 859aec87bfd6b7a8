"""What may happen over some consecutive steps."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from ...conf.site import SiteSettings
from ..plant.conditions import Conditions
from ..plant.fuel import fuel_and_carbon_per_kwh, no_load_per_hour
from ..series.local_time import to_local
from ..series.time_grid import Floats, TimeGrid, Times

_LOST_LOAD_PRICES = 100
"""A kWh unserved costs as much as this many of the dearest, so that it is never the cheaper way."""


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """Arrays are scenarios by steps. A price may have one row, which all scenarios share."""

    time_grid: TimeGrid
    times_utc: Times
    net_load_kw: Floats
    import_per_kwh: Floats
    """With the carbon; zero on an island."""
    export_per_kwh: Floats
    highest_kw: Floats
    """The net load of the meter's highest interval within each step."""
    conditions: Conditions

    @cached_property
    def days(self) -> tuple[int, ...]:
        """Each step's local day, counted from the first step's."""
        days = [time.toordinal() for time in to_local(self.times_utc, self.time_grid.timezone)]
        return tuple(day - days[0] for day in days)

    @cached_property
    def hourly(self) -> Self:
        """The means of each hour. The steps must make up whole hours."""
        count = self.time_grid.steps_per_hour

        def hours(values: Floats, combine: np.ufunc) -> Floats:
            return reduce(combine, (values[:, step::count] for step in range(count)))

        return replace(
            self,
            time_grid=self.time_grid.hourly,
            times_utc=self.times_utc[::count],
            net_load_kw=hours(self.net_load_kw, np.add) / count,
            import_per_kwh=hours(self.import_per_kwh, np.add) / count,
            export_per_kwh=hours(self.export_per_kwh, np.add) / count,
            highest_kw=hours(self.highest_kw, np.maximum),
            conditions=self.conditions.by_hour(count),
        )

    def select(self, scenarios: Any) -> Self:
        arrays = ("net_load_kw", "import_per_kwh", "export_per_kwh", "highest_kw")
        chosen = {name: getattr(self, name) for name in arrays}
        return replace(
            self, **{name: rows[scenarios] for name, rows in chosen.items() if len(rows) > 1}
        )

    def with_more_load(self, more_kw: Floats) -> Self:
        higher_kw = self.highest_kw + more_kw
        return replace(self, net_load_kw=self.net_load_kw + more_kw, highest_kw=higher_kw)

    def dearest_per_kwh(self, site: SiteSettings) -> float:
        """A measure of what energy can cost at this site, in its own money."""
        prices = [
            fuel_and_carbon_per_kwh(unit, site)
            + (no_load_per_hour(unit) + unit.start_cost) / unit.max_kw
            for unit in site.generators
        ]
        prices += [np.abs(each).max() for each in (self.import_per_kwh, self.export_per_kwh)]
        return float(max(*prices, site.interruption_per_kwh * bool(site.interruptible_pct))) or 1.0

    def lost_load_per_kwh(self, site: SiteSettings) -> float:
        return (
            _LOST_LOAD_PRICES * self.dearest_per_kwh(site)
            + 2 * dearest_per_kw(site) / self.time_grid.step_hours
        )


def dearest_per_kw(site: SiteSettings) -> float:
    """The most that one more kW of peak can add to a month's bill."""
    return float(sum(np.max(charge.per_kw) for charge in site.demand_charges))
