"""The sun's position and a clear sky's light, which are known for any hour."""

from datetime import timedelta

import numpy as np
import polars as pl

from ....conf.data import Panels
from ..renewables import hour_middles, pv_capacity_factor
from ..timeline import SCHEMA, Timeline
from .variables import DIRECTION

SUN_VARIABLES = ("sun_elevation_deg", "sun_azimuth_deg", "clear_sky_share", "clear_sky_output")

_AHEAD = timedelta(days=40)
"""Beyond the newest reading: longer than plans are made without readings."""
_KNOWN_BEFORE = timedelta(days=7)


def sun_variables(history: Timeline, latitude: float, longitude: float) -> tuple[Timeline, ...]:
    """For the hours of `history` and after it, by pvlib, with Haurwitz's clear sky.

    `clear_sky_share` is of 1 kW/m² on the ground, and `clear_sky_output` of the capacity of panels
    that face the equator.
    """
    if (span := history.span()) is None:
        return ()
    from pvlib import clearsky, solarposition

    hours = pl.datetime_range(span[0], span[1] + _AHEAD, "1h", eager=True)
    sun = solarposition.ephemeris(hour_middles(hours.to_numpy()), latitude, longitude)
    clear_w_per_m2 = clearsky.haurwitz(sun["apparent_zenith"])["ghi"].to_numpy()
    panels = Panels(latitude=latitude, longitude=longitude)
    unknown_c = np.full(len(hours), np.nan)
    values = (
        np.maximum(sun["apparent_elevation"].to_numpy(), 0),
        sun["azimuth"].to_numpy(),
        clear_w_per_m2 / 1000,
        pv_capacity_factor(hours.to_numpy(), clear_w_per_m2, unknown_c, panels),
    )
    rows = pl.DataFrame({"time_utc": hours, "known_at_utc": hours - _KNOWN_BEFORE})
    return tuple(
        Timeline(
            name,
            DIRECTION if "azimuth" in name else "",
            rows.with_columns(value=pl.Series(column), is_repaired=False).select(*SCHEMA),
        )
        for name, column in zip(SUN_VARIABLES, values, strict=True)
    )
