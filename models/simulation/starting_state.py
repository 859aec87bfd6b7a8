"""The state that a plan starts in, from the earlier plans, the meter and what was measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import Field, NonNegativeFloat

from ...conf.errors import InputError
from ...conf.site import BatterySettings, SiteSettings
from ...conf.site.values import Percent
from ..plans.plan import Plan
from ..plant.state import GeneratorState, PlantState
from ..tariffs.demand import billing_month
from .trajectory import Checkpoint, Meter, Trajectory, no_meter

_HOUR, _QUARTER_HOUR = timedelta(hours=1), timedelta(minutes=15)
OLDEST_MEASUREMENT = timedelta(hours=25)
_MOST_OPEN_PLANS = 36
"""Beyond these a checkpoint stops waiting for the meter, or each re-plan would take longer."""


class MeasuredState(PlantState):
    """What the operator has read off the plant. Whatever is left out comes from the last plan."""

    format_version: int = Field(default=1, ge=1, le=1)
    time: datetime | None = None
    """When it was read, in local time unless it has an offset; by default as the plan starts."""
    battery_kwh: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    battery_pct: dict[str, Percent] = Field(default_factory=dict)
    """In place of `battery_kwh`, as a share of `capacity_kwh`."""

    def in_kwh(self, site: SiteSettings) -> "MeasuredState":
        if both := sorted(self.battery_kwh.keys() & self.battery_pct.keys()):
            raise InputError(f"{both[0]} is under battery_kwh and battery_pct; keep one.")
        full_kwh = {unit.name: unit.full_kwh for unit in site.batteries}
        turned = {name: pct / 100 * full_kwh.get(name, 0) for name, pct in self.battery_pct.items()}
        return self.model_copy(update={"battery_kwh": self.battery_kwh | turned, "battery_pct": {}})


@dataclass(frozen=True)
class Start:
    state: PlantState
    checkpoint: Checkpoint
    """To be kept with the new plan, and given to the next call."""
    metered_checkpoint: Checkpoint
    """As far as the meter reaches, and without what was measured."""
    is_continued: bool
    """Whether earlier plans reach the start."""
    metered_until: datetime | None
    """How far they were run against the meter, if at all."""
    unmetered_steps: int
    """Steps before then that had no reading, and so went as forecast."""


def starting_state(
    site: SiteSettings,
    moment: datetime,
    plans: Sequence[Plan] = (),
    checkpoint: Checkpoint | None = None,
    meter: Meter = no_meter,
    measured: MeasuredState | None = None,
) -> Start:
    """The plant's complete state at `moment`, which is in the site's time zone.

    It is the measured state; else the earlier plans run against the meter; else those plans as they
    were made; else the state of the settings.

    Args:
        site: The plant.
        moment: When the new plan starts.
        plans: The plans in force since `checkpoint`, in order of their start.
        checkpoint: That of the newest of them; by default its start.
        meter: The net load as far as it is known.
        measured: What was read off the plant.
    """
    if plans:
        checkpoint = checkpoint or Checkpoint.at_start_of(plans[-1])
    # Without one, a checkpoint long ago stands for a plant of which nothing is known.
    checkpoint = checkpoint or Checkpoint(time=datetime.fromtimestamp(0, UTC), state=PlantState())
    trajectory = Trajectory.follow(checkpoint, plans, meter, moment.astimezone(UTC))
    state, is_continued = trajectory.state_at(site, moment), trajectory.reaches(moment)
    newest = trajectory.last_metered()
    metered_until = None if newest is checkpoint else newest.time
    if len(trajectory.runs) > _MOST_OPEN_PLANS:
        oldest = trajectory.runs[-_MOST_OPEN_PLANS]
        if oldest.plan.span_utc[0] > newest.time:
            newest = Checkpoint(time=oldest.plan.span_utc[0], state=oldest.start)
    if measured:
        state = _corrected(site, moment, trajectory, state, measured.in_kwh(site))
    kept = newest
    if measured or not is_continued:
        kept = Checkpoint(time=moment.astimezone(UTC), state=state)
    return Start(state, kept, newest, is_continued, metered_until, trajectory.count_unmetered())


def _corrected(
    site: SiteSettings,
    moment: datetime,
    trajectory: Trajectory,
    planned: PlantState,
    measured: MeasuredState,
) -> PlantState:
    measured.complete(site, moment)  # refuses names that the site does not have
    read_at = _time_of_reading(measured, moment)
    hours_since = (moment.astimezone(UTC) - read_at) // _QUARTER_HOUR / 4
    is_bridged = trajectory.reaches(read_at) and trajectory.reaches(moment)
    then = trajectory.state_at(site, read_at.astimezone(moment.tzinfo)) if is_bridged else planned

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
    counters = _carry_counters(site, measured, then, planned, read_at, moment)
    peaks = _carry_peaks(site, measured, planned, trajectory, read_at, moment)
    update = {"generators": generators, "battery_kwh": battery_kwh, **counters, **peaks}
    return planned.model_copy(update=update).complete(site, moment)


def _carry_peaks(
    site: SiteSettings,
    measured: MeasuredState,
    planned: PlantState,
    trajectory: Trajectory,
    read_at: datetime,
    moment: datetime,
) -> dict[str, Any]:
    """As measured, or as high as the steps since then took them."""
    since = trajectory.peaks_between(site, read_at, moment)
    peak_kw, peaks_kw = planned.peak_import_kw, dict(planned.peaks_kw)
    # A peak read at the turn of the month is the old month's.
    local = (read_at - _QUARTER_HOUR).astimezone(moment.tzinfo)
    peak_month = measured.peak_month or billing_month(local, site.billing_day)
    given = {name: dict(by_month) for name, by_month in measured.peaks_kw.items()}
    if "peak_import_kw" in measured.model_fields_set:
        if peak_month == planned.peak_month:
            peak_kw = max(measured.peak_import_kw, since.peak_import_kw)
        for charge in (each for each in site.demand_charges if each.name in peaks_kw):
            if not charge.windows:
                given.setdefault(charge.name, {}).setdefault(peak_month, measured.peak_import_kw)
    for name, by_month in given.items():
        later_kw = since.peaks_kw[name]
        newest_kw = {month: max(kw, later_kw.get(month, 0)) for month, kw in by_month.items()}
        peaks_kw[name] = peaks_kw[name] | newest_kw
    return {"peak_import_kw": peak_kw, "peaks_kw": peaks_kw}


def _carry_counters(
    site: SiteSettings,
    measured: MeasuredState,
    then: PlantState,
    planned: PlantState,
    read_at: datetime,
    moment: datetime,
) -> dict[str, Any]:
    """Measured energies and what the last plan adds, unless their day or window has ended since."""
    is_same_day = read_at.astimezone(moment.tzinfo).date() == moment.date()
    lasting = {unit.name for unit in site.generators if is_same_day}
    for load in site.flexible_loads:
        windows = load.windows_utc(read_at, moment + _QUARTER_HOUR, str(moment.tzinfo))
        if any(opens <= read_at and moment < closes for opens, closes, _ in windows):
            lasting.add(load.name)
    return {
        part: getattr(planned, part)
        | {
            name: max(kwh + getattr(planned, part)[name] - getattr(then, part)[name], 0)
            for name, kwh in getattr(measured, part).items()
            if name in lasting
        }
        for part in ("generated_kwh", "delivered_kwh")
    }


def _time_of_reading(measured: MeasuredState, moment: datetime) -> datetime:
    time = measured.time or moment
    read_at = time.replace(tzinfo=time.tzinfo or moment.tzinfo).astimezone(UTC)
    # A reading taken during the first hour is still the best that is known of its start.
    if not -_HOUR < moment.astimezone(UTC) - read_at <= OLDEST_MEASUREMENT:
        raise InputError(
            f"The state was measured at {time.isoformat()}, but the plan starts at "
            f"{moment.isoformat()}; give one from the day before that start."
        )
    return min(read_at, moment.astimezone(UTC))


def _carry_generator(
    measured: GeneratorState, planned: GeneratorState, hours_since: float, is_bridged: bool
) -> GeneratorState:
    """As measured, unless the last plan starts or stops it after the reading."""
    held_hours = planned.hours_in_status
    if is_bridged and held_hours is not None and held_hours <= hours_since:
        return planned
    known = planned if measured.is_on == planned.is_on else GeneratorState(is_on=measured.is_on)
    news: dict[str, float] = {}
    if measured.hours_in_status is not None:
        held = measured.hours_in_status + hours_since
        news["hours_in_status"] = int(held) if held == int(held) else held
    if measured.output_kw is not None and hours_since < 1:
        news["output_kw"] = measured.output_kw
    return known.model_copy(update=news)


def _carry_charge(unit: BatterySettings, measured_kwh: float, change_kwh: float) -> float:
    """The measured charge, moved as the last plan moves it, though never out of its limits."""
    lowest, highest = min(unit.min_kwh, measured_kwh), max(unit.max_kwh, measured_kwh)
    return min(max(measured_kwh + change_kwh, lowest), highest)
