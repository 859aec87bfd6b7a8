"""The solar home and Rye, each under the protocol of its published results."""

from datetime import UTC, datetime, timedelta

import polars as pl
from operated_sites import OperatedSite, argument_parser, load_site

from gridmorrow.models.forecasting.by_lead import forecast_by_lead
from gridmorrow.models.operation.backtest.history import Past
from gridmorrow.models.planning.plan_time import PlanTime
from gridmorrow.models.planning.planner import PlanRequest
from gridmorrow.models.planning.scenarios.planner import ScenarioPlanner
from gridmorrow.models.plant.instructions import IMPORT_CAP
from gridmorrow.models.scheduling import PlantState
from gridmorrow.models.simulation.simulator import follow_table

HOUR = timedelta(hours=1)
RYE_START, RYE_HOURS = datetime(2021, 2, 1, 1, tzinfo=UTC), 720


def print_solar_home(site: OperatedSite) -> None:
    month = site.on_days("2011-11-29", "2011-12-28")
    for strategy in ("rule", "tuned_rule", "nightly", "intraday", "optimum"):
        print(f"solar home, {strategy}: {month.run(strategy).run.cost / 30:.4f} a day", flush=True)


def print_rye(site: OperatedSite) -> None:
    """Batteries start empty, there is one peak charge, and the grid takes every error.

    Each hour's charge and discharge are fixed before the hour is seen. They are the controller's on
    the forecast, under a cap that leaves room for the highest scenario.
    """
    plant = site.settings.site
    past = Past.between(site.data, site.settings, RYE_START, RYE_START + RYE_HOURS * HOUR)
    planner = ScenarioPlanner(site.settings)
    stored_kwh = {unit.name: 0.0 for unit in plant.batteries}
    imports_kw = []
    for hour, net_load_kw in enumerate(past.net_load_kw):
        start = RYE_START + hour * HOUR
        state = PlantState(battery_kwh=stored_kwh, peak_import_kw=max(imports_kw, default=0.0))
        forecast = forecast_by_lead(site.data, site.day_ahead, start, site.settings)
        request = PlanRequest(PlanTime.at(past.time_grid, start), state, forecast)
        plan = planner.plan(request).until(start + HOUR)
        spare_kw = max(plan.steps[IMPORT_CAP][0], state.peak_import_kw) - (
            forecast.net_load_scenarios_kw[:, 0].max() - forecast.net_load_kw[0]
        )
        step = follow_table(
            plant,
            plan.time_grid,
            plan.start.model_copy(update={"peak_import_kw": 0.0}),
            plan.steps.with_columns(pl.lit(max(spare_kw, 0.0)).alias(IMPORT_CAP)),
            forecast.net_load_kw[:1] - min(spare_kw, 0.0),
        ).row(0, named=True)
        stored_kwh = {name: step[f"{name}.energy_kwh"] for name in stored_kwh}
        taken_kw = sum(step[f"{n}.charge_kw"] - step[f"{n}.discharge_kw"] for n in stored_kwh)
        imports_kw.append(max(net_load_kw + taken_kw, 0.0))
    prices = past.prices["import_price_per_kwh"].to_numpy()
    for name, kw in (("no action", past.net_load_kw.clip(0)), ("intraday", imports_kw)):
        bill = prices @ kw + plant.grid.demand_charge_per_kw * max(kw)
        print(f"Rye, {name}: {bill:.2f} NOK, with a peak of {max(kw):.1f} kW")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("case", choices=["solarhome", "rye"])
    arguments = parser.parse_args()
    if arguments.case == "solarhome":
        print_solar_home(load_site("solarhome", arguments))
    else:
        print_rye(load_site("rye", arguments, ("2021-02-01", "2021-03-04")))


if __name__ == "__main__":
    main()
