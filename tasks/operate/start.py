"""Finds the state that a plan starts in, and says where it comes from."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from ...conf.errors import InputError
from ...conf.loading import load_model
from ...conf.settings import Settings
from ...models.plant.state import PlantState
from ...models.series.time_grid import TimeGrid
from ...models.simulation.starting_state import (
    OLDEST_MEASUREMENT,
    MeasuredState,
    Start,
    starting_state,
)
from ...models.simulation.trajectory import Checkpoint, Meter, no_meter
from ...models.tariffs.billing import Billing
from .stored.plans import PlanRecord


@dataclass(frozen=True)
class FoundStart:
    state: PlantState
    checkpoint: Checkpoint
    note: str
    """A sentence on where the state comes from."""
    warnings: list[str]


def find_start(
    settings: Settings,
    moment: datetime,
    record: PlanRecord,
    state_file: Path | None,
    meter: Meter = no_meter,
    posted: MeasuredState | None = None,
) -> FoundStart:
    """The state at `moment`: that of `state_file`, `posted` or `operations.state_file`, in turn.

    A fault in the first is an error. A fault in the last must not cost a scheduled run its plan,
    and is a warning.
    """
    time_grid, warnings = TimeGrid.of(settings), []
    moment = time_grid.local(moment)

    def start_from(path: Path | None) -> Start:
        measured = load_model(path, MeasuredState) if path else None
        try:
            if path and measured and not (state_file or measured.time):
                _require_fresh(path, moment)
            return starting_state(
                settings.site, moment, record.plans, record.checkpoint, meter, measured
            )
        except InputError as error:
            raise InputError(f"{path}: {error}" if path else error) from None

    posted = None if state_file or not _is_news(posted, record, moment) else posted
    path = state_file or (None if posted else settings.operations.state_file)
    try:
        start = _start_from_posted(settings, moment, record, meter, posted) if posted else None
        start = start or start_from(path)
    except InputError as error:
        if state_file or not path:
            raise
        warnings.append(f"operations.state_file is not used. {error}")
        path, start = None, start_from(None)

    warnings += _describe_fallbacks(settings, start, moment, is_measured=path is not None)

    source = "the settings (generators off)"
    if record.plans:
        last = f"the plan of {record.plans[-1].local_times[0].date()}"
        source = last if start.is_continued else f"{source}, as {last} does not reach this one"
    if start.is_continued and start.metered_until:
        until = time_grid.local(start.metered_until)
        source += f", run against the meter until {until:%H:%M on %Y-%m-%d}"
    if path:
        source = f"{path.name} and, for what that leaves out, from {source}"
    if posted and posted.time:
        read_at = time_grid.local(posted.time)
        source = f"the reading of {read_at:%H:%M} and, for what that leaves out, from {source}"
    return FoundStart(
        start.state, start.checkpoint, f"The starting state is taken from {source}.", warnings
    )


def _is_news(posted: MeasuredState | None, record: PlanRecord, moment: datetime) -> bool:
    if not (posted and posted.time) or moment - posted.time > OLDEST_MEASUREMENT:
        return False
    return not record.checkpoint or posted.time >= record.checkpoint.time


def _start_from_posted(
    settings: Settings, moment: datetime, record: PlanRecord, meter: Meter, posted: MeasuredState
) -> Start:
    """A posted state stays stored, so the checkpoint can wait for the meter and miss no peak."""
    time_grid = TimeGrid.of(settings)

    def start_at(time: datetime, measured: MeasuredState | None) -> Start:
        known = record.plans, record.checkpoint, meter, measured
        return starting_state(settings.site, time_grid.local(time), *known)

    start = start_at(moment, posted)
    metered = start.metered_checkpoint
    if not start.is_continued or metered.time == start.checkpoint.time:
        return start
    if time_grid.floor(posted.time or moment) <= metered.time:
        metered = start_at(metered.time, posted).checkpoint
    return replace(start, checkpoint=metered)


def _describe_fallbacks(
    settings: Settings, start: Start, moment: datetime, is_measured: bool
) -> list[str]:
    site, time_grid, warnings = settings.site, TimeGrid.of(settings), []
    if start.unmetered_steps:
        warnings.append(
            f"The meter has no reading for {start.unmetered_steps:,} steps of the earlier plans. "
            "Their forecast stands in, for the starting charge and the month's peak."
        )
    if site.grid:
        billing = Billing(site.grid, time_grid, [moment])
        warnings += billing.describe_unknown_peaks(start.state.peaks_by_charge)
    for load in site.flexible_loads if not (start.is_continued or is_measured) else ():
        if load.windows_utc(moment, moment, settings.timezone):
            warnings.append(
                f"The window of {load.name} is open as the plan starts, and what it has had is not "
                "known, so 0 kWh stands in. A state file can give delivered_kwh."
            )
    return warnings


def _require_fresh(path: Path, moment: datetime) -> None:
    written = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    if moment - written > OLDEST_MEASUREMENT:
        raise InputError(f"It has no time, and was last written on {written:%Y-%m-%d}.")
