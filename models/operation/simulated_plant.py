"""A plant that follows its instructions through past steps."""

from datetime import UTC, timedelta
from functools import partial

import numpy as np
import polars as pl

from ...conf.settings import Settings
from ..planning.plan_time import PlanTime
from ..planning.planner import Planned
from ..plant.state import PlantState
from ..series.site_data import SiteData
from ..series.time_grid import TimeGrid, Times, to_datetime64
from ..simulation.settlement import follow_readings
from ..simulation.trajectory import Meter

_LONGEST_WAIT = timedelta(days=3)
"""For a reading's last revision. Each plan runs the steps that still wait for theirs again."""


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
        self._settled_count = 0
        self._in_force: Planned | None = None
        self._open = pl.DataFrame()
        """The orders of the steps that have passed, but whose final readings are not yet out."""

    def observe(self, when: PlanTime) -> PlantState:
        times = self._take_orders(int(self._times.searchsorted(to_datetime64(when.start))))
        known_kw = self._data.net_load_kw(times, when.issued_at)
        # An estimate, such as the sampled load, must not give away what the true load has done.
        is_final = np.isclose(known_kw, self._meter(times)["net_load_kw"])
        is_final |= np.isfinite(known_kw) & (times < to_datetime64(when.issued_at - _LONGEST_WAIT))
        self._settle(int(np.flatnonzero(is_final).max(initial=-1)) + 1)
        state = self._state
        if len(self._open):
            published = partial(self._data.readings_kw, known_at=when.issued_at)
            state = self._follow(self._open, published)[1]
        if len(times) and times[-1] < to_datetime64(when.start - self._time_grid.step):
            state = after_a_pause(state)
        return state.fitted_to(self._site, self._time_grid.local(when.start))

    def instruct(self, when: PlanTime, planned: Planned) -> None:
        self._in_force = planned

    def finish(self) -> pl.DataFrame:
        """Run the last plan out, and give every step with its instructions and flows."""
        self._settle(len(self._take_orders(len(self._times))))
        return pl.concat(self._settled, how="diagonal_relaxed", rechunk=True)

    def _take_orders(self, stop: int) -> Times:
        """Those of the plan in force, up to a step. Gives the times of all that are open."""
        if self._in_force and stop > self._settled_count + len(self._open):
            end = self._times[stop - 1].item().replace(tzinfo=UTC) + self._time_grid.step
            orders = self._in_force.orders(end)
            self._open = pl.concat([self._open, orders]) if len(self._open) else orders
        return self._times[self._settled_count : stop]

    def _settle(self, count: int) -> None:
        if count:
            steps, self._state = self._follow(self._open[:count], self._meter)
            self._settled.append(steps)
            self._settled_count, self._open = self._settled_count + count, self._open[count:]

    def _follow(self, orders: pl.DataFrame, meter: Meter) -> tuple[pl.DataFrame, PlantState]:
        """The steps that follow the settled ones, and the state that they lead to."""
        site, time_grid, times = self._site, self._time_grid, orders["time_utc"]
        state = self._state.fitted_to(site, time_grid.local(times[0]))
        readings = meter(times.to_numpy())
        steps = follow_readings(site, time_grid, state, orders, readings, is_priced=False)
        return steps, state.after(steps, time_grid.timezone, time_grid.step_minutes, site)


def after_a_pause(state: PlantState) -> PlantState:
    """The windows of flexible loads that were open have closed since."""
    return state.model_copy(update={"delivered_kwh": dict.fromkeys(state.delivered_kwh, 0.0)})
