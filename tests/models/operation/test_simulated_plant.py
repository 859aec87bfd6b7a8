from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from gridmorrow.models.operation.backtest.rules import RulePlanner
from gridmorrow.models.operation.forecasters import site_forecaster
from gridmorrow.models.operation.loop import operate
from gridmorrow.models.operation.simulated_plant import SimulatedPlant
from gridmorrow.models.planning.plan_time import PlanTime
from gridmorrow.models.series.site_data import SiteData, Target
from support.forecasting import day
from support.operation import CHEAP_NIGHTS, shop


def test_a_plan_knows_only_the_state_that_the_published_readings_lead_to():
    """The load is 2 kW, but for a day its meter says 1 kW. The battery starts with 20 kWh."""
    site = shop(2, spread_kw=0, grid=CHEAP_NIGHTS)
    line = site.data.targets["load"].readings
    final = line.frame.with_columns(pl.col("known_at_utc") + timedelta(days=1))
    frame = pl.concat([line.frame.with_columns(value=1.0), final])
    site = replace(site, data=SiteData({"load": Target("load", replace(line, frame=frame))}))
    past, time_grid = site.past(100, 100), site.time_grid
    plant = SimulatedPlant(site.settings, past.times_utc, past.meter, site.data)
    forecaster = site_forecaster(site.data, {}, site.settings)
    operate([PlanTime.day_ahead(time_grid, day(100))], plant, forecaster, RulePlanner(past))

    seen = plant.observe(PlanTime.at(time_grid, time_grid.clock_time(day(100), 5)))
    assert seen.battery_kwh == {"B": pytest.approx(20 - 5 * 1)}
    assert plant.finish()["B.energy_kwh"][4] == pytest.approx(20 - 5 * 2)
