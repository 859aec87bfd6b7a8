"""What the grid charges and pays in each step."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...conf.errors import InputError
from ...conf.money import LARGEST_AMOUNT
from ...conf.site import GridSettings, SiteSettings
from ..series.time_grid import Floats
from .calendar import Flags, TariffCalendar

_USUAL_DOLLARS_PER_KWH = 0.3


@dataclass(frozen=True, eq=False)
class GridPrices:
    import_per_kwh: Floats
    export_per_kwh: Floats
    sells_at_market: Flags
    """By step, whether exports earn the day-ahead price."""


def find_prices(
    grid: GridSettings,
    local_times: Sequence[datetime],
    step_minutes: int,
    given: Floats | None,
    adder_per_kwh: float = 0,
) -> GridPrices:
    """The day-ahead price where one is `given`, else the tariff. Exports do not earn its adder."""
    calendar = TariffCalendar.of(grid, local_times, step_minutes)
    market = np.full(len(local_times), np.nan) if given is None else np.asarray(given, float)
    for index in np.flatnonzero(np.abs(market) > LARGEST_AMOUNT).tolist():
        raise InputError(
            f"The price at {local_times[index].isoformat()} is {market[index]:g}; give the price "
            f"of a kWh."
        )
    tariff = _by_hour(grid.tariff_per_kwh, calendar)
    if grid.weekend_tariff_per_kwh:
        weekend = _by_hour(grid.weekend_tariff_per_kwh, calendar)
        tariff = np.where(calendar.is_day(("weekend",)), weekend, tariff)
    fee = _with_periods(
        _by_hour(grid.import_fee_per_kwh, calendar), "import_fee_per_kwh", grid, calendar
    )
    tariff = _with_periods(tariff, "import_per_kwh", grid, calendar)
    buying = np.where(np.isnan(market), tariff, market + fee)
    for index in np.flatnonzero(np.isnan(buying)).tolist():
        raise InputError(
            f"There is no price for imports at {local_times[index].isoformat()}; "
            "give a day-ahead price for that time or set site.grid.tariff_per_kwh."
        )
    own = _with_periods(_by_hour(grid.export_per_kwh, calendar), "export_per_kwh", grid, calendar)
    return GridPrices(
        buying, np.nan_to_num(np.where(np.isnan(own), market - adder_per_kwh, own)), np.isnan(own)
    )


def has_tariff(grid: GridSettings) -> bool:
    return bool(grid.tariff_per_kwh) or any(p.import_per_kwh is not None for p in grid.periods)


def describe_missing_prices(
    grid: GridSettings, local_times: Sequence[datetime], is_missing: Flags
) -> list[str]:
    """A warning if the tariff stood in for day-ahead prices."""
    if not is_missing.any():
        return []
    is_unpaid = grid.most_kw[1] and grid.export_per_kwh is None
    exports = ", and exports that it does not price earn nothing" if is_unpaid else ""
    return [
        f"There is no day-ahead price for {is_missing.sum():,} of the {len(is_missing):,} steps, "
        f"the first at {local_times[int(is_missing.argmax())]:%H:%M on %Y-%m-%d}. The tariff of "
        f"site.grid stands in{exports}."
    ]


def money_scale(site: SiteSettings, import_per_kwh: Floats | None) -> float:
    """The power of ten that makes a kWh cost about what it does in dollars. Tolerances follow
    it."""
    prices = [unit.fuel_per_kwh for unit in site.generators]
    prices += [cost / kw for unit in site.generators for kw, cost in unit.fuel_curve[-1:]]
    prices += [] if import_per_kwh is None else [float(np.abs(import_per_kwh).mean())]
    dearest = max(prices, default=0.0)
    return 10.0 ** np.trunc(np.log10(dearest / _USUAL_DOLLARS_PER_KWH)) if dearest else 1.0


def _by_hour(prices: float | Sequence[float] | None, calendar: TariffCalendar) -> Floats:
    return np.full(24, np.nan if prices is None else prices, float)[calendar.hours]


def _with_periods(usual: Floats, key: str, grid: GridSettings, calendar: TariffCalendar) -> Floats:
    """Each step's mean price, once the periods that give `key` are laid over the usual one."""
    for period in reversed(grid.periods):
        if (price := getattr(period, key)) is not None:
            usual = np.where(calendar.is_in(period), price, usual)
    return usual.mean(1)
