"""A plan's part of a page: dispatch, batteries, reserve and cost."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from ...conf.money import currency_sign, format_money
from ...models.plans.actions import list_actions
from ...models.plans.plan import Plan
from ...models.plant import instructions as names
from ...models.series.local_time import label_times
from ...models.series.time_grid import Floats
from .expectation import cost_facts
from .page import Page, Plot, Section, Table
from .plots import COLOURS, add_legend, label_hours, new_figure

_MOST_UNITS_SHOWN = 4
_UNIT_COLOURS = (COLOURS[0], COLOURS[4], COLOURS[1], COLOURS[7])
_OTHER_COLOURS = {
    "Battery": COLOURS[2],
    "Grid": COLOURS[3],
    "Interrupted": COLOURS[6],
    "Flexible loads": COLOURS[5],
    "Dumped": "#C8CDD3",
    "Unserved": "#D7191C",
    "Surplus": "#7B1010",
}
_NEGLIGIBLE = 5e-4


def plan_page(plan: Plan, site_name: str, note: str, warnings: list[str]) -> Page:
    """The page of a plan that was made from a table, without forecasts."""
    return Page(
        title=f"{'Degraded plan' if plan.is_degraded else 'Plan'} for {plan.local_times[0].date()}",
        subtitle=f"{site_name}, times in {plan.timezone}. {note}",
        facts={
            **cost_facts(plan),
            "Steps": f"{len(plan.steps)} of {plan.step_minutes} minutes",
        },
        actions=list_actions(plan),
        warnings=warnings,
        sections=plan_sections(plan),
    )


def plan_sections(plan: Plan) -> list[Section]:
    charge = [_plot_charge(plan)] if plan.site.batteries else []
    plots = [_plot_dispatch(plan), *charge, _plot_reserve(plan)]
    orders = (
        [Section("Instructions", [_tabulate_instructions(plan)])] if plan.has_instructions else []
    )
    return [
        Section("Dispatch", [*plots, _tabulate_cost(plan)]),
        Section("Step by step", [Table("dispatch", "In kW.", dispatch_table(plan))]),
        *orders,
    ]


def dispatch_table(plan: Plan) -> pl.DataFrame:
    """By step, the net load, what meets it (charging is negative), and the reserve."""
    supplies = _drop_idle(_supplies_kw(plan))
    return pl.DataFrame(
        {
            "Hour": label_times(plan.local_times),
            "Net load": plan.steps["net_load_kw"],
            **supplies,
            "Reserve": plan.steps["reserve_kw"],
        }
    )


def _tabulate_instructions(plan: Plan) -> Table:
    site, titles = plan.site, {names.IMPORT_CAP: "Import at most, kW"}
    if site.batteries:
        titles |= {names.KEEP: "Keep before importing"}
        titles |= {
            names.reach(unit): f"Charge {unit.name} from the grid to" for unit in site.batteries
        }
        if site.grid and site.grid.most_kw[1]:
            titles |= {names.EXPORT_ABOVE: "Export above"}
    for unit in site.generators:
        titles |= {names.should_run(unit): f"Run {unit.name}"}
        if site.batteries and plan.steps[names.should_run(unit)].any():
            titles |= {
                names.keep(unit): f"Keep before {unit.name}",
                names.reach(unit): f"Charge from {unit.name} to",
            }
    if site.batteries and site.generators:
        titles |= {
            names.INTERRUPTION_KEEP: "Keep before interrupting",
            names.STANDBY_BELOW: "Standby under",
        }
    titles |= {names.power(load): f"Run {load.name} at, kW" for load in site.flexible_loads}
    titles |= {names.BACKUP: "Backup"}
    columns = {
        title: plan.steps[name] for name, title in titles.items() if name in plan.steps.columns
    }
    frame = pl.DataFrame({"From": label_times(plan.local_times), **columns})
    return Table(
        "instructions", "Reserves and targets are the kWh in all batteries together.", frame
    )


def _by_generator(plan: Plan, quantity: str) -> dict[str, Floats]:
    """One series for each generator or, where that would crowd the page, their sum."""
    series = {g.name: plan.steps[f"{g.name}.{quantity}"].to_numpy() for g in plan.site.generators}
    is_clashing = series.keys() & {*_OTHER_COLOURS, "Hour", "Net load", "Reserve"}
    if len(series) > _MOST_UNITS_SHOWN or is_clashing:
        return {"Generators": np.sum(list(series.values()), axis=0)}
    return series


def _sum_batteries(plan: Plan, quantity: str) -> Floats:
    columns = (plan.steps[f"{unit.name}.{quantity}"].to_numpy() for unit in plan.site.batteries)
    return sum(columns, np.zeros(len(plan.steps)))


def _supplies_kw(plan: Plan) -> dict[str, Floats]:
    steps = plan.steps
    supplies = _by_generator(plan, "output_kw")
    supplies["Battery"] = _sum_batteries(plan, "discharge_kw") - _sum_batteries(plan, "charge_kw")
    if plan.site.grid:
        supplies["Grid"] = (steps["import_kw"] - steps["export_kw"]).to_numpy()
    if plan.site.flexible_loads:
        supplies["Flexible loads"] = -names.flexible_kw(plan.site, steps.to_dict()).to_numpy()
    signs = {"Interrupted": 1, "Dumped": -1, "Unserved": 1, "Surplus": -1}
    return supplies | {
        name: sign * steps[f"{name.lower()}_kw"].to_numpy() for name, sign in signs.items()
    }


def _drop_idle(series: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: values for name, values in series.items() if abs(values).max() > _NEGLIGIBLE}


def _stack(axes: Axes, series: Mapping[str, Floats]) -> None:
    """Bars from zero: positive values upward, negative ones downward."""
    colours = dict(zip(series, _UNIT_COLOURS, strict=False)) | _OTHER_COLOURS
    top = bottom = 0
    width = 0.9 if len(next(iter(series.values()))) <= 25 else 1.0
    for name, values in _drop_idle(series).items():
        base = np.where(values >= 0, top, bottom)
        axes.bar(np.arange(len(values)) + 0.5, values, width, base, label=name, color=colours[name])
        top, bottom = top + values.clip(0), bottom + values.clip(None, 0)
    axes.use_sticky_edges = False


def _label(axes: Axes, plan: Plan, unit: str) -> None:
    axes.set_ylabel(unit)
    if len(plan.steps) * plan.step_minutes <= 25 * 60:
        label_hours(axes, [hour.hour for hour in plan.local_times])
    else:
        axes.set_xlabel(
            f"Steps of {plan.step_minutes} minutes from {plan.local_times[0]:%Y-%m-%d %H:%M}"
        )


def _plot_dispatch(plan: Plan) -> Plot:
    figure, (axes,) = new_figure()
    _stack(axes, _supplies_kw(plan))
    axes.stairs(plan.steps["net_load_kw"], baseline=None, color="black", lw=1.4, label="Net load")
    _label(axes, plan, "kW")
    add_legend(figure)
    return Plot("dispatch", "What meets the net load. Bars below zero take power.", figure)


def _plot_charge(plan: Plan) -> Plot:
    figure, (axes,) = new_figure()
    axes.set_prop_cycle(color=[*COLOURS[2:], *COLOURS[:2]])  # the first as in the other plots
    for unit in plan.site.batteries:
        energy_kwh = [plan.start.battery_kwh[unit.name], *plan.steps[f"{unit.name}.energy_kwh"]]
        (line,) = axes.plot(energy_kwh, label=unit.name)
        for limit_kwh in (unit.min_kwh, unit.max_kwh):
            axes.axhline(limit_kwh, color=line.get_color(), linestyle=":", linewidth=1)
    if names.KEEP in plan.steps.columns:
        reach_kwh = plan.steps[names.reach(names.by_efficiency(plan.site)[0])]
        axes.stairs(plan.steps[names.KEEP], baseline=None, color=COLOURS[6], label="Keep")
        axes.stairs(reach_kwh, baseline=None, color=COLOURS[1], ls="--", label="Charge to")
    if names.BACKUP in plan.steps.columns:
        axes.stairs(plan.steps[names.BACKUP], baseline=None, color="black", label="Backup")
    axes.set_ylim(bottom=0)
    _label(axes, plan, "kWh")
    add_legend(figure)
    return Plot("battery_charge", "Stored energy, between its dotted limits.", figure)


def _plot_reserve(plan: Plan) -> Plot:
    directions = {"reserve": "Upward", "down_reserve": "Downward"}
    kinds = [kind for kind in directions if f"{kind}_kw" in plan.steps.columns]
    figure, panels = new_figure(len(kinds))
    for kind, axes in zip(kinds, panels, strict=True):
        held = {"Battery": _sum_batteries(plan, f"{kind}_kw")}
        if plan.has_instructions:
            held = {"Standby": plan.steps["standby_reserve_kw"].to_numpy()} | held
        else:
            held = _by_generator(plan, f"{kind}_kw") | held
        if plan.site.grid:
            held["Grid"] = plan.steps[f"grid_{kind}_kw"].to_numpy()
        _stack(axes, held)
        required_kw = plan.steps[f"{kind}_required_kw"]
        axes.stairs(required_kw, baseline=None, color="black", lw=1.4, label="Required")
        axes.set_ylim(bottom=0)
        _label(axes, plan, f"{directions[kind]}, kW")
    add_legend(figure)
    return Plot("reserve", "Who holds the reserve against forecast errors.", figure)


def _describe_cost(plan: Plan) -> str:
    sentence = f"The plan costs {format_money(plan.cost - plan.demand_charge, plan.currency)}"
    if plan.has_instructions:
        sentence = f"If the forecast comes true, t{sentence[1:]}"
    if plan.emissions_kg:
        sentence += f" and gives off {plan.emissions_kg:,.0f} kg of CO2"
    if plan.is_degraded:
        return f"{sentence}. It is degraded, and this figure puts no price on its shortfalls."
    if plan.gap_pct is None:
        return f"{sentence}."
    return f"{sentence}. No plan is more than {max(plan.gap_pct, 0.001):.2g} % cheaper."


def _tabulate_cost(plan: Plan) -> Table:
    parts = {part: cost for part, cost in plan.cost_by_part.items() if abs(cost) > _NEGLIGIBLE}
    monthly = parts.pop("demand_charge", None)
    parts["total"] = plan.cost - plan.demand_charge
    parts |= {"for the month: demand charge": monthly} if monthly else {}
    titles = [part.replace("_", " ").capitalize() for part in parts]
    frame = pl.DataFrame(
        {"Part": titles, f"Cost, {currency_sign(plan.currency)}": list(parts.values())}
    )
    return Table("cost_by_part", _describe_cost(plan), frame)
