"""The page of a power-flow run, and the network's section of the nightly plan."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ...models.grid.network import Network
from ...models.grid.simulation import Simulation
from ...models.grid.violations import branch_loading_pct
from .findings import Findings
from .page import Page, Plot, Section, Table
from .plots import COLOURS, add_legend, label_hours, new_figure

_VIOLATIONS_SHOWN = 15


def power_flow_page(simulation: Simulation, findings: Findings) -> Page:
    network, metrics = simulation.flow.network, simulation.metrics()
    first, last = np.datetime_as_string(simulation.times[[0, -1]], "D")
    solved = metrics["hours"] - metrics["hours_diverged"] - metrics["hours_without_data"]
    facts = {"Hours solved": f"{solved:,} of {metrics['hours']:,}"}
    if solved:
        facts["Voltage"] = f"{metrics['min_voltage_pu']:.3f} to {metrics['max_voltage_pu']:.3f} pu"
    if metrics["max_loading_pct"] is not None:
        facts["Highest loading"] = f"{metrics['max_loading_pct']:.1f} %"
    plots = [_plot_by_bus(simulation), _plot_by_hour(simulation)] if solved else []
    return Page(
        title=f"Power flow of {network.name}",
        subtitle=f"{len(network.buses)} buses, {first} to {last} (UTC)",
        facts=facts,
        warnings=findings.warnings,
        sections=[
            Section("Voltage and loading", [_describe_check(simulation), *plots]),
            Section("Violations", [_violations(simulation)]),
            *findings.sections,
        ],
    )


def customer_section(network: Network, customers: pl.DataFrame, notes: Sequence[str]) -> Section:
    text = (
        f"Each bus of {network.name} but the slack bus is a simulated customer. Where profiles are "
        "fewer than buses, they are used again with a delay."
    )
    return Section(
        "Customers", [text, *notes, Table("customers", "Who has which profile", customers)]
    )


def dispatch_section(
    simulation: Simulation, clock_hours: Sequence[int], unplaced: Sequence[str]
) -> Section:
    text = (
        f"The plan on {simulation.flow.network.name}, with the net load shared among the buses as "
        "their nominal loads are."
    )
    if unplaced:
        text += f" Without a bus, and so taken to be at the slack bus: {', '.join(unplaced)}."
    plot = _plot_by_hour(simulation, clock_hours)
    return Section("Network check", [text, _violations(simulation), plot])


def _describe_check(simulation: Simulation) -> str:
    flow = simulation.flow
    if flow.solver == "pandapower":
        return "Solved by pandapower."
    return (
        f"Solved by lightsim2grid. Pandapower solved {flow.checked_hours} of the hours again, from "
        f"the lightest to the heaviest, and differed by at most {flow.disagreement_pu:.0e} pu."
    )


def _violations(simulation: Simulation) -> str | Table:
    violations = simulation.violations
    if violations.is_empty():
        return "No solved hour has a voltage outside its limits or a branch above its rating."
    shown = violations.head(_VIOLATIONS_SHOWN)
    return Table(
        "violations", f"Limits passed most often ({len(shown)} of {len(violations)})", shown
    )


def _plot_by_bus(simulation: Simulation) -> Plot:
    figure, (axes,) = new_figure()
    buses, voltage_pu = simulation.flow.network.buses, simulation.flow.voltage_pu
    low, median, high = np.nanquantile(voltage_pu, (0, 0.5, 1), axis=0)
    axes.vlines(buses, low, high, color=COLOURS[4], label="lowest to highest")
    axes.plot(buses, median, ".", label="median")
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="bus", ylabel="voltage, pu")
    add_legend(figure)
    return Plot("voltage_by_bus", "Each bus's voltage", figure)


def _plot_by_hour(simulation: Simulation, clock_hours: Sequence[int] | None = None) -> Plot:
    """On the clock if its hours are given, or else on the days since the first."""
    branches, loading_pct = branch_loading_pct(simulation.flow)
    figure, all_axes = new_figure(rows=2 if branches else 1)
    voltage_axes, last_axes = all_axes[0], all_axes[-1]
    middles = np.arange(len(simulation.times)) + 0.5
    x, width = (middles, 1.5) if clock_hours else (middles / 24, 0.5)
    voltage_pu = simulation.flow.voltage_pu
    voltage_axes.plot(x, voltage_pu.max(axis=1), linewidth=width, label="highest bus")
    voltage_axes.plot(x, voltage_pu.min(axis=1), linewidth=width, label="lowest bus")
    voltage_axes.set_ylabel("voltage, pu")
    voltage_axes.ticklabel_format(axis="y", useOffset=False)
    if branches:
        highest_pct = loading_pct.max(axis=1)
        last_axes.plot(x, highest_pct, COLOURS[2], linewidth=width, label="most loaded branch")
        last_axes.set(ylabel="loading, %", ylim=(0, 1.1 * np.nanmax(highest_pct)))
    if clock_hours:
        for axes in all_axes:
            label_hours(axes, clock_hours)
    else:
        last_axes.set_xlabel("day")
    add_legend(figure)
    return Plot("network_by_hour", "The network's extremes in each hour", figure)
