"""Prices along the scenarios: as published, and else the last published day's, with its errors."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...conf.settings import Settings
from ..forecasting.features.history import fill_unknown, mean_of_known
from ..plant.instructions import grid_carbon_per_kwh
from ..series.local_time import to_local
from ..series.time_grid import Floats, Times, to_datetime64
from ..series.timeline import Timeline
from ..tariffs.prices import GridPrices, describe_missing_prices, find_prices, has_tariff
from ..uncertainty.rolling import ErrorSize, fit_windows
from ..uncertainty.scenarios import draw_errors
from ..uncertainty.shaped import ErrorDistribution

_DAY = np.timedelta64(24, "h")
_LOOK_BACK_DAYS, _LOOK_AHEAD_DAYS = 7, 100


@dataclass(frozen=True, eq=False)
class PriceScenarios:
    expected: GridPrices
    import_per_kwh: Floats
    """Scenarios by steps, or one row; with the carbon."""
    export_per_kwh: Floats
    is_forecast: np.ndarray
    """By step, whether the day-ahead price was not yet out."""
    is_missing: np.ndarray
    """And whether the tariff stands in for it."""
    market_per_kwh: Floats | None = None
    """The day-ahead price, or that of another day in its place; NaN where the tariff stands in."""

    def warnings(self, rows: slice, times: Times, settings: Settings) -> list[str]:
        """What stands in for day-ahead prices in these of the steps."""
        grid, warnings = settings.site.grid, []
        if count := int(self.is_forecast[rows].sum()):
            warnings.append(
                f"The day-ahead price of {count:,} of the {len(times[rows]):,} steps was not out, "
                "so that of the last published day stands in."
            )
        if grid and self.is_missing[rows].any():
            local = to_local(times[rows], settings.timezone)
            warnings += describe_missing_prices(grid, local, self.is_missing[rows])
        return warnings


def draw_prices(
    market: Timeline | None, times: Times, known_at: datetime, past_days: int, settings: Settings
) -> PriceScenarios:
    """`times` are whole hours of steps. Scenario n is of the same past day as the net load's.

    Without a tariff, the last published day of a week stands in for a missing price. Past weeks,
    which only teach, may also take a later day's.

    Raises:
        InputError: Nothing can stand in for a price.
    """
    grid, nothing = settings.site.grid, np.zeros((1, len(times)))
    never = nothing[0] > 0
    if grid is None:
        return PriceScenarios(
            GridPrices(nothing[0], nothing[0], never), nothing, nothing, never, never
        )
    prices, errors, is_forecast = np.full(len(times), np.nan), nothing, never
    if market is not None:
        earlier = np.subtract(times, _DAY * np.arange(past_days + _LOOK_BACK_DAYS + 1)[:, None])
        known = market.as_of(earlier, to_datetime64(known_at))
        lag, steps = np.isfinite(known[: _LOOK_BACK_DAYS + 1]).argmax(0), np.arange(len(times))
        # In a hole among published prices the tariff stands in, if there is one.
        is_hole = np.logical_or.accumulate(np.isfinite(known[0])[::-1])[::-1]
        lag = np.where(is_hole & has_tariff(grid), 0, lag)
        prices, is_forecast = known[lag, steps], lag > 0
        if not has_tariff(grid) and (is_open := np.isnan(prices)).any():
            prices[is_open] = _of_later_days(market, times[is_open], known_at)
            is_forecast = is_forecast | is_open
        if past_days and is_forecast.any():
            days = np.arange(1, past_days + 1)[:, None]
            errors = (
                _draw((known[days + lag, steps] - known[days, steps]).T, settings) * is_forecast
            )
    local = to_local(times, settings.timezone)
    expected = find_prices(grid, local, settings.step_minutes, prices, settings.adder_per_kwh)
    buying = expected.import_per_kwh + grid_carbon_per_kwh(settings.site) - errors
    selling = expected.export_per_kwh - errors * expected.sells_at_market
    is_missing = np.isnan(prices) & bool(market or settings.data.price)
    return PriceScenarios(expected, buying, selling, is_forecast, is_missing, prices)


def _of_later_days(market: Timeline, times: Times, known_at: datetime) -> Floats:
    """For steps of the last months, the price at that time of the next day that has one."""
    moment = to_datetime64(known_at)
    later = market.as_of(times + _DAY * np.arange(1, _LOOK_AHEAD_DAYS)[:, None], moment)
    first = later[np.isfinite(later).argmax(0), np.arange(len(times))]
    return np.where((moment - _LOOK_AHEAD_DAYS * _DAY < times) & (times < moment), first, np.nan)


def _draw(past_errors: Floats, settings: Settings) -> Floats:
    size = fill_unknown(mean_of_known(np.abs(past_errors)), 0.0)
    fit, _ = fit_windows(past_errors[None], ErrorSize(size[None, :, None], size[None]), settings)
    return draw_errors(past_errors, ErrorDistribution.plain(fit[0]))
