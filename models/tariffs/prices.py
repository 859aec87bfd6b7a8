"""What the grid charges and pays in each step."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...conf.errors import InputError
from ...conf.money import LARGEST_AMOUNT
from ...conf.site import GridSettings, SiteSettings
from ..series.time_grid import Floats

_SATURDAY = 5
_USUAL_DOLLARS_PER_KWH = 0.3


@dataclass(frozen=True, eq=False)
class GridPrices:
    import_per_kwh: Floats
    export_per_kwh: Floats


def find_prices(
    grid: GridSettings, local_times: Sequence[datetime], given: Floats | None
) -> GridPrices:
    """The day-ahead price where there is one, else the tariff."""
    market = np.full(len(local_times), np.nan) if given is None else np.asarray(given, float)
    tariff = np.array([_tariff_at(grid, time) for time in local_times])
    buying = np.where(np.isnan(market), tariff, market + grid.import_fee_per_kwh)
    for index in np.flatnonzero(np.isnan(buying)).tolist():
        raise InputError(
            f"There is no price for imports at {local_times[index].isoformat()}; "
            "give a day-ahead price for that time or set site.grid.tariff_per_kwh."
        )
    for index in np.flatnonzero(np.abs(market) > LARGEST_AMOUNT).tolist():
        raise InputError(
            f"The price at {local_times[index].isoformat()} is {market[index]:g}; give the price "
            f"of a kWh."
        )
    if grid.export_per_kwh is None:
        return GridPrices(buying, np.nan_to_num(market))
    return GridPrices(buying, np.array([grid.export_per_kwh[time.hour] for time in local_times]))


def money_scale(site: SiteSettings, import_per_kwh: Floats | None) -> float:
    """The power of ten that makes a kWh cost about what it does in dollars. Tolerances follow
    it."""
    prices = [unit.fuel_per_kwh for unit in site.generators]
    prices += [] if import_per_kwh is None else [float(np.abs(import_per_kwh).mean())]
    dearest = max(prices, default=0.0)
    return 10.0 ** np.trunc(np.log10(dearest / _USUAL_DOLLARS_PER_KWH)) if dearest else 1.0


def _tariff_at(grid: GridSettings, time: datetime) -> float:
    weekend = grid.weekend_tariff_per_kwh if time.weekday() >= _SATURDAY else None
    tariff = weekend or grid.tariff_per_kwh
    return tariff[time.hour] if tariff else np.nan
