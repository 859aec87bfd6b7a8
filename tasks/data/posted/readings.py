"""What a posted reading may hold, and the values that it makes in the store."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, StrictBool

from ....conf.base import SettingsGroup
from ....conf.data import PowerSeries
from ....conf.errors import InputError
from ....conf.settings import Settings
from ....models.plant.state import GeneratorState
from ....models.series.site_data import NET_LOAD_SIGN
from ....models.simulation.starting_state import OLDEST_MEASUREMENT, MeasuredState
from ...runtime.workspace import Workspace
from .store import PostedStore, Value

MOST_READINGS = 10_000
_EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)
_OVERFULL = 1.05
"""A battery's own estimate of its charge may pass its nominal capacity a little."""

_Kw = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]
# An empty battery may report a rounding error below zero.
_Charge = Annotated[float, Field(strict=True, ge=-0.01), AfterValidator(lambda x: max(x, 0.0))]


class Reading(SettingsGroup):
    """What was measured at one time. All but `time` may be left out."""

    time: datetime
    """Of a mean power, the start of its step. Local, unless it has an offset."""
    load_kw: _Kw | None = None
    pv_kw: _Kw | None = None
    wind_kw: _Kw | None = None
    battery_kwh: _Charge | dict[str, _Charge] | None = None
    """The charge at `time`, by battery. A site with one may give the number alone."""
    battery_pct: _Charge | dict[str, _Charge] | None = None
    """In place of `battery_kwh`, as a share of the capacity."""
    generators: dict[str, StrictBool | GeneratorState] | None = None
    """By name, whether each runs, or its whole state."""


def values_of(readings: Sequence[Reading], settings: Settings, latest: datetime) -> list[Value]:
    """The readings' values, or an `InputError` for the first that does not fit the site."""
    values = []
    for number, reading in enumerate(readings, 1):
        try:
            time = time_of(reading, settings.timezone, latest)
            numbers = dict(_powers(reading, settings)) | _state(reading, settings)
        except InputError as error:
            raise InputError(f"Reading {number}: {error} Nothing was stored.") from None
        values += [Value(series, time, value) for series, value in numbers.items()]
    return values


def time_of(reading: Reading, timezone: str, latest: datetime) -> datetime:
    """In UTC, to the second."""
    time = reading.time.replace(tzinfo=reading.time.tzinfo or ZoneInfo(timezone), microsecond=0)
    if not _EARLIEST <= time <= latest:
        raise InputError(
            f"{time.isoformat()} is {'in the future' if time > latest else 'before 2000'}. Check "
            "the sender's clock and time zone."
        )
    if time.utcoffset() != time.replace(fold=1).utcoffset():
        raise InputError(f"{reading.time} falls in a clock change. Give its offset from UTC.")
    return time.astimezone(UTC)


def _powers(reading: Reading, settings: Settings) -> Iterator[tuple[str, float]]:
    for kind in NET_LOAD_SIGN:
        power: PowerSeries | None = getattr(settings.data, kind)
        if (kw := getattr(reading, f"{kind}_kw")) is None:
            continue
        if power and not power.driving_weather:
            yield f"{kind}_kw", kw
        elif kw:
            raise InputError(
                f"The site has no metered {kind}. Leave {kind}_kw out, or give data.{kind} a "
                "meter's history."
            )


def _state(reading: Reading, settings: Settings) -> dict[str, float]:
    site = settings.site
    names = [unit.name for unit in site.batteries]
    generators = {
        name: GeneratorState(is_on=state) if isinstance(state, bool) else state
        for name, state in (reading.generators or {}).items()
    }
    percentages = _by_battery(reading.battery_pct, names)
    if any(pct > 100 for pct in percentages.values()):
        raise InputError("battery_pct is over 100.")
    charges_kwh = _by_battery(reading.battery_kwh, names)
    if not (generators or charges_kwh or percentages):
        return {}
    state = MeasuredState(generators=generators, battery_kwh=charges_kwh, battery_pct=percentages)
    state = state.in_kwh(site)
    state.complete(site, reading.time)  # refuses names that the site does not have
    for unit in site.batteries:
        if (kwh := state.battery_kwh.get(unit.name, 0)) > _OVERFULL * unit.full_kwh:
            raise InputError(
                f"{unit.name} holds at most {unit.full_kwh:g} kWh, not {kwh:g}. Check the unit."
            )
    return {f"{name}.energy_kwh": kwh for name, kwh in state.battery_kwh.items()} | {
        f"{name}.{quantity}": float(value)
        for name, each in generators.items()
        for quantity, value in each.model_dump(exclude_none=True).items()
    }


def _by_battery(given: float | dict[str, float] | None, names: list[str]) -> dict[str, float]:
    if given is None or isinstance(given, dict):
        return given or {}
    if len(names) != 1:
        raise InputError(f"Give each charge by name; the batteries are {names or 'none'}.")
    return {names[0]: given}


def state_series(settings: Settings) -> list[str]:
    """The series of the plant's state."""
    site = settings.site
    return [f"{unit.name}.energy_kwh" for unit in site.batteries] + [
        f"{unit.name}.{quantity}"
        for unit in site.generators
        for quantity in GeneratorState.model_fields
    ]


def newest_state(workspace: Workspace, moment: datetime) -> MeasuredState | None:
    """As last posted, by a clock that may be a minute ahead of `moment`. A unit whose value is a
    step older than the others' is left out."""
    settings = workspace.settings
    span = (moment - OLDEST_MEASUREMENT, moment + timedelta(minutes=1))
    newest = PostedStore(workspace.data_dir).newest(state_series(settings), *span)
    if not newest:
        return None
    time = max(each.time for each in newest.values())
    seconds = 60 * settings.step_minutes
    fresh = {name: x for name, x in newest.items() if (time - x.time).total_seconds() < seconds}
    generators = {}
    for unit in settings.site.generators:
        if status := fresh.get(f"{unit.name}.is_on"):
            parts = {q: fresh.get(f"{unit.name}.{q}") for q in GeneratorState.model_fields}
            generators[unit.name] = GeneratorState.model_validate(
                {q: part.value for q, part in parts.items() if part and part.time == status.time}
            )
    battery_kwh = {
        unit.name: min(found.value, unit.full_kwh)
        for unit in settings.site.batteries
        if (found := fresh.get(f"{unit.name}.energy_kwh"))
    }
    return MeasuredState(time=time, battery_kwh=battery_kwh, generators=generators)
