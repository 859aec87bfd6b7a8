"""What the plant did: the plans in force, run one after the other against the meter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, Self

import numpy as np
import polars as pl
from pydantic import AwareDatetime

from ...conf.base import SettingsGroup
from ...conf.site import SiteSettings
from ..plans.plan import Plan
from ..plant.state import PlantState
from ..series.time_grid import Times
from .settlement import Readings, Settlement, settle_rows

Meter = Callable[[Times], Readings]


def no_meter(times: Times) -> Readings:
    return {"net_load_kw": np.full(len(times), np.nan)}


class Checkpoint(SettingsGroup):
    """The newest state that later readings cannot change. The next run goes on from it."""

    format_version: Literal[1] = 1
    time: AwareDatetime
    state: PlantState

    @classmethod
    def at_start_of(cls, plan: Plan) -> Self:
        return cls(time=plan.span_utc[0], state=plan.start)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """From a checkpoint on, each plan's part as it was run. There are gaps where none was."""

    checkpoint: Checkpoint
    runs: Sequence[Settlement]

    @classmethod
    def follow(
        cls, checkpoint: Checkpoint, plans: Sequence[Plan], meter: Meter, until: datetime
    ) -> Self:
        """Each of `plans`, in order of their start, holds until the next one begins.

        A step without a reading goes as forecast.
        """
        time, state, runs = checkpoint.time, checkpoint.state, []
        ends = [plan.span_utc[0] for plan in plans[1:]]
        for plan, end in zip(plans, [*ends, until], strict=False):
            rows = plan.rows_between(time, min(end, until))
            if not (local_times := plan.local_times[rows]):
                continue
            state = state.fitted_to(plan.site, local_times[0])
            if plan.span_utc[0] > time:  # after a gap, only the month's peak is still known
                state = plan.start.with_peaks_of(state)
            run = settle_rows(plan, rows, meter(plan.steps["time_utc"][rows].to_numpy()), state)
            time, state = run.plan.span_utc[1], run.end_state
            runs.append(run)
        return cls(checkpoint, runs)

    def reaches(self, moment: datetime) -> bool:
        return moment.astimezone(UTC) == self.checkpoint.time or any(
            run.plan.covers(moment) for run in self.runs
        )

    def state_at(self, site: SiteSettings, moment: datetime) -> PlantState:
        """The complete state at a local `moment`; that of the settings where no plan reaches."""
        state = self.checkpoint.state if moment >= self.checkpoint.time else PlantState()
        if begun := [run for run in self.runs if run.plan.span_utc[0] <= moment]:
            run, plan = begun[-1], begun[-1].plan
            steps = run.steps[plan.rows_between(plan.span_utc[0], moment)]
            state = plan.state_after(steps, run.start)
        if not self.reaches(moment):
            # Whatever has happened since, the month's peak cannot have fallen.
            state = PlantState(
                **state.model_dump(include={"peak_import_kw", "peak_month", "peaks_kw"})
            )
        return state.fitted_to(site, moment)

    def last_metered(self) -> Checkpoint:
        """The checkpoint after the newest step that had a reading."""
        for run in reversed(self.runs):
            if count := np.flatnonzero(run.is_measured).max(initial=-1) + 1:
                plan = run.plan
                state = plan.state_after(run.steps.head(count), run.start)
                return Checkpoint(
                    time=plan.span_utc[0] + int(count) * plan.time_grid.step, state=state
                )
        return self.checkpoint

    def peaks_between(self, site: SiteSettings, since: datetime, until: datetime) -> PlantState:
        """A state with the peaks of those steps alone, as far as they bear on the local `until`."""
        peaks = PlantState()
        for run in self.runs:
            rows = run.plan.rows_between(since, until)
            if times := run.plan.local_times[rows]:
                peaks = run.plan.state_after(
                    run.steps[rows], peaks.fitted_to(run.plan.site, times[0])
                )
        return peaks.fitted_to(site, until)

    def count_unmetered(self) -> int:
        """The steps without a reading, up to the newest that had one."""
        is_measured = np.concatenate([np.zeros(0, bool), *(run.is_measured for run in self.runs)])
        return int((~is_measured[: np.flatnonzero(is_measured).max(initial=0)]).sum())

    def totals(self) -> dict[str, float]:
        """The sums of the runs' metrics."""
        return pl.DataFrame(run.metrics() for run in self.runs).sum().row(0, named=True)
