"""What marking an event is worth on AEW's site B, with `ridge` as the model.

python benchmarks/marked_events.py

Its Christmas shutdown is real. The larger plant and the curtailment are laid on its real PV.
"""

import os
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from gridmorrow.conf.reading import ReadOptions
from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.selection.day_ahead import forecast_for_plan
from gridmorrow.models.forecasting.selection.training import train_model
from gridmorrow.models.series.site_data import SiteData
from gridmorrow.models.series.time_grid import TimeGrid, day_range
from gridmorrow.models.uncertainty import estimate_site
from gridmorrow.tasks.data.file_updates import update_files
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.data.store import open_source
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.sources.files import read_files

TIME_GRID = TimeGrid("Europe/Zurich")


def real_meter() -> pl.DataFrame:
    path = Path(os.environ["GRIDMORROW_DATA"], "sites/aew/B.csv.gz")
    rows = read_files([path], ReadOptions(timezone=TIME_GRID.timezone, stamp="end"))
    wide = rows.pivot("series", index="time_utc", values="value")
    return wide.select("time_utc", load_kw="overall_consumption_calc", pv_kw="generation")


def site_of(meter: pl.DataFrame, kind: str, events: list[dict]) -> tuple[SiteData, Settings]:
    with tempfile.TemporaryDirectory() as home:
        meter.write_csv(path := Path(home, "meter.csv"))
        data = {name: {"source": "m", "series": name} for name in ("load", "pv")}
        data[kind]["events"] = events
        settings = Settings(
            format_version=2,
            timezone=TIME_GRID.timezone,
            data={"sources": {"m": {"files": [str(path)]}}, **data},
            forecast={"models": ["ridge"]},
        )
        workspace = Workspace(settings, Path(home))
        with open_source(workspace.data_dir, "m") as store:
            update_files(store, settings.data.sources["m"])
        return load_site_data(workspace), settings


def mae_kw(meter: pl.DataFrame, kind: str, events: list[dict], days: list[date]) -> float:
    data, settings = site_of(meter, kind, events)
    before = data.until(TIME_GRID.issue_time(days[0]))
    models = {name: train_model(target, settings) for name, target in before.targets.items()}
    errors = []
    for day in days:
        known = data.until(TIME_GRID.issue_time(day))
        forecasts = {
            name: forecast_for_plan(models[name], target, day, settings)
            for name, target in known.targets.items()
        }
        table = estimate_site(known, forecasts, settings, day).table()
        both = table.join(meter, on="time_utc", suffix="_real")
        errors += (both[f"{kind}_kw"] - both[f"{kind}_kw_real"]).abs().drop_nulls().to_list()
    return float(np.mean(errors))


def main() -> None:
    meter = real_meter()
    first, last, grown = date(2019, 12, 23), date(2019, 12, 30), date(2019, 8, 1)
    factor = pl.when(pl.col("time_utc") >= TIME_GRID.clock_time(grown)).then(1.5).otherwise(1)
    cases = {
        "shutdown": (meter, "load", {"last_day": last}, day_range(first, last)),
        "change": (
            meter.with_columns(pl.col("pv_kw") * factor),
            "pv",
            {"factor": 1.5},
            day_range(grown, date(2019, 8, 14)),
        ),
    }
    for name, (readings, kind, more, days) in cases.items():
        mark = {"kind": name, "first_day": days[0], **more}
        plain, marked = (mae_kw(readings, kind, events, days) for events in ([], [mark]))
        print(f"{name}: MAE of {kind} {plain:.2f} kW, and {marked:.2f} when marked", flush=True)

    for month in (4, 6, 9):
        is_held = meter["time_utc"].dt.month() == month
        held_kw = pl.when(is_held).then(pl.min_horizontal("pv_kw", "load_kw")).otherwise("pv_kw")
        curtailed, real = meter.with_columns(pv_kw=held_kw), meter.filter(is_held)
        restored = site_of(curtailed, "pv", [])[0].targets["pv"].history
        print(
            f"month {month} without exports: {curtailed.filter(is_held)['pv_kw'].mean():.1f} kW "
            f"metered, {np.nanmean(restored.truth(real['time_utc'].to_numpy())):.1f} restored, "
            f"{real['pv_kw'].mean():.1f} real"
        )


if __name__ == "__main__":
    main()
