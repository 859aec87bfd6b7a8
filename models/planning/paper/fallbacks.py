"""Says what the paper's method puts in place of inputs that it was not given."""

import numpy as np

from ....conf.settings import Settings
from ...tariffs.prices import describe_missing_prices
from .day_inputs import DayInputs


def describe_fallbacks(inputs: DayInputs, settings: Settings) -> list[str]:
    site, count, warnings = settings.site, len(inputs.times_utc), []
    if site.grid and (inputs.price_per_kwh is not None or settings.data.price):
        prices = np.full(count, np.nan) if inputs.price_per_kwh is None else inputs.price_per_kwh
        warnings += describe_missing_prices(site.grid, inputs.local_times, np.isnan(prices))
    if settings.schedule.has_down_reserve and inputs.down_reserve_kw is None:
        warnings.append(
            f"There is no down_reserve_kw, so reserve_kw stands in for all {count:,} steps."
        )
    if site.inverter_kw and inputs.pv_kw is None:
        warnings.append(
            f"There is no pv_kw, so in all {count:,} steps the surplus stands in for the PV on the "
            "shared inverter. That is too little wherever the site has load."
        )
    return warnings
