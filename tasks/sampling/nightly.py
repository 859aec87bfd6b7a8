"""The two steps of a nightly run at a site with a network: the read list and the check of the
plan."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...models.grid.dispatch import place_plan
from ...models.grid.simulation import Simulation
from ...models.plans.plan import Plan
from ...models.sampling.meters import MeterData
from ...models.sampling.read_list import NightlySampler
from ...models.series.site_data import SiteData
from ..report.findings import Findings
from ..report.grid import dispatch_section
from ..report.sampling import read_list_section
from ..runtime.files import locked
from ..runtime.workspace import Workspace
from .meter_sources import open_meters
from .networks.loading import load_network
from .state import StateFolder, StoredState

_OLDEST_USABLE_DATA = timedelta(days=28)


def plan_meter_reads(workspace: Workspace, data: SiteData, day: date) -> Findings:
    """Continue the online policy up to the issue time, and list `day`'s reads within the budget."""
    settings, time_grid = workspace.settings, workspace.time_grid
    source = open_meters(workspace, data, time_grid.issue_time(day))
    states = StateFolder(workspace, source.identity())
    with locked(states.path):
        stored, warnings = states.load_before(day)
        start = stored.start if stored else source.choose_start()
        meters = source.load(start)
        warnings += _check_age(meters, time_grid.issue_time(day))
        if stored is None:
            stored = StoredState(
                start, NightlySampler.train(meters, settings.sampling, settings.seed)
            )
        stored.sampler.upgrade(meters, settings.sampling, settings.seed)
        scores = stored.sampler.catch_up(meters)
        reads = stored.sampler.list_reads(time_grid, day)
        states.save(day, stored)
    budget = stored.sampler.sampler.mdp.reads_per_day
    metrics = {"meter_reads": int(reads.sum()), "meter_read_budget": budget}
    if (mae_kw := scores.select(pl.mean("mae")).item()) is not None:
        metrics["meter_forecast_mae_kw"] = mae_kw
    hours = time_grid.hours([day])
    local = hours["time_utc"].dt.convert_time_zone(time_grid.timezone)
    read_list = pl.DataFrame(
        reads.astype(np.int8), local.dt.strftime("%Y-%m-%dT%H:%M%:z").to_list(), orient="col"
    )
    read_list = read_list.insert_column(0, pl.Series("meter", meters.meters))
    section = read_list_section(read_list, hours["hour"].to_list(), metrics, source.origin())
    return Findings(warnings, metrics, [section], {"read_list": read_list})


def check_dispatch(workspace: Workspace, plan: Plan) -> Findings:
    """The plan's AC power flow, if any generator or battery is placed on a bus."""
    units = [*plan.site.generators, *plan.site.batteries]
    if all(unit.bus is None for unit in units):
        return Findings()
    settings = workspace.settings.sampling
    # The power flow is hourly, so each hour is checked in its step of the largest net load.
    hour = plan.time_grid.hourly.floor_column(pl.col("time_utc"))
    steps = plan.steps.sort(pl.col("net_load_kw").abs()).with_columns(time_utc=hour)
    steps = steps.unique("time_utc", keep="last").sort("time_utc")
    plan = replace(plan, steps=steps, step_minutes=60)
    network, times = load_network(settings), plan.steps["time_utc"].to_numpy()
    simulation = Simulation.solve(network, times, place_plan(network, plan), settings)
    metrics = {
        f"network_{name}": value
        for name, value in simulation.metrics().items()
        if value is not None
    }
    unplaced = [unit.name for unit in units if unit.bus is None]
    section = dispatch_section(simulation, [time.hour for time in plan.local_times], unplaced)
    return Findings([f"Network: {text}" for text in simulation.warnings()], metrics, [section])


def _check_age(meters: MeterData, issued: datetime) -> list[str]:
    last = meters.span()[1]
    fact = f"The meter data end at {last:%Y-%m-%d %H:%M} UTC"
    if issued - last > _OLDEST_USABLE_DATA:
        raise InputError(f"{fact}, too long ago to plan reads by. Bring them up to date.")
    return [f"{fact}; the read list rests on forecasts since."] if (issued - last).days >= 2 else []
