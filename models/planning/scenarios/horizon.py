"""The steps that one plan looks at, with their forecast and their scenarios."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from ...forecasting.by_lead import LeadForecast
from ...plant.conditions import Conditions
from ...series.time_grid import Floats, TimeGrid
from ..planner import HORIZON
from ..prices import PriceScenarios, draw_prices
from ..scenario_set import ScenarioSet

HOURS = HORIZON // timedelta(hours=1) + 1
"""Whole clock hours, so that all of `HORIZON` lies ahead of any step."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """It begins with the clock hour that the plan starts in. Its steps that are over hold the mean
    of those to come, and so leave the hour's figures alone."""

    scenarios: ScenarioSet
    net_load_kw: Floats
    prices: PriceScenarios
    first_step: int
    """Where the plan starts."""

    @classmethod
    def of(cls, forecast: LeadForecast, start: datetime, shift_kw: Floats | None) -> Self:
        """`shift_kw` moves the load of the steps from `start` on, as a tariff does."""
        settings, time_grid = forecast.settings, TimeGrid.of(forecast.settings)
        first_step = (start - time_grid.hourly.floor(start)) // time_grid.step
        offsets = np.arange(HOURS * time_grid.steps_per_hour) - first_step
        first_lead = forecast.leads_between(start, None).start
        leads, moved_kw = first_lead + np.maximum(offsets, 0), np.zeros(len(offsets))
        if shift_kw is not None:
            moved_kw[first_step : first_step + len(shift_kw)] = shift_kw
        times = np.add(
            forecast.times_utc[first_lead], np.timedelta64(time_grid.step_minutes, "m") * offsets
        )
        prices = draw_prices(
            forecast.data.price_per_kwh, times, forecast.issued_at, forecast.past_days, settings
        )

        def to_come(values: Floats) -> Floats:
            rest = values[..., first_step : time_grid.steps_per_hour].mean(-1, keepdims=True)
            return np.where(offsets < 0, rest, values)

        scenarios_kw = to_come(forecast.net_load_scenarios_kw[:, leads] + moved_kw)
        later = np.r_[leads, leads[-1] + 1 : len(forecast.times_utc)]
        made_kw = {f"{k}_kw": fit.revised[0] for k, fit in forecast.fits.items() if k != "load"}
        conditions = Conditions.of(
            settings.site,
            times,
            time_grid,
            {name: to_come(kw[leads]) for name, kw in made_kw.items()},
            forecast.scenarios_kw["load"][:, later] if settings.site.backup else None,
            settings.schedule.confidence_pct,
        ).map(lambda values: values[np.maximum(offsets, 0) + first_step])
        buying, selling = to_come(prices.import_per_kwh), to_come(prices.export_per_kwh)
        scenarios = ScenarioSet(
            time_grid, times, scenarios_kw, buying, selling, scenarios_kw, conditions
        )
        return cls(scenarios, forecast.net_load_kw[leads] + moved_kw, prices, first_step)
