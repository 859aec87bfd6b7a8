"""What may happen over some consecutive steps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....conf.site import SiteSettings
from ...control.instructions import fuel_and_carbon_per_kwh
from ...scheduling.outages import find_outages
from ...series.local_time import to_local
from ...series.time_grid import Floats, TimeGrid, Times

_LOST_LOAD_PRICES = 100
"""A kWh unserved costs as much as this many of the dearest, so that it is never the cheaper way."""


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays are paths by steps. A price may have one row, which all paths share."""

    time_grid: TimeGrid
    times_utc: Times
    net_load_kw: Floats
    import_per_kwh: Floats
    """With the carbon; zero on an island."""
    export_per_kwh: Floats
    highest_kw: Floats
    """The net load of the meter's highest interval within each step."""

    @cached_property
    def months(self) -> NDArray[np.int64]:
        """Each step's billing month, counted from the first step's."""
        numbers = np.array(
            [
                time.year * 12 + time.month
                for time in to_local(self.times_utc, self.time_grid.timezone)
            ]
        )
        return numbers - numbers[0]

    def by_hour(self) -> Self:
        """The means of each hour. The steps must make up whole hours."""

        def hours(values: Floats) -> Floats:
            return values.reshape(len(values), -1, self.time_grid.steps_per_hour)

        return replace(
            self,
            time_grid=self.time_grid.hourly,
            times_utc=self.times_utc[:: self.time_grid.steps_per_hour],
            net_load_kw=hours(self.net_load_kw).mean(-1),
            import_per_kwh=hours(self.import_per_kwh).mean(-1),
            export_per_kwh=hours(self.export_per_kwh).mean(-1),
            highest_kw=hours(self.highest_kw).max(-1),
        )

    def select(self, paths: Any) -> Self:
        arrays = ("net_load_kw", "import_per_kwh", "export_per_kwh", "highest_kw")
        chosen = {name: getattr(self, name) for name in arrays}
        return replace(
            self, **{name: rows[paths] for name, rows in chosen.items() if len(rows) > 1}
        )

    def availability(self, site: SiteSettings) -> Mapping[str, NDArray[np.bool_]]:
        return {
            unit.name: ~find_outages(unit, self.times_utc, self.time_grid)
            for unit in site.generators
        }

    def dearest_per_kwh(self, site: SiteSettings) -> float:
        """A measure of what energy can cost at this site, in its own money."""
        prices = [
            fuel_and_carbon_per_kwh(unit, site)
            + (unit.running_per_hour + unit.start_cost) / unit.max_kw
            for unit in site.generators
        ]
        prices += [np.abs(each).max() for each in (self.import_per_kwh, self.export_per_kwh)]
        return float(max(*prices, site.interruption_per_kwh * bool(site.interruptible_pct))) or 1.0

    def lost_load_per_kwh(self, site: SiteSettings) -> float:
        return (
            _LOST_LOAD_PRICES * self.dearest_per_kwh(site)
            + 2 * demand_charge_per_kw(site) / self.time_grid.step_hours
        )


def demand_charge_per_kw(site: SiteSettings) -> float:
    return site.grid.demand_charge_per_kw if site.grid else 0.0
