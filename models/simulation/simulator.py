"""A table of instructions, followed step by step by the controller."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from ...conf.site import SiteSettings
from ..plans.ledger import price_steps
from ..plant.instructions import Instruction
from ..plant.state import PlantState
from ..plant.units import Amount
from ..series.local_time import to_local
from ..series.time_grid import Floats, TimeGrid
from ..tariffs.billing import Billing
from ..tariffs.demand import PeakLedger
from .controller import StepState, control_step

_DECIMALS = 6


def follow_orders(
    site: SiteSettings,
    time_grid: TimeGrid,
    start: PlantState,
    steps: Sequence[tuple[datetime, Instruction, Amount]],
    ledger: PeakLedger | None = None,
) -> Iterator[dict[str, Amount]]:
    """The flows of each step, given as its local time, its instruction and its net load.

    They come with `paid_kw`, the import that added to no demand charge. `ledger` gets the peaks.
    """
    state = StepState.of(site, start)
    times = [time for time, _, _ in steps]
    ledger = ledger or PeakLedger.of(site.demand_charges, start.peaks_by_charge)
    day = times[0].date()
    for (time, order, net_load_kw), billed in zip(
        steps, charged_steps(site, time_grid, times), strict=True
    ):
        if time.date() != day:
            refuelled = [replace(each, today_kwh=0.0) for each in state.generators]
            state, day = replace(state, generators=refuelled), time.date()
        paid_kw = ledger.paid_kw(*billed)
        lift_kw = paid_kw if any(billed[1]) else 0.0
        flows, state = control_step(site, time_grid.step_hours, order, state, net_load_kw, lift_kw)
        ledger.record(*billed, flows.get("import_kw"))
        yield flows | {"paid_kw": paid_kw}


def charged_steps(
    site: SiteSettings, time_grid: TimeGrid, local_times: Sequence[datetime]
) -> Iterable[tuple[str, Sequence[bool]]]:
    """Each step's billing month, and whether it counts towards each demand charge."""
    if not site.grid or not site.demand_charges:
        return [("", ())] * len(local_times)
    billing = Billing(site.grid, time_grid, local_times)
    return zip(billing.months, billing.is_charged.T.tolist(), strict=True)


def follow_table(
    site: SiteSettings,
    time_grid: TimeGrid,
    start: PlantState,
    orders: pl.DataFrame,
    net_load_kw: Floats,
    is_priced: bool = True,
) -> pl.DataFrame:
    """`orders`, which has `time_utc`, prices and instructions, with the flows and cost of each
    step."""
    times = to_local(orders["time_utc"].to_numpy(), time_grid.timezone)
    steps = list(zip(times, orders.iter_rows(named=True), net_load_kw.tolist(), strict=True))
    rows = list(follow_orders(site, time_grid, start, steps))
    columns = {name: _column([row[name] for row in rows]) for name in flow_columns(site)}
    if not is_priced:  # for a caller that prices many such tables at once
        given = orders.drop(columns, strict=False)
        return given.hstack([pl.Series(name, values) for name, values in columns.items()])
    return with_cost(site, time_grid, start, orders, {"net_load_kw": net_load_kw, **columns})


def with_cost(
    site: SiteSettings,
    time_grid: TimeGrid,
    start: PlantState,
    orders: pl.DataFrame,
    flows: dict[str, np.ndarray],
) -> pl.DataFrame:
    """`orders` with these columns first after the time, and the cost that follows from them."""
    others = {column.name: column for column in orders if column.name not in flows}
    table = pl.DataFrame({"time_utc": others.pop("time_utc"), **flows, **others})
    return table.with_columns(cost=price_steps(table, site, start, time_grid).to_numpy().sum(1))


def flow_columns(site: SiteSettings) -> list[str]:
    columns = [f"{unit.name}.{what}" for unit in site.generators for what in ("is_on", "output_kw")]
    quantities = ("charge_kw", "discharge_kw", "energy_kwh")
    columns += [f"{unit.name}.{what}" for unit in site.batteries for what in quantities]
    columns += ["import_kw", "export_kw"] if site.grid else []
    return [*columns, "interrupted_kw", "dumped_kw", "unserved_kw", "surplus_kw"]


def _column(values: Sequence[Amount]) -> np.ndarray:
    column = np.array(values)
    return column if column.dtype == bool else np.abs(column.round(_DECIMALS))
