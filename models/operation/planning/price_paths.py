"""Prices along the paths: as published, and else the last published day's, with its errors."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ....conf.settings import Settings
from ...control.instructions import grid_carbon_per_kwh
from ...forecasting.features.history import fill_unknown, mean_of_known
from ...series.local_time import to_local
from ...series.time_grid import Floats, Times, to_datetime64
from ...series.timeline import Timeline
from ...tariffs.prices import GridPrices, find_prices
from ...uncertainty.paths import draw_errors
from ...uncertainty.rolling import ErrorSize, fit_windows

_DAY = np.timedelta64(24, "h")
_LOOK_BACK_DAYS = 7


@dataclass(frozen=True, eq=False)
class PricePaths:
    expected: GridPrices
    import_per_kwh: Floats
    """Paths by steps, or one row; with the carbon."""
    export_per_kwh: Floats
    is_forecast: np.ndarray
    """By step, whether the day-ahead price was not yet out."""


def draw_prices(
    market: Timeline | None, times: Times, known_at: datetime, past_days: int, settings: Settings
) -> PricePaths:
    """`times` are whole hours of steps. Path n comes from the same past day as the net load's."""
    grid, nothing = settings.site.grid, np.zeros((1, len(times)))
    if grid is None:
        return PricePaths(GridPrices(nothing[0], nothing[0]), nothing, nothing, nothing[0] > 0)
    prices, errors, is_forecast = None, nothing, nothing[0] > 0
    if market is not None:
        earlier = np.subtract(times, _DAY * np.arange(past_days + _LOOK_BACK_DAYS + 1)[:, None])
        known = market.as_of(earlier, to_datetime64(known_at))
        lag, steps = np.isfinite(known[: _LOOK_BACK_DAYS + 1]).argmax(0), np.arange(len(times))
        # In a hole among published prices the tariff stands in, if there is one.
        is_hole = np.logical_or.accumulate(np.isfinite(known[0])[::-1])[::-1]
        lag = np.where(is_hole & bool(grid.tariff_per_kwh), 0, lag)
        prices, is_forecast = known[lag, steps], lag > 0
        if past_days and is_forecast.any():
            days = np.arange(1, past_days + 1)[:, None]
            errors = (
                _draw((known[days + lag, steps] - known[days, steps]).T, settings) * is_forecast
            )
    expected = find_prices(grid, to_local(times, settings.timezone), prices)
    buying = expected.import_per_kwh + grid_carbon_per_kwh(settings.site) - errors
    selling = expected.export_per_kwh - (errors if grid.export_per_kwh is None else nothing)
    return PricePaths(expected, buying, selling, is_forecast)


def _draw(past_errors: Floats, settings: Settings) -> Floats:
    size = fill_unknown(mean_of_known(np.abs(past_errors)), 0.0)
    fit, _ = fit_windows(past_errors[None], ErrorSize(size[None, :, None], size[None]), settings)
    return draw_errors(past_errors, fit[0])
