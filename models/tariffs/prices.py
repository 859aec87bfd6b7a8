"""What the grid charges and pays in each hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...conf.errors import InputError
from ...conf.site import GridSettings
from ..series.time_grid import Floats

_SATURDAY = 5
_HIGHEST_USD_PER_KWH = 1e3


@dataclass(frozen=True, eq=False)
class GridPrices:
    import_usd_per_kwh: Floats
    export_usd_per_kwh: Floats


def find_prices(grid: GridSettings, hours: Sequence[datetime], given: Floats | None) -> GridPrices:
    """The day-ahead price where there is one, else the tariff."""
    market = np.full(len(hours), np.nan) if given is None else np.asarray(given, float)
    tariff = np.array([_tariff_at(grid, hour) for hour in hours])
    buying = np.where(np.isnan(market), tariff, market + grid.import_fee_usd_per_kwh)
    for index in np.flatnonzero(np.isnan(buying)).tolist():
        raise InputError(
            f"There is no price for imports at {hours[index].isoformat()}; "
            "give a day-ahead price for that hour or set site.grid.tariff_usd_per_kwh."
        )
    for index in np.flatnonzero(np.abs(market) > _HIGHEST_USD_PER_KWH).tolist():
        raise InputError(
            f"The price at {hours[index].isoformat()} is {market[index]:g}; give it in $/kWh."
        )
    if grid.export_usd_per_kwh is None:
        return GridPrices(buying, np.nan_to_num(market))
    return GridPrices(buying, np.array([grid.export_usd_per_kwh[hour.hour] for hour in hours]))


def _tariff_at(grid: GridSettings, hour: datetime) -> float:
    weekend = grid.weekend_tariff_usd_per_kwh if hour.weekday() >= _SATURDAY else None
    tariff = weekend or grid.tariff_usd_per_kwh
    return tariff[hour.hour] if tariff else np.nan
