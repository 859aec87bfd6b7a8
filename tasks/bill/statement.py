"""Prices a meter's steps, month by month."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...conf.errors import InputError
from ...conf.money import format_money
from ...conf.site import GridSettings
from ...conf.text import text_table
from ...models.plant.state import PlantState
from ...models.series.local_time import to_local
from ...models.series.time_grid import Floats
from ...models.tariffs.billing import Billing
from ...models.tariffs.demand import rate_per_kw
from ...models.tariffs.prices import describe_missing_prices, find_prices
from ..runtime.workspace import Workspace
from .meter_file import Meter


@dataclass(frozen=True)
class Statement:
    months: list[dict[str, Any]]
    cost_by_part: dict[str, float]
    warnings: list[str]

    @property
    def cost(self) -> float:
        return round(sum(self.cost_by_part.values()), 6)

    def to_json(self) -> dict[str, Any]:
        return {"cost": self.cost, "cost_by_part": self.cost_by_part, "months": self.months}

    def describe(self, currency: str) -> str:
        parts = [part for part, cost in self.cost_by_part.items() if cost]
        titles = (part.replace("_", " ").capitalize() for part in parts)
        rows = [["Month", "Import, kWh", "Peak, kW", *titles, "Total"]]
        for month in self.months:
            figures = [month[key] for key in ("import_kwh", "peak_import_kw", *parts, "cost")]
            rows.append([month["month"], *(f"{figure:z,.2f}" for figure in figures)])
        return f"{text_table(rows)}\n\nCost: {format_money(self.cost, currency)}"


def require_grid(workspace: Workspace) -> GridSettings:
    if not workspace.settings.site.grid:
        raise InputError("A bill needs a tariff. Give --config with settings that have site.grid.")
    return workspace.settings.site.grid


def price_meter(workspace: Workspace, meter: Meter, before: PlantState) -> Statement:
    """`before` has the peaks of the time before the meter's first step."""
    settings, grid, time_grid = workspace.settings, require_grid(workspace), meter.time_grid
    local = to_local(meter.steps["time_utc"].to_numpy(), settings.timezone)
    import_kw, export_kw = (meter.steps[name].to_numpy() for name in ("import_kw", "export_kw"))
    market = _day_ahead_prices(workspace, meter)
    prices = find_prices(grid, local, time_grid.step_minutes, market, settings.adder_per_kwh)
    billing = Billing(grid, time_grid, local)
    peaks_kw = before.complete(settings.site, local[0]).peaks_by_charge
    parts = billing.parts(
        import_kw, export_kw, prices.import_per_kwh, prices.export_per_kwh, peaks_kw
    )
    ledger, months, partial = billing.ledger_after(import_kw, peaks_kw), [], []
    for month, rows in billing.rows_by_month.items():
        costs = {part: round(float(each[rows].sum()), 6) for part, each in parts.items()}
        charges = {
            charge.name: {
                "peak_kw": ledger.peaks_kw[charge.name][month],
                "billed_kw": float(ledger.billed_kw(charge, month)),
                "per_kw": rate_per_kw(charge, month),
            }
            for charge in grid.charges
        }
        months.append(
            {
                "month": month,
                "cost": round(sum(costs.values()), 6),
                **costs,
                "import_kwh": float(import_kw[rows].sum()) * time_grid.step_hours,
                "export_kwh": float(export_kw[rows].sum()) * time_grid.step_hours,
                "peak_import_kw": float(import_kw[rows].max()),
                "demand_charges": charges,
            }
        )
        start, end = billing.span_utc(month)
        partial += [month] * (rows.stop - rows.start < (end - start) // time_grid.step)

    warnings = [*meter.warnings, *grid.omissions(), *billing.describe_unknown_peaks(peaks_kw)]
    if market is not None:
        warnings += describe_missing_prices(grid, local, np.isnan(market))
    elif count := int((prices.sells_at_market & (export_kw > 0)).sum()):
        warnings.append(
            f"Exports have no price in {count:,} steps, and earn nothing. "
            "Set site.grid.export_per_kwh."
        )
    if partial and (grid.charges or grid.fixed_per_month):
        warnings.append(
            f"The readings cover only a part of {', '.join(partial)}. That pays its share of the "
            "fixed charge, and the whole demand charge on its own peak."
        )
    totals = {part: round(float(each.sum()), 6) for part, each in parts.items()}
    return Statement(months, totals, warnings)


def _day_ahead_prices(workspace: Workspace, meter: Meter) -> Floats | None:
    """The file's own, or else the store's, with the adder."""
    settings = workspace.settings
    if "price_per_kwh" in meter.steps.columns:
        return meter.steps["price_per_kwh"].to_numpy() + settings.adder_per_kwh
    if not settings.data.price:
        return None
    from ..data.site_targets import load_prices  # the store's libraries take a while to load

    step_minutes = meter.time_grid.step_minutes
    at_step = replace(
        workspace, settings=settings.model_copy(update={"step_minutes": step_minutes})
    )
    return load_prices(at_step).truth(meter.steps["time_utc"].to_numpy())
