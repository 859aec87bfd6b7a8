"""PV and wind output from the weather, for sites that do not meter them."""

from typing import TYPE_CHECKING

import numpy as np

from ...conf.data import Panels, Turbine
from .time_grid import Floats, Times

if TYPE_CHECKING:
    from pandas import DatetimeIndex

_POWER_PER_KELVIN = -0.004
"""Crystalline silicon loses this share of its output for each kelvin above 25 °C."""
_MILD_AIR_C = 15


def hour_middles(hours: Times) -> "DatetimeIndex":
    """As pvlib takes them."""
    import pandas as pd

    return pd.to_datetime(hours + np.timedelta64(30, "m"), utc=True)


def pv_capacity_factor(
    hours: Times, irradiance_w_per_m2: Floats, temperature_c: Floats, panels: Panels
) -> Floats:
    """Output as a share of capacity, from each hour's mean global horizontal irradiance.

    The chain is pvlib's: Erbs splits direct from diffuse light, Hay and Davies turn it to the
    panels' plane, Faiman gives the cells' temperature and PVWatts their output.
    """
    from pvlib import irradiance, pvsystem, solarposition, temperature  # a second to load

    middles = hour_middles(hours)
    sun = solarposition.ephemeris(middles, panels.latitude, panels.longitude)
    zenith, day_of_year = sun["zenith"].to_numpy(), middles.to_series().dt.dayofyear.to_numpy()
    horizontal = np.maximum(irradiance_w_per_m2, 0)
    light = irradiance.erbs(horizontal, zenith, day_of_year)
    on_panels = irradiance.get_total_irradiance(
        panels.tilt_deg,
        panels.facing_deg,
        zenith,
        sun["azimuth"].to_numpy(),
        light["dni"],
        horizontal,
        light["dhi"],
        dni_extra=irradiance.get_extra_radiation(day_of_year),
        model="haydavies",
    )["poa_global"]
    cells_c = temperature.faiman(on_panels, np.nan_to_num(temperature_c, nan=_MILD_AIR_C))
    output = pvsystem.pvwatts_dc(on_panels, cells_c, 1, _POWER_PER_KELVIN)
    return np.clip(np.asarray(output) * (1 - panels.loss_pct / 100), 0, 1)


def wind_capacity_factor(wind_speed_m_per_s: Floats, turbine: Turbine) -> Floats:
    """Output as a share of capacity: the power law to the hub's height, then the power curve."""
    gain = (turbine.hub_height_m / turbine.wind_height_m) ** turbine.shear_exponent
    speeds, shares = zip(*turbine.power_curve, strict=True)
    return np.interp(wind_speed_m_per_s * gain, speeds, shares, left=0, right=0)
