"""A plant that follows its instructions through past steps."""

from datetime import UTC, datetime
from functools import partial

import numpy as np
import polars as pl

from ...conf.settings import Settings
from ..planning.plan_time import PlanTime
from ..planning.planner import Planned
from ..plans.plan import Plan
from ..plant.state import PlantState
from ..series.site_data import SiteData
from ..series.time_grid import TimeGrid, Times, to_datetime64
from ..simulation.simulator import follow_table
from ..simulation.trajectory import Checkpoint, Meter, Trajectory


class SimulatedPlant:
    """It starts as the settings say, and stands still through any days that `times` leave out.

    Args:
        settings: The site.
        times: The starts of the steps to run, in order.
        meter: The net load that came. A step without one goes as forecast.
        data: What was published when, which is all that `observe` gives away.
    """

    def __init__(self, settings: Settings, times: Times, meter: Meter, data: SiteData) -> None:
        self._site, self._time_grid = settings.site, TimeGrid.of(settings)
        self._times, self._meter, self._data = times, meter, data
        self._state, self._settled = PlantState(), list[pl.DataFrame]()
        self._first_open = self._first_uninstructed = 0
        self._open_orders = pl.DataFrame()
        self._set_point_plans: list[Plan] = []
        self._in_force: tuple[PlanTime, Planned] | None = None

    def observe(self, when: PlanTime) -> PlantState:
        self._take_orders(int(self._times.searchsorted(to_datetime64(when.start))))
        published = partial(self._data.readings_kw, known_at=when.issued_at)
        open_times = self._times[self._first_open : self._first_uninstructed]
        is_read = np.isfinite(self._data.net_load_kw(open_times, when.issued_at))
        self._settle(int(np.flatnonzero(is_read).max(initial=-1)) + 1)
        state = self._state
        if count := self._first_uninstructed - self._first_open:
            state = self._follow(count, published)[1]
        if len(open_times) and open_times[-1] < to_datetime64(when.start - self._time_grid.step):
            state = after_a_pause(state)
        return state.fitted_to(self._site, self._time_grid.local(when.start))

    def instruct(self, when: PlanTime, planned: Planned) -> None:
        self._in_force = when, planned

    def finish(self) -> pl.DataFrame:
        """Run the last plan out, and give every step with its instructions and flows."""
        self._take_orders(len(self._times))
        self._settle(len(self._times) - self._first_open)
        return pl.concat(self._settled, how="diagonal_relaxed", rechunk=True)

    def _take_orders(self, stop: int) -> None:
        """Those of the plan in force, up to a step. Only now is it known how many are needed."""
        if self._in_force is None or stop == self._first_uninstructed:
            return
        (when, planned), self._first_uninstructed = self._in_force, stop
        end = self._start_of(stop - 1) + self._time_grid.step
        if planned.orders is None:
            self._set_point_plans.append(planned.until(self._time_grid.day_span(when.day)[1]))
        elif self._open_orders.is_empty():
            self._open_orders = planned.orders(end)
        else:
            self._open_orders = pl.concat([self._open_orders, planned.orders(end)])

    def _settle(self, count: int) -> None:
        if count:
            steps, self._state = self._follow(count, self._meter)
            self._settled.append(steps)
            self._first_open, self._open_orders = (
                self._first_open + count,
                self._open_orders[count:],
            )
            end = self._start_of(self._first_open - 1) + self._time_grid.step
            self._set_point_plans = [p for p in self._set_point_plans if p.span_utc[1] > end]

    def _follow(self, count: int, meter: Meter) -> tuple[pl.DataFrame, PlantState]:
        """So many of the open steps, from the settled state, and the state that they lead to."""
        site, time_grid, first = self._site, self._time_grid, self._first_open
        state = self._state.fitted_to(site, time_grid.local(self._start_of(first)))
        if self._set_point_plans:
            checkpoint = Checkpoint(time=self._start_of(first), state=state)
            end = self._start_of(first + count - 1) + time_grid.step
            runs = Trajectory.follow(checkpoint, self._set_point_plans, meter, end).runs
            return pl.concat(run.steps for run in runs), runs[-1].end_state
        orders = self._open_orders[:count]
        orders = orders.with_columns(
            pl.Series(name, np.where(np.isnan(kw), orders[name].to_numpy(), kw))
            for name, kw in meter(self._times[first : first + count]).items()
            if name in orders.columns
        )
        steps = follow_table(site, time_grid, state, orders, orders["net_load_kw"].to_numpy())
        return steps, state.after(steps, time_grid.timezone, time_grid.step_minutes, site)

    def _start_of(self, step: int) -> datetime:
        return self._times[step].item().replace(tzinfo=UTC)


def after_a_pause(state: PlantState) -> PlantState:
    """The windows of flexible loads that were open have closed since."""
    return state.model_copy(update={"delivered_kwh": dict.fromkeys(state.delivered_kwh, 0.0)})
