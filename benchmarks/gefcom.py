"""Wind and PV from real weather forecasts, on the data of GEFCom2014 (Hong and others, 2016).

python benchmarks/gefcom.py wind|solar [--develop] [--models A,B]

The files are rewritten as a user would have them: one of power, and one of weather with an issue
time. A run of the weather model is one local day, and is out at noon on the day before.
"""

import argparse
import os
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import polars as pl

from gridmorrow.conf.reading import ReadOptions
from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.evaluation.rolling_origin import Contest, run_contest
from gridmorrow.models.forecasting.evaluation.scoring import score_contest
from gridmorrow.models.series.site_data import Target, TargetKind
from gridmorrow.models.series.time_grid import day_range
from gridmorrow.tasks.data.reading import read_dataset
from gridmorrow.tasks.data.weather import with_weather_files

WEATHER = Path(os.environ["GRIDMORROW_DATA"]) / "weather"
TESTS = {
    ("wind", False): (date(2012, 12, 1), date(2013, 11, 30)),
    ("wind", True): (date(2012, 9, 1), date(2012, 11, 30)),
    ("solar", False): (date(2013, 7, 1), date(2014, 6, 30)),
    ("solar", True): (date(2013, 4, 1), date(2013, 6, 30)),
}
SUMMED = ["VAR169", "VAR175", "VAR178", "VAR228"]
HOUR = pd.Timedelta(hours=1)


def wind_farms() -> dict[str, pd.DataFrame]:
    """By the start of the hour: `power`, and the weather."""
    farms = {}
    for zone in (1, 2, 3):
        rows = pd.read_csv(WEATHER / f"gefcom2014_wind/Task15_W_Zone{zone}.csv.gz")
        rows.index = pd.to_datetime(rows.pop("TIMESTAMP"), format="%Y%m%d %H:%M", utc=True) - HOUR
        farms[f"zone {zone}"] = rows.drop(columns="ZONEID").rename(columns={"TARGETVAR": "power"})
    return farms


def solar_plants() -> dict[str, pd.DataFrame]:
    path = WEATHER / "gefcom2014_solar/enflow_gefcom2014-solar.csv.gz"
    rows = pd.read_csv(path, header=[0, 1], index_col=[0, 1])
    rows.index = pd.to_datetime(rows.index.get_level_values(1), utc=True) - HOUR
    names = dict.fromkeys(rows.columns.get_level_values(0))
    return {name: rows[name].rename(columns={"Power": "power"}) for name in names}


def as_target(rows: pd.DataFrame, kind: TargetKind) -> Target:
    with tempfile.TemporaryDirectory() as folder:
        power, weather = Path(folder, "power.csv"), Path(folder, "weather.csv")
        rows["power"].rename(f"{kind}_kw").to_csv(power, index_label="time_utc")
        issued_at = rows.index.floor("D") - 12 * HOUR
        rows.drop(columns="power").assign(issued_at=issued_at).to_csv(
            weather, index_label="time_utc"
        )
        target = replace(read_dataset([power]).target(), capacity=1.0)
        return with_weather_files(target, [weather], ReadOptions(), "UTC")


def monthly(target: Target) -> Target:
    """A month's readings come together, at the issue time of the next month's first day."""
    month_end = pl.col("time_utc").dt.truncate("1mo").dt.offset_by("1mo").dt.offset_by("-2h")
    frame = target.history.frame.with_columns(
        known_at_utc=pl.max_horizontal("known_at_utc", month_end)
    )
    return replace(target, history=replace(target.history, frame=frame), as_metered=None)


def plain_lightgbm(rows: pd.DataFrame, first: date, last: date) -> np.ndarray:
    """Every variable, the hour and the season, learnt on all days before `first`."""
    inputs = rows.drop(columns="power").assign(hour=rows.index.hour, day=rows.index.dayofyear)
    if "U10" in inputs:
        for height in ("10", "100"):
            u, v = inputs[f"U{height}"], inputs[f"V{height}"]
            inputs[f"speed{height}"], inputs[f"angle{height}"] = np.hypot(u, v), np.arctan2(u, v)
    else:
        inputs[SUMMED] = inputs[SUMMED].groupby(rows.index.date).diff().fillna(inputs[SUMMED])
    days = rows.index.date
    is_learnt = (days < first) & rows["power"].notna()
    options = {"objective": "quantile", "alpha": 0.5, "learning_rate": 0.05, "verbose": -1}
    trees = lightgbm.train(
        options, lightgbm.Dataset(inputs[is_learnt], rows["power"][is_learnt]), 300
    )
    return np.clip(trees.predict(inputs[(first <= days) & (days <= last)]), 0, 1)


def contest_of(
    rows: pd.DataFrame, track: str, first: date, last: date, models: str | None
) -> tuple[Contest, Target, Settings]:
    forecast = {"models": models.split(",")} if models else {}
    # In the solar track, each round's readings were handed out before the next.
    forecast["refit_every_days"] = 366 if track == "wind" else 31
    settings = Settings(timezone="UTC", forecast=forecast)
    target = as_target(rows, "wind" if track == "wind" else "pv")
    target = target if track == "wind" else monthly(target)
    return run_contest(target, day_range(first, last), settings), target, settings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("track", choices=["wind", "solar"])
    parser.add_argument("--develop", action="store_true", help="on the months before the test")
    parser.add_argument("--models", help="default: those of the settings")
    options = parser.parse_args()
    first, last = TESTS[options.track, options.develop]
    for name, rows in (wind_farms() if options.track == "wind" else solar_plants()).items():
        result = score_contest(*contest_of(rows, options.track, first, last, options.models))
        actual = rows["power"][str(first) : str(last)].to_numpy()
        scores = result.metrics[result.champion]
        errors = ", ".join(f"{model} {row['mae']:.4f}" for model, row in result.metrics.items())
        weights = ", ".join(f"{n} {w:.2f}" for n, w in result.ensemble_weights.items())
        print(
            f"{name}: champion {result.champion}, MAE {scores['mae']:.4f}, pinball "
            f"{scores['pinball_loss_99']:.5f}, {scores['coverage_90_pct']:.1f} % in the band, "
            f"{result.steps['actual'].count()} of {np.isfinite(actual).sum()} hours scored\n"
            f"  plain LightGBM {np.nanmean(np.abs(plain_lightgbm(rows, first, last) - actual)):.4f}"
            f"\n  {errors}\n  weights: {weights}",
            flush=True,
        )


if __name__ == "__main__":
    main()
