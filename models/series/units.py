"""The units that series come in, and the way to the site's own."""

from collections.abc import Mapping

# Energy is held as so much an hour, which equals the mean power, so series may mix the two.
_KW_PER_UNIT = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
POWER_UNITS = (*_KW_PER_UNIT, *(f"{unit}h" for unit in _KW_PER_UNIT))
AC_ENERGY_UNITS = ("varh", "kvarh", "Mvarh", "VAh", "kVAh", "MVAh")
"""Reactive and apparent energy, which no model uses but `read` shows."""
ENERGY_UNITS = (*POWER_UNITS[len(_KW_PER_UNIT) :], *AC_ENERGY_UNITS)

WEATHER_UNITS: Mapping[str, Mapping[str, tuple[float, float]]] = {
    "temperature": {"degC": (1, 0), "degF": (5 / 9, -160 / 9), "K": (1, -273.15)},
    "irradiance": {"W/m2": (1, 0), "kW/m2": (1000, 0)},
    "wind_speed": {"m/s": (1, 0), "km/h": (1 / 3.6, 0), "mph": (0.44704, 0), "kn": (0.514444, 0)},
}
"""For each kind of weather, the factor and offset that lead from a unit to the first one."""

NO_UNIT = "none"
"""Of plain numbers, which only the forecasters' weather can use."""

WEATHER_NAMES = {
    "temperature": "temperature_c",
    "irradiance": "irradiance_w_per_m2",
    "wind_speed": "wind_speed_m_per_s",
}
"""What the forecasters call each kind of weather."""


def kw_per(unit: str) -> float:
    """The mean kW of an hour whose value is 1 in one of `POWER_UNITS`."""
    return _KW_PER_UNIT[unit.removesuffix("h")]


def is_energy(unit: str) -> bool:
    """Whether readings in this unit add up over a step, instead of averaging."""
    return unit in ENERGY_UNITS
