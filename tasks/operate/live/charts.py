"""A plan in charts, beside what happened where that is known."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from ....models.plans.plan import Plan
from ....models.plant import instructions as names
from ....models.series.local_time import label_times, to_local
from ....models.series.time_grid import Floats, TimeGrid
from ...report.charts import Chart


def day_charts(
    time_grid: TimeGrid,
    day: date,
    plan: Plan,
    forecast: pl.DataFrame,
    others: Mapping[str, pl.DataFrame] | None = None,
) -> list[Chart]:
    """Over the whole day. `others` are more tables of steps, by their name in the legend."""
    site, times = plan.site, time_grid.steps([day]).select("time_utc")
    labels = label_times(to_local(times["time_utc"].to_numpy(), time_grid.timezone))
    tables = {"Planned": plan.steps, **(others or {})}

    def total(table: pl.DataFrame, columns: Mapping[str, int]) -> Floats:
        if not columns.keys() <= set(table.columns):
            return np.full(len(times), np.nan)
        aligned = times.join(table, on="time_utc", how="left", maintain_order="left")
        return sum(sign * aligned[c].cast(float).to_numpy() for c, sign in columns.items())  # pyright: ignore[reportReturnType]

    def lines(columns: Mapping[str, int]) -> dict[str, Floats]:
        found = {name: total(table, columns) for name, table in tables.items()}
        return {name: values for name, values in found.items() if np.isfinite(values).any()}

    lower, upper = (total(forecast, {f"net_load_{edge}_kw": 1}) for edge in ("lower", "upper"))
    charts = [
        Chart("Net load", "kW", labels, lines({"net_load_kw": 1}), ("90 % band", lower, upper))
    ]
    if site.grid:
        exchange = lines({"import_kw": 1, "export_kw": -1})
        if (cap_kw := total(plan.steps, {names.IMPORT_CAP: 1}))[-1] < site.grid.most_kw[0]:
            exchange["Import cap"] = cap_kw
        charts.append(Chart("Import less export", "kW", labels, exchange))
    if site.generators:
        outputs = {f"{unit.name}.output_kw": 1 for unit in site.generators}
        charts.append(Chart("Generators", "kW", labels, lines(outputs)))
    if site.batteries:
        charges = {f"{unit.name}.energy_kwh": 1 for unit in site.batteries}
        charts.append(Chart("Stored energy at the step's end", "kWh", labels, lines(charges)))
    return charts
