"""Decides when a site is planned again, and keeps its instructions current."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from ....conf.errors import GridmorrowError, InputError
from ....models.operation.clock import Clock, replan_due_at
from ....models.planning.plan_time import PlanTime
from ...data.posted.readings import Reading, newest_state, state_series, time_of, values_of
from ...data.posted.store import PostedStore, Value
from ...runtime.files import BusyError, locked
from ...runtime.workspace import Workspace
from ..champions import Train
from ..stored.folders import day_folder
from ..stored.in_force import InForce
from .recording import ReplanRecord
from .replanning import Replanner

_logger = logging.getLogger(__name__)

_WAIT_FOR_READINGS = timedelta(minutes=2)
_LIVE_FOR = timedelta(hours=25)
_MOST_STRAYS_AN_HOUR = 12
_FIRST_PAUSE, _LONGEST_PAUSE = timedelta(seconds=10), timedelta(hours=1)
_PATIENCE_S = 60
_STRAYED = "as the state strayed"
# Pyomo redirects the whole process's output while it solves, so sites take turns.
_WORK = threading.RLock()


@dataclass(frozen=True)
class Flows:
    """The runs that an operator starts when they are missing."""

    train: Train
    nightly: Callable[[date], object]
    prune: Callable[[Workspace, date, int], object]
    """Given today and the days to keep. It raises `BusyError` rather than wait."""


class SiteOperator:
    """Readings come in through `accept` on any thread, and `catch_up` does whatever is due."""

    def __init__(self, config: Path | None, home: Path, clock: Clock, flows: Flows) -> None:
        self._config, self.clock, self._flows = config, clock, flows
        self._settings_written_ns = self._config_written_ns()
        self._use(Workspace.open(config, home))
        self._has_new_state = False
        self._stray_times: deque[datetime] = deque(maxlen=_MOST_STRAYS_AN_HOUR)
        self._is_first_turn = True
        self._nightly_asked_for: date | None = None
        self._pruned_on: date | None = None
        self._failed_at: datetime | None = None
        self._pause = _FIRST_PAUSE
        self.faults: dict[str, str] = {}
        """By what failed, why; until it works again."""
        self.listeners: list[Callable[[], object]] = []
        """Called once a new plan is in force."""

    def in_force(self) -> InForce | None:
        return InForce.find(self.workspace, self.clock.now())

    def accept(self, readings: Sequence[Reading]) -> int:
        """Put readings on disk, all or none, and count the values that were new."""
        settings, latest = self.workspace.settings, self.clock.latest_credible()
        values = values_of(readings, settings, latest)
        count = PostedStore(self.workspace.data_dir).add(values)
        for reading in readings:
            self.clock.note_reading(time_of(reading, settings.timezone, latest))
        if count and set(state_series(settings)) & {value.series for value in values}:
            self._has_new_state = True
        current = self.in_force() if count and self._failed_at else None
        if count and not (current and current.is_of_today):  # they may be what a failed plan lacked
            self._pause = _FIRST_PAUSE
        return count

    def catch_up(self) -> None:
        """Never raises: what fails is noted in `faults`, and tried again."""
        with _WORK:
            self._attempt("Reading the settings", self._reload_settings)
            settings = self.workspace.settings
            if settings.data.load is None or settings.site.is_empty:
                self.faults["Planning"] = "The settings name no data.load, or no plant under site."
                return
            if not self._is_paused():
                self._attempt("Planning", self._replan_if_due)
            self._attempt("The nightly run", self._plan_tomorrow_if_missed)
            self._attempt("Pruning", self._prune_if_due)
            if not (self.clock.is_simulated or self._is_paused()):
                self._attempt("Planning", self._warm_up)
            self._is_first_turn = False

    def replan(self, reason: str = "on request", patience_s: float = _PATIENCE_S) -> None:
        """Plan again now. If that fails, the last plan stays in force."""
        with _WORK:
            with locked(self.workspace.data_dir / "night", patience_s):
                now, self._has_new_state = self.clock.now(), False
                try:
                    replanner = self._ready_replanner()
                    if reason != _STRAYED:  # which cannot wait for a provider
                        replanner.ingest(now)
                    when = self._plan_time(now)
                    planned = replanner.plan(when, self._record.known_run(when.day))
                except Exception as error:
                    self._pause_after_failure(now)
                    if self.faults.get("Planning") != str(error):
                        self._record.add(now, reason, error)
                    raise
            self._failed_at, self._pause = None, _FIRST_PAUSE
            self.faults.pop("Planning", None)
            for listener in self.listeners:
                listener()
            self._record.add(now, reason, planned)

    def _use(self, workspace: Workspace) -> None:
        self.workspace, self._record = workspace, ReplanRecord(workspace)
        self._replanner: Replanner | None = None

    def _ready_replanner(self) -> Replanner:
        self._replanner = self._replanner or Replanner(self.workspace, self._flows.train)
        return self._replanner

    def _pause_after_failure(self, now: datetime) -> None:
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        self._failed_at, self._replanner = now, None

    def _is_paused(self) -> bool:
        return self._failed_at is not None and self.clock.now() < self._failed_at + self._pause

    def _config_written_ns(self) -> int | None:
        return self._config.stat().st_mtime_ns if self._config else None

    def _reload_settings(self) -> bool:
        if (written_ns := self._config_written_ns()) != self._settings_written_ns:
            workspace = Workspace.open(self._config, self.workspace.home)
            if workspace.settings.slug != self.workspace.settings.slug:
                raise InputError("The site's name has changed. Restart `gridmorrow serve`.")
            self._use(workspace)
            self._settings_written_ns, self._failed_at = written_ns, None
        return True

    def _attempt(self, what: str, work: Callable[[], bool]) -> None:
        """`work` says whether there was anything to do."""
        try:
            if work():
                self.faults.pop(what, None)
        except BusyError:
            pass
        except Exception as error:
            if self.faults.get(what) != str(error):
                is_defect = not isinstance(error, GridmorrowError | OSError)
                name = self.workspace.settings.name
                _logger.warning("%s: %s failed. %s", name, what, error, exc_info=is_defect)
            self.faults[what] = str(error)

    def _replan_if_due(self) -> bool:
        if reason := self._reason_to_replan():
            self.replan(reason, patience_s=0)
            if reason == _STRAYED:
                self._stray_times.append(self.clock.now())
        return bool(reason)

    def _warm_up(self) -> bool:
        """A plan that is thrown away loads the models while nobody waits for them."""
        now = self.clock.now()
        if (self._replanner and self._replanner.is_warm(now)) or not self.in_force():
            return False
        with locked(self.workspace.data_dir / "night", patience_s=0):
            try:
                self._ready_replanner().plan(self._plan_time(now), None)
            except Exception:
                self._pause_after_failure(now)
                raise
        self._failed_at, self._pause = None, _FIRST_PAUSE
        return True

    def _reason_to_replan(self) -> str | None:
        if (current := self.in_force()) is None:
            return "as no plan was in force"
        if not current.is_of_today:
            return "as the day had no plan"
        if self._is_scheduled(current):
            return "on schedule"
        times, now = self._stray_times, current.now
        is_rationed = len(times) == times.maxlen and now - times[0] < timedelta(hours=1)
        if not self._has_new_state or is_rationed:
            return None
        self._has_new_state = False
        state = newest_state(self.workspace, now)
        if not state or (state.time or now) < current.step_span[0] - self.workspace.time_grid.step:
            return None
        tolerance_pct = self.workspace.settings.operations.replan_stray_pct
        posted = PostedStore(self.workspace.data_dir)
        self._has_new_state = current.is_left_by(state, tolerance_pct, posted)
        return _STRAYED if self._has_new_state else None

    def _is_scheduled(self, current: InForce) -> bool:
        """Once the readings of the step before have come, or have had their time."""
        settings, time_grid, now = self.workspace.settings, self.workspace.time_grid, current.now
        due_at = replan_due_at(time_grid, now, settings.schedule.replan_minutes)
        if current.issued_at >= due_at:
            return False
        posted = self._newest_posted(now)
        if "load_kw" in posted and posted["load_kw"].time >= due_at - time_grid.step:
            return True
        return now >= due_at + _WAIT_FOR_READINGS and self._is_live(now)

    def _plan_time(self, now: datetime) -> PlanTime:
        """Where no readings come in, no re-plan will follow, so a plan must last as a night's."""
        will_replan = self.clock.is_simulated or self._is_live(now)
        return PlanTime.at(self.workspace.time_grid, now, "replan" if will_replan else "nightly")

    def _is_live(self, now: datetime) -> bool:
        settings = self.workspace.settings
        is_declared = settings.operations.has_live_readings or settings.sampling.is_live_load
        return is_declared or bool(self._newest_posted(now))

    def _newest_posted(self, now: datetime) -> dict[str, Value]:
        series = ["load_kw", *state_series(self.workspace.settings)]
        return PostedStore(self.workspace.data_dir).newest(series, now - _LIVE_FOR, now)

    def _plan_tomorrow_if_missed(self) -> bool:
        """Prefect's schedule starts the nightly runs, but not those of a downtime or simulation."""
        day = self.workspace.time_grid.last_issued_day(now := self.clock.now())
        if day_folder(self.workspace, day).exists():
            return day != self._nightly_asked_for
        is_ours = self._is_first_turn or self.clock.is_simulated
        if is_ours and day not in (
            self.workspace.time_grid.local_day(now),
            self._nightly_asked_for,
        ):
            self._nightly_asked_for = day
            self._flows.nightly(day)
            return True
        return False

    def _prune_if_due(self) -> bool:
        keep_days = self.workspace.settings.operations.keep_days
        today = self.workspace.time_grid.local_day(self.clock.now())
        if keep_days is None or today == self._pruned_on:
            return False
        self._pruned_on = today  # a failure waits for tomorrow, but a busy site only for its turn
        try:
            self._flows.prune(self.workspace, today, keep_days)
        except BusyError:
            self._pruned_on = None
            raise
        return True
