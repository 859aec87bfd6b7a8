"""Demand response in the nightly plan: the announced tariff's effect, and a proposed tariff."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...conf.settings import Settings
from ...models.demand_response.pricing import PricingDay, price_bounds, propose_prices
from ...models.demand_response.tariff import TariffDay
from ...models.demand_response.trained_model import ModelCard, ResponseModel
from ...models.planning.paper.day_inputs import DayInputs
from ...models.planning.paper.planner import plan_day
from ...models.plant.state import PlantState
from ...models.series.site_data import SiteData
from ...models.series.time_grid import UTC_TIME, Floats, day_range
from ...models.uncertainty import SiteOutlook
from ..report.demand_response import proposal_section, tariff_section
from ..report.findings import Findings
from ..runtime.workspace import Workspace
from .files import local_read_options, read_tariff
from .registered import load_champion

_NO_TARIFF = pl.DataFrame(schema={"time_utc": UTC_TIME, "price_per_kwh": pl.Float64})
# Prices this many widths outside the range seen are more likely a wrong unit than a tariff.
_FAR_OUTSIDE = 5


def apply_tariff(
    workspace: Workspace, data: SiteData, outlook: SiteOutlook
) -> tuple[SiteOutlook, Findings]:
    """Move the load by the customers' answer to the tariff, and add its error to the reserve."""
    model, day, warnings = _prepare(workspace, data, outlook)
    hours = day.hour_count
    prices = np.r_[day.given_prices[:hours], day.usual_prices[hours:]]
    warnings += _check_prices(model.card, np.r_[prices, day.usual_prices])
    load_kw = _hourly_load(workspace, outlook)["load_kw"].to_numpy()
    shift_kw = day.shift_kw(prices[None])[0]
    shift_kw[:hours] = np.maximum(shift_kw[:hours], -np.maximum(load_kw, 0))
    error_std_kw = day.error_std_kw(shift_kw)
    table = _price_table(day, prices, shift_kw).with_columns(error_std_kw=error_std_kw)
    metrics = {
        "tariff_peak_change_kw": float((load_kw + shift_kw[:hours]).max() - load_kw.max()),
        "tariff_shift_kwh": float(shift_kw[:hours].sum()),
        "tariff_deferred_kwh": float(shift_kw[hours:].sum()),
    }
    section = tariff_section(table, load_kw, model.card, metrics, workspace.settings.currency)
    findings = Findings(warnings, metrics, [section], {"tariff_response": table})
    return _moved(outlook, day, shift_kw, workspace.settings), findings


def propose_tariff(
    workspace: Workspace, data: SiteData, outlook: SiteOutlook, inputs: DayInputs, start: PlantState
) -> Findings:
    """Prices for the operator to consider; the plan does not count on them.

    `outlook` is that of the usual tariff, before `apply_tariff`.
    """
    settings = workspace.settings
    model, day, warnings = _prepare(workspace, data, outlook)
    if settings.demand_response.has_tariff:
        warnings.clear()  # `apply_tariff` gave them
    hours, load_kw = day.hour_count, _hourly_load(workspace, outlook)["load_kw"].to_numpy()
    if len(inputs.times_utc) < hours * workspace.time_grid.steps_per_hour:
        return Findings(["No prices are proposed for a day that has begun."])
    carried_kw = day.shift_kw(day.usual_prices[None])[0]
    usual = _inputs_after(carried_kw, day, outlook, inputs, settings)
    usual_plan = plan_day(usual, settings.site, settings.schedule, start)
    cost_per_kwh = max(usual_plan.cost, 0) / max(np.abs(usual.net_load_kw).sum(), 1.0)

    def respond(prices: Floats) -> Floats:
        return np.resize(load_kw, prices.shape[1]) + day.shift_kw(prices)

    bounds = price_bounds(model.card, settings)
    warnings += _check_prices(model.card, np.array(bounds))
    pricing = PricingDay(respond, day.usual_prices, bounds, usual, start)
    prices = propose_prices(pricing, settings, cost_per_kwh)
    shift_kw = day.shift_kw(prices[None])[0] - carried_kw
    shifted = _inputs_after(carried_kw + shift_kw, day, outlook, inputs, settings)
    cost = plan_day(shifted, settings.site, settings.schedule, start).cost
    cost += cost_per_kwh * shift_kw[hours:].sum()
    metrics = {
        "proposal_cost_change": float(cost - usual_plan.cost),
        "proposal_peak_change_kw": float(shifted.net_load_kw.max() - usual.net_load_kw.max()),
    }
    table = _price_table(day, prices, shift_kw)
    section = proposal_section(
        table, usual.net_load_kw, settings.demand_response.objective, metrics, settings.currency
    )
    return Findings(warnings, metrics, [section], {"proposed_prices": _as_tariff_file(table)})


def _inputs_after(
    shift_kw: Floats, day: TariffDay, outlook: SiteOutlook, inputs: DayInputs, settings: Settings
) -> DayInputs:
    """What the scheduler would be given if the load moved by this much, hour by hour."""
    moved = _moved(outlook, day, shift_kw, settings)
    return replace(
        inputs,
        net_load_kw=moved.net_load_kw,
        reserve_kw=moved.reserve_kw(settings.schedule.confidence_pct),
        down_reserve_kw=moved.down_reserve_kw(settings.schedule.confidence_pct),
        chances=None,
    ).by_hour()


def _moved(
    outlook: SiteOutlook, day: TariffDay, shift_kw: Floats, settings: Settings
) -> SiteOutlook:
    """Each step takes its hour's shift. The outlook may be of the day's end alone."""
    by_hour = np.array([shift_kw[: day.hour_count], day.error_std_kw(shift_kw)])
    by_step = by_hour.repeat(60 // settings.step_minutes, axis=1)[:, -len(outlook.steps) :]
    return outlook.shift_load(*by_step)


def _hourly_load(workspace: Workspace, outlook: SiteOutlook) -> pl.DataFrame:
    """All the day's hours with their `load_kw`. Those that are over repeat the first one ahead."""
    hourly = workspace.time_grid.hourly
    ahead = (
        outlook.steps.with_columns(load_kw=outlook.targets["load"].revised)
        .group_by(time_utc=hourly.floor_column(pl.col("time_utc")))
        .agg(pl.mean("load_kw"))
    )
    hours = hourly.hours([outlook.steps["day"][0]])
    hours = hours.join(ahead, on="time_utc", how="left", maintain_order="left")
    return hours.with_columns(pl.col("load_kw").backward_fill())


def _prepare(
    workspace: Workspace, data: SiteData, outlook: SiteOutlook
) -> tuple[ResponseModel, TariffDay, list[str]]:
    settings, day = workspace.settings, outlook.steps["day"][0]
    model = _model_for(workspace, day)
    warnings = []
    if model.card.is_simulated:
        warnings.append("The answer to prices was learnt from simulated customers, not from yours.")
    load = _hourly_load(workspace, outlook)
    tariff, options = _NO_TARIFF, settings.demand_response
    if options.tariff_file:
        tariff = read_tariff(options.tariff_file, local_read_options(settings))
        if missing := len(load.join(tariff, on="time_utc", how="anti")):
            stand_in = "tariff_per_kwh" if options.tariff_per_kwh else "the usual tariff"
            warnings.append(
                f"{options.tariff_file.name} has no price for {missing} hours of {day}; "
                f"{stand_in} stands in."
            )
    mean_load_kw = _mean_load_kw(workspace, data, day)
    return model, TariffDay.build(model, load, mean_load_kw, tariff, settings), warnings


def _model_for(workspace: Workspace, day: date) -> ResponseModel:
    if (model := load_champion(workspace)) is None:
        raise InputError(
            "A tariff or a price proposal needs a model of how customers answer prices. "
            "Run `gridmorrow demand-response` first."
        )
    if model.card.data_end_utc > workspace.time_grid.issue_time(day):
        raise InputError(
            f"The demand-response model has seen data from after the issue time for {day}. Run "
            f"`gridmorrow demand-response --last-day {day - timedelta(days=2)}` to plan that day."
        )
    return model


def _mean_load_kw(workspace: Workspace, data: SiteData, day: date) -> float:
    """Over the last year, as far as it was known at the issue time."""
    time_grid = workspace.time_grid
    hours = time_grid.hour_starts(day_range(day - timedelta(days=365), day))
    load_kw = data.targets["load"].history.as_of(hours, time_grid.issue_times([day])[0])
    if not np.nansum(load_kw) > 0:
        raise InputError(
            "The site's mean load is not above zero, so no response can be scaled to it."
        )
    return float(np.nanmean(load_kw))


def _check_prices(card: ModelCard, prices: Floats) -> list[str]:
    lowest, highest = card.price_range_per_kwh
    widths_outside = max(lowest - prices.min(), prices.max() - highest) / (highest - lowest or 1.0)
    found = (
        f"Prices run from {prices.min():g} to {prices.max():g} a kWh, but the demand-response "
        f"model has only seen {lowest:.3g} to {highest:.3g}"
    )
    if widths_outside > _FAR_OUTSIDE:
        raise InputError(f"{found}. Check their unit, or learn from a history with such prices.")
    return [f"{found}, so their effect is extrapolated."] if widths_outside > 0.05 else []


def _price_table(day: TariffDay, prices: Floats, shift_kw: Floats) -> pl.DataFrame:
    table = day.hours.with_columns(
        usual_price_per_kwh=day.usual_prices, price_per_kwh=prices, shift_kw=shift_kw
    )
    return table.drop("day").head(day.hour_count)


def _as_tariff_file(table: pl.DataFrame) -> pl.DataFrame:
    """In the form that `tariff_file` takes, so that a proposal can be adopted as it is."""
    return table.select("time_utc", pl.col("price_per_kwh").round(6))
