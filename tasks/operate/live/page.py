"""A site's page: what to do now, a day against its plan, the month's bill and the data's health."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from urllib.parse import urlencode

import polars as pl

from ....conf.errors import GridmorrowError
from ....conf.money import currency_sign, format_money
from ....models.plant import instructions as names
from ....models.series.time_grid import UTC_TIME
from ...data.posted.readings import newest_state
from ...report.page import Page, Section, Table
from ...runtime.workspace import Workspace
from ..stored.days import DayTrajectory
from ..stored.folders import FORECAST_CSV, folders_in_force, planned_days
from ..stored.in_force import InForce
from ..stored.month import MonthSoFar
from ..stored.plans import plan_in
from .charts import day_charts
from .replanning import recent_data

_REFRESH_S = 60


def page_address(workspace: Workspace, day: date | None = None) -> str:
    return "?" + urlencode({"site": workspace.settings.slug, **({"day": day} if day else {})})


def live_page(
    workspace: Workspace, now: datetime, day: date | None, faults: Mapping[str, str]
) -> Page:
    """Of `day`, by default today. Without data the page still says what is wrong."""
    settings, time_grid = workspace.settings, workspace.time_grid
    today = time_grid.local_day(now)
    day = day or today
    current = InForce.find(workspace, now) if day == today else None
    warnings = [f"{what} failed. {why}" for what, why in faults.items()]
    page = Page(
        settings.name if day == today else f"{settings.name}, {day:%A, %Y-%m-%d}",
        f"At {time_grid.local(now):%H:%M on %A, %Y-%m-%d}; times in {settings.timezone}.",
        links=_other_days(workspace, day, today),
        refresh_s=_REFRESH_S if day == today else None,
    )
    if current:
        warnings += current.summary()["warnings"]
        issued = time_grid.local(current.issued_at)
        when = f"{issued:%H:%M}" if issued.date() == today else f"{issued:%H:%M on %Y-%m-%d}"
        subtitle = f"{page.subtitle} The plan is of {when}."
        facts = _orders(workspace, current)
        page = replace(page, subtitle=subtitle, facts=facts, actions=current.actions())
    elif day == today:
        warnings.append("No plan is in force, so the plant should follow its own rule.")
    try:
        until = min(now, time_grid.day_span(day)[1] + timedelta(days=7))
        data, quality = recent_data(workspace, until)
        month = MonthSoFar.up_to(workspace, day, data, until)
        sections = [_day_section(workspace, day, month.days.get(day), current)]
    except GridmorrowError as error:
        return replace(page, warnings=[*warnings, str(error)])
    sections += [_month_section(workspace, month)] if month.days else []
    return replace(
        page,
        facts={**page.facts, **_bill_facts(workspace, month)},
        warnings=_newest_of_each([*warnings, *(quality.warnings if day == today else ())]),
        sections=[*sections, *quality.sections],
    )


def _newest_of_each(warnings: list[str]) -> list[str]:
    """The plan has warned of the data too, with the figures of its own time."""
    return list({re.sub(r"[\d,]+", "", text): text for text in warnings}.values())


def _other_days(workspace: Workspace, day: date, today: date) -> dict[str, str]:
    days = planned_days(workspace)
    earlier, later = [d for d in days if d < day][-1:], [d for d in days if d > day][:1]
    links = {f"← {each}": page_address(workspace, each) for each in earlier}
    links |= {f"{each} →": page_address(workspace, each) for each in later}
    return links | ({} if day == today else {"Now": page_address(workspace)})


def _orders(workspace: Workspace, current: InForce) -> dict[str, str]:
    site, order, time_grid = current.plan.site, current.instructions(), workspace.time_grid
    facts = {"Now, until": f"{time_grid.local(current.step_span[1]):%H:%M}"}
    if site.grid and names.IMPORT_CAP in order:
        facts["Import at most"] = f"{order[names.IMPORT_CAP]:,.1f} kW"
    if site.batteries and names.KEEP in order:
        facts["Keep stored"] = f"{order[names.KEEP]:,.1f} kWh"
        reach_kwh = max(order[names.reach(unit)] for unit in site.batteries)
        facts["Charge from the grid to"] = f"{reach_kwh:,.1f} kWh"
    for unit in site.batteries if not current.plan.has_instructions else ():
        kw = order[f"{unit.name}.discharge_kw"] - order[f"{unit.name}.charge_kw"]
        facts[f"{'Discharge' if kw > 0 else 'Charge'} {unit.name}"] = f"{abs(kw):,.1f} kW"
    if site.generators:
        running = [
            unit.name
            for unit in site.generators
            if order.get(names.should_run(unit), order.get(f"{unit.name}.is_on"))
        ]
        facts["Run"] = ", ".join(running) or "no generator"
    if (state := newest_state(workspace, current.now)) and state.time and state.battery_kwh:
        label = f"Stored at {time_grid.local(state.time):%H:%M}"
        facts[label] = f"{sum(state.battery_kwh.values()):,.1f} kWh"
    return facts


def _bill_facts(workspace: Workspace, month: MonthSoFar) -> dict[str, str]:
    money = partial(format_money, currency=workspace.settings.currency)
    facts = {"The month's bill so far": money(month.cost)} if month.days else {}
    if month.rule_cost is not None:
        facts["Saved against the rule"] = money(month.rule_cost - month.cost)
    return facts


def _day_section(
    workspace: Workspace, day: date, trajectory: DayTrajectory | None, current: InForce | None
) -> Section:
    heading = "Today against the plan" if current else "The day against the plan"
    if not (folders := list(folders_in_force(workspace, day).values())):
        return Section(
            heading,
            [
                f"No plan was made for {day}."
                + " An earlier one holds." * bool(trajectory or current)
            ],
        )
    forecast = pl.read_csv(
        folders[0] / FORECAST_CSV, schema_overrides={"time_utc": UTC_TIME}, glob=False
    )
    others = {}
    if trajectory:
        metered = pl.when("is_measured").then("net_load_kw")
        others["As it went"] = trajectory.steps.with_columns(metered)
    if current and len(folders) > 1:
        others["Planned now"] = current.plan.steps[current.step :]
    note = f"Planned is the first of the day's {len(folders)} plans." * (len(folders) > 1)
    charts = day_charts(workspace.time_grid, day, plan_in(folders[0]), forecast, others)
    return Section(heading, [f"{note} Point at a chart, or tap it, for its values.", *charts])


def _month_section(workspace: Workspace, month: MonthSoFar) -> Section:
    sign, step_hours = currency_sign(workspace.settings.currency), workspace.time_grid.step_hours
    rows = []
    for day, trajectory in reversed(month.days.items()):
        peak_cost = trajectory.totals.get("realised_demand_charge", 0.0)
        row = {"Day": str(day), f"Cost, {sign}": trajectory.totals["realised_cost"] - peak_cost}
        if workspace.settings.site.demand_charges:
            row[f"Added to the demand charge, {sign}"] = peak_cost
        if "import_kw" in trajectory.steps.columns:
            imports_kw = trajectory.steps["import_kw"].to_numpy()
            row |= {"Import, kWh": imports_kw.sum() * step_hours, "Peak, kW": imports_kw.max()}
        else:
            row["Unserved, kWh"] = trajectory.totals["unserved_kwh"]
        rows.append(row)
    links = {str(day): page_address(workspace, day) for day in month.days}
    note = (
        "The bill is that of the instructions, run against the metered load on the days that had a "
        "plan. The rule charges on a surplus and discharges on a deficit."
    )
    if month.unmetered_steps:
        note += f" The forecast stands in for {month.unmetered_steps:,} steps without a reading."
    table = Table("days", "Earlier days", pl.DataFrame(rows), links)
    return Section(f"The bill of {month.name}", [note, table])
