"""From a weather forecast's columns, whatever they are called, to variables of known kinds.

A variable's unit tells the forecasters its kind: `SPEED`, `DIRECTION`, `SUNLIGHT`, or any other.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ..timeline import Timeline, combine
from ..units import WEATHER_NAMES, WEATHER_UNITS

SPEED, DIRECTION, SUNLIGHT = "m/s", "deg", "W/m2"

_DIRECTION_NAME = re.compile(r"(?<![a-z])(dir|w?direction|winddir\w*|wd|wdir|azimuth)(?![a-z])")
_SPEED_NAME = re.compile(r"speed|(?<![a-z])(ws|wspd)(?![a-z])")
_EASTWARD_NAME = re.compile(r"(?<![a-z])(u(?=grd|wind|[^a-z]|$)|eastward)")
_NOT_THE_MAIN_ONE = {
    "temperature": r"dew|apparent|feel|soil|surface|skin|wet_?bulb|chill|module|cell|max|min",
    "irradiance": r"clear|terrestrial|top|toa|thermal|long_?wave",
    "wind_speed": r"gust",
}
_GLOBAL_NAME = re.compile(r"ghi|shortwave|ssrd|global(?!_tilted)")
_HEIGHT = re.compile(r"\d+")
_HUB_HEIGHT_M = 100
_LEAST_DAYS_TO_TELL = 7

_value, _time, _known_at = pl.col("value"), pl.col("time_utc"), pl.col("known_at_utc")


def understand_weather(
    columns: Sequence[Timeline], named: Sequence[Timeline] = ()
) -> tuple[Timeline, ...]:
    """Hourly `columns` as variables, after those that the user has `named` as `WEATHER_NAMES`.

    Running sums become hourly amounts, and U and V a speed and a direction. Of several
    temperatures, irradiances or speeds, the most telling takes the name in `WEATHER_NAMES`.
    """
    variables = [_with_kind(_per_hour(line)) for line in _with_wind_vectors(columns)]
    by_name = {line.name: line for line in named}
    for kind, name in WEATHER_NAMES.items():
        if name not in by_name and (main := _main_variable(kind, variables)):
            variables.remove(main)
            by_name[name] = replace(main, name=name)
    for line in variables:
        name = line.name
        while name in by_name:
            name += "_other"
        by_name[name] = replace(line, name=name)
    return tuple(by_name.values())


def is_wind_component(name: str) -> bool:
    """Whether a plain name is that of U or V, which unlike a speed may be negative."""
    return bool(re.search(r"(?<![a-z])([uvw](?=grd|wind|[^a-z]|$)|(east|north)ward)", name))


def _with_wind_vectors(columns: Sequence[Timeline]) -> list[Timeline]:
    left = {line.name: line for line in columns}
    winds = []
    for name in list(left):
        partner = _EASTWARD_NAME.sub(lambda found: "v" if found[0] == "u" else "northward", name)
        if partner != name and {name, partner} <= left.keys():
            pair, place = (left.pop(name), left.pop(partner)), _EASTWARD_NAME.sub("", name)
            place = re.sub(r"_+", "_", re.sub("wind|speed", "", place)).strip("_")
            speed = combine(pair, lambda uv: np.hypot(*uv))
            bearing = combine(pair, lambda uv: np.degrees(np.arctan2(-uv[0], -uv[1])) % 360)
            winds += [
                replace(speed, name=f"wind_speed_{place}".rstrip("_"), unit=SPEED),
                replace(bearing, name=f"wind_direction_{place}".rstrip("_"), unit=DIRECTION),
            ]
    return [*left.values(), *winds]


def _per_hour(line: Timeline) -> Timeline:
    """A sum that runs through each day or model run as the amount of each hour; else as it is."""
    rows = line.frame.drop_nulls("value")
    has_vintages = rows["time_utc"].is_duplicated().any()
    rows = rows.sort([_known_at, _time] if has_vintages else _time).with_columns(
        step=pl.when(_time.diff().dt.total_hours() == 1).then(_value.diff())
    )
    slack = 1e-3 * pl.col("value").abs().max()  # packed fields wobble in their last digit
    drops, rises = (rows.filter(sign * pl.col("step") > slack) for sign in (-1, 1))
    resets = drops["time_utc"].dt.hour().value_counts(sort=True).head(2)
    restarts = len(drops) + rows["step"].null_count()
    if (
        _DIRECTION_NAME.search(line.name)
        or restarts < _LEAST_DAYS_TO_TELL
        or len(rises) < 2 * restarts
        or resets["count"].sum() < 0.98 * len(drops)
        or (rows["value"] < -1e-3 * rows["value"].abs().max()).any()  # pyright: ignore[reportOperatorIssue]
    ):
        return line
    is_reset = pl.col("step") < -slack
    if len(resets) == 1:
        is_reset |= _time.dt.hour() == resets["time_utc"][0]
    # A run's first row is its own hour's amount, unless the file leaves the hours before it out.
    is_alone = pl.col("step").is_null() & (_value <= pl.col("step").max())
    amount = pl.when(is_reset | is_alone).then(_value).otherwise(pl.col("step").clip(0))
    frame = rows.with_columns(value=amount).drop_nulls("value").drop("step")
    return replace(line, name=f"{line.name}_per_hour", frame=frame)


def _with_kind(line: Timeline) -> Timeline:
    if _DIRECTION_NAME.search(line.name):
        return replace(line, unit=DIRECTION)
    if any(line.unit in units for units in WEATHER_UNITS.values()):
        return line
    if _SPEED_NAME.search(line.name):
        return replace(line, unit=SPEED)
    return replace(line, unit=SUNLIGHT) if _follows_the_sun(line) else line


def _follows_the_sun(line: Timeline) -> bool:
    """Whether it is next to nothing in some hours of every day, and seldom so in others."""
    hours = line.frame.select(_time.dt.hour(), _value.abs() <= 0.01 * _value.quantile(0.99))
    shares = hours.group_by("time_utc").mean()["value"].drop_nulls()
    return (shares > 0.99).sum() >= 3 and (shares < 0.3).sum() >= 3


def _main_variable(kind: str, variables: Sequence[Timeline]) -> Timeline | None:
    unit = next(iter(WEATHER_UNITS[kind]))
    fitting = [
        line
        for line in variables
        if line.unit == unit
        and not (re.search(_NOT_THE_MAIN_ONE[kind], line.name) or is_wind_component(line.name))
    ]

    def merit(line: Timeline) -> tuple[bool, int]:
        height_m = int((_HEIGHT.findall(line.name) or [0])[-1])
        wanted_m = _HUB_HEIGHT_M if kind == "wind_speed" else 0
        return bool(_GLOBAL_NAME.search(line.name)), -abs(height_m - wanted_m)

    return max(fitting, key=merit, default=None)
