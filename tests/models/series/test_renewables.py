import numpy as np
import pytest

from gridmorrow.conf.data import Panels, Turbine
from gridmorrow.models.series.renewables import pv_capacity_factor, wind_capacity_factor


def pv(hour, irradiance, air_c=10, **panels):
    hours, place = np.array([hour], "datetime64[us]"), {"latitude": 45, "longitude": 0}
    weather = np.array([irradiance], float), np.array([air_c], float)
    return pv_capacity_factor(hours, *weather, Panels(**place, **panels))[0]


def test_level_panels_give_the_output_worked_out_by_hand():
    cells_c = 10 + 800 / (25 + 6.84)  # Faiman's model in a wind of 1 m/s
    expected = 0.8 * (1 - 0.004 * (cells_c - 25)) * 0.86
    assert pv("2024-06-21T12", 800, tilt_deg=0) == pytest.approx(expected, rel=1e-3)


def test_panels_gain_from_facing_the_sun():
    assert pv("2024-12-21T11", 300) > 1.5 * pv("2024-12-21T11", 300, tilt_deg=0)
    assert pv("2024-06-21T07", 450, azimuth_deg=90) > 2 * pv("2024-06-21T07", 450, azimuth_deg=270)


def test_night_gives_nothing_and_missing_light_stays_missing():
    assert pv("2024-06-21T00", 0) == 0
    assert np.isnan(pv("2024-06-21T12", np.nan))
    assert pv("2024-06-21T12", 800, air_c=np.nan) == pv("2024-06-21T12", 800, air_c=15)


def test_a_turbine_follows_its_curve_at_the_hub_and_stops_in_a_storm():
    turbine = Turbine(hub_height_m=25, shear_exponent=0.5)  # half the wind of 100 m
    shares = wind_capacity_factor(np.array([4, 12, 30, 52, np.nan]), turbine)
    np.testing.assert_allclose(shares, [0, (0.09 + 0.3) / 2, 1, 0, np.nan])
