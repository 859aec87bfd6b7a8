"""Where the next plan starts: from the plan before it, corrected by what was measured."""

from datetime import UTC, datetime, timedelta

import polars as pl
from pydantic import Field, NonNegativeFloat

from ...conf.errors import InputError
from ...conf.site import BatterySettings, SiteSettings
from ..scheduling.plan import Plan
from ..scheduling.state import GeneratorState, PlantState
from ..series.local_time import month_of

_HOUR = timedelta(hours=1)
_OLDEST_MEASUREMENT = timedelta(hours=25)


class MeasuredState(PlantState):
    """What the operator has read off the plant. Whatever is left out comes from the last plan."""

    format_version: int = Field(default=1, ge=1, le=1)
    time: datetime | None = None
    """When it was read, in local time unless it has an offset; by default as the plan starts."""
    battery_kwh: dict[str, NonNegativeFloat] = Field(default_factory=dict)


def carry_over(
    site: SiteSettings, moment: datetime, previous: Plan | None, measured: MeasuredState | None
) -> PlantState:
    """The complete state at `moment`, which is in the site's time zone."""
    planned = _planned_state(site, previous, moment)
    if measured is None:
        return planned
    measured.complete(site, moment)  # refuses names that the site does not have
    read_at = _time_of_reading(measured, moment)
    hours_since = (moment.astimezone(UTC) - read_at) // _HOUR
    is_bridged = previous is not None and previous.covers(read_at) and previous.covers(moment)
    then = _planned_state(site, previous, read_at) if is_bridged else planned

    generators = dict(planned.generators)
    for name, state in measured.generators.items():
        generators[name] = _carry_generator(state, generators[name], hours_since, is_bridged)
    battery_kwh = dict(planned.battery_kwh)
    for unit in site.batteries:
        if unit.name in measured.battery_kwh:
            change_kwh = planned.battery_kwh[unit.name] - then.battery_kwh[unit.name]
            battery_kwh[unit.name] = _carry_charge(
                unit, measured.battery_kwh[unit.name], change_kwh
            )
    peak_kw = planned.peak_import_kw
    # A peak read at the turn of the month is the old month's.
    peak_month = measured.peak_month or month_of((read_at - _HOUR).astimezone(moment.tzinfo))
    if "peak_import_kw" in measured.model_fields_set and peak_month == planned.peak_month:
        peak_kw = max(measured.peak_import_kw, _highest_import_kw(previous, read_at, moment))
    return planned.model_copy(
        update={"generators": generators, "battery_kwh": battery_kwh, "peak_import_kw": peak_kw}
    )


def _planned_state(site: SiteSettings, previous: Plan | None, moment: datetime) -> PlantState:
    if previous is None or moment < previous.span_utc[0]:
        return PlantState().complete(site, moment)
    if not previous.covers(moment):
        # Whatever has happened since, the month's peak cannot have fallen.
        peak = previous.end_state.model_dump(include={"peak_import_kw", "peak_month"})
        return PlantState(**peak).complete(site, moment)
    state = previous.state_at(moment)
    remaining = {
        "generators": _keep(state.generators, [unit.name for unit in site.generators]),
        "battery_kwh": _keep(state.battery_kwh, [unit.name for unit in site.batteries]),
    }
    return state.model_copy(update=remaining).complete(site, moment)


def _keep(by_name: dict, names: list[str]) -> dict:
    return {name: value for name, value in by_name.items() if name in names}


def _time_of_reading(measured: MeasuredState, moment: datetime) -> datetime:
    time = measured.time or moment
    read_at = time.replace(tzinfo=time.tzinfo or moment.tzinfo).astimezone(UTC)
    # A reading taken during the first hour is still the best that is known of its start.
    if not -_HOUR < moment.astimezone(UTC) - read_at <= _OLDEST_MEASUREMENT:
        raise InputError(
            f"The state was measured at {time.isoformat()}, but the plan starts at "
            f"{moment.isoformat()}; give one from the day before that start."
        )
    return min(read_at, moment.astimezone(UTC))


def _carry_generator(
    measured: GeneratorState, planned: GeneratorState, hours_since: int, is_bridged: bool
) -> GeneratorState:
    """As measured, unless the last plan starts or stops it after the reading."""
    held_hours = planned.hours_in_status
    if is_bridged and held_hours is not None and held_hours <= hours_since:
        return planned
    known = planned if measured.is_on == planned.is_on else GeneratorState(is_on=measured.is_on)
    news: dict[str, float] = {}
    if measured.hours_in_status is not None:
        news["hours_in_status"] = measured.hours_in_status + hours_since
    if measured.output_kw is not None and not hours_since:
        news["output_kw"] = measured.output_kw
    return known.model_copy(update=news)


def _carry_charge(unit: BatterySettings, measured_kwh: float, change_kwh: float) -> float:
    """The measured charge, moved as the last plan moves it, though never out of its limits."""
    lowest, highest = min(unit.min_kwh, measured_kwh), max(unit.max_kwh, measured_kwh)
    return min(max(measured_kwh + change_kwh, lowest), highest)


def _highest_import_kw(previous: Plan | None, since: datetime, until: datetime) -> float:
    if previous is None or previous.site.grid is None:
        return 0.0
    is_between = pl.col("time_utc").is_between(since.astimezone(UTC), until.astimezone(UTC), "left")
    return max(previous.hours.filter(is_between)["import_kw"], default=0.0)
