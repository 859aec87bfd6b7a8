"""A month under EMHASS's model predictive control, on our forecasts and with our settlement.

Needs `pip install ".[emhass]"` in an environment of its own. EMHASS plans 36 hours ahead every
hour, knows the demand charge and the month's peak, and may end its horizon empty. Its plan is
carried out in two ways: the battery keeps to its planned charge, or it follows the load between
the planned levels, as it does under our plans.
"""

import json
import logging
import time
from datetime import timedelta
from importlib.resources import files
from statistics import median

import numpy as np
import pandas as pd
import polars as pl
from emhass.optimization import Optimization
from operated_sites import OperatedSite, argument_parser, load_site

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.by_lead import forecast_by_lead
from gridmorrow.models.operation.backtest.history import Past
from gridmorrow.models.plans.checked import checked_plan
from gridmorrow.models.plant import instructions as names
from gridmorrow.models.simulation.simulator import follow_table

MONTHS = {"solarhome": ("2011-11-29", "2011-12-28"), "aew_b": ("2019-09-01", "2019-09-30")}
HOURS = 36


def open_emhass(settings: Settings, step_count: int) -> Optimization:
    (unit,), grid = settings.site.batteries, settings.site.grid
    options = json.loads((files("emhass") / "data/config_defaults.json").read_text()) | {
        "optimization_time_step": pd.Timedelta(minutes=settings.step_minutes),
        "time_zone": "UTC",
        "number_of_deferrable_loads": 0,
        "num_threads": 1,
        "set_use_battery": True,
        "set_use_pv": True,
        "compute_curtailment": True,
        "maximum_power_from_grid": 1e3 * grid.import_limit_kw,
        "maximum_power_to_grid": 1e3 * grid.export_limit_kw,
        "capacity_cost_per_kw": grid.demand_charge_per_kw,
        "battery_nominal_energy_capacity": 1e3 * unit.max_kwh,
        "battery_charge_power_max": 1e3 * unit.max_charge_kw,
        "battery_discharge_power_max": 1e3 * unit.max_discharge_kw,
        "battery_charge_efficiency": unit.charge_efficiency,
        "battery_discharge_efficiency": unit.discharge_efficiency,
        "battery_minimum_state_of_charge": 0.0,
        "battery_maximum_state_of_charge": 1.0,
    }
    logger = logging.getLogger("emhass")
    logger.setLevel(logging.ERROR)
    return Optimization(
        options, options, options, "buy", "sell", "profit", {}, logger, num_timesteps=step_count
    )


def instructions(plan: pd.DataFrame, settings: Settings, follows_load: bool) -> dict:
    (unit,), grid = settings.site.batteries, settings.site.grid
    level_kwh = plan["SOC_opt"].to_numpy().clip(0, 1) * unit.max_kwh
    row = names.self_consumption(settings.site)
    if not follows_load:
        return row | dict.fromkeys([names.KEEP, names.reach(unit), names.EXPORT_ABOVE], level_kwh)
    import_kw = plan["P_grid"].to_numpy() / 1e3
    is_buying, is_charging = import_kw > 1e-3, plan["P_batt"].to_numpy() < -1
    return row | {
        names.IMPORT_CAP: import_kw.max().clip(0)
        if grid.demand_charge_per_kw
        else row[names.IMPORT_CAP],
        names.KEEP: level_kwh * is_buying,
        names.reach(unit): level_kwh * (is_buying & is_charging),
    }


def run_emhass(site: OperatedSite, follows_load: bool) -> tuple[float, float]:
    """The bill, and the median seconds of a solve."""
    settings, past = site.settings, site.past
    time_grid, (unit,) = past.time_grid, settings.site.batteries
    per_hour, times = time_grid.steps_per_hour, past.prices["time_utc"]
    count = HOURS * per_hour
    prices = Past.between(site.data, settings, times[0], times[-1] + timedelta(days=2)).prices
    emhass, state, cost, seconds = open_emhass(settings, count), past.first_state, 0.0, []
    for first in range(0, len(times), per_hour):
        state = state.complete(settings.site, past.local_times[first])
        forecast = forecast_by_lead(site.data, site.day_ahead, times[first], settings)
        table = prices[first : first + count].to_pandas().set_index("time_utc")
        table = table.set_axis(["buy", "sell"], axis=1)
        net_w = pd.Series(1e3 * forecast.net_load_kw[:count], table.index)
        started_s = time.perf_counter()
        plan = emhass.perform_naive_mpc_optim(
            table,
            (-net_w).clip(lower=0),
            net_w.clip(lower=0),
            count,
            soc_init=state.battery_kwh[unit.name] / unit.max_kwh,
            soc_final=0.0,
            current_period_peak=1e3 * state.peak_import_kw,
        )
        seconds.append(time.perf_counter() - started_s)
        rows, orders = slice(first, first + per_hour), instructions(plan, settings, follows_load)
        columns = [
            pl.Series(k, np.broadcast_to(v, count)[:per_hour], float) for k, v in orders.items()
        ]
        steps = follow_table(
            settings.site, time_grid, state, prices[rows].hstack(columns), past.net_load_kw[rows]
        )
        run = checked_plan(settings.site, time_grid, settings.currency, state, steps)
        state, cost = run.end_state, cost + run.cost
    return cost, median(seconds)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("site", choices=list(MONTHS))
    arguments = parser.parse_args()
    site = load_site(arguments.site, arguments).on_days(*MONTHS[arguments.site])
    for name, follows_load in (("following the load", True), ("keeping to its charge", False)):
        cost, seconds = run_emhass(site, follows_load)
        print(f"EMHASS, {name}: {cost:.2f}, median {seconds:.3f} s a solve", flush=True)


if __name__ == "__main__":
    main()
