"""Rebuilds profiles.parquet: `pip install simbench==1.6.3`, then run this file."""

import importlib.util
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

# Our column: SimBench's file and column, and the size in kW that its per-unit profile is given.
PROFILES = {
    "load_kw": ("LoadProfile", "mv_semiurb_pload", 250.0),
    "wind_kw": ("RESProfile", "WP4", 30.0),
    "pv_kw": ("RESProfile", "PV3", 70.0),
    "households_kw": ("LoadProfile", "lv_urban6_pload", 100.0),
    "farms_kw": ("LoadProfile", "L0-A_pload", 100.0),
    "offices_kw": ("LoadProfile", "G1-A_pload", 100.0),
    "shops_kw": ("LoadProfile", "G4-A_pload", 100.0),
    "works_kw": ("LoadProfile", "G3-A_pload", 100.0),
}


def read_profile(path: Path, column: str, size_kw: float) -> pl.DataFrame:
    """Quarter hours. The timestamps are German clock time, so row order settles the repeated
    hour."""
    rows = pl.read_csv(path, separator=";", columns=["time", column], infer_schema=False)
    start = datetime(2015, 12, 31, 23, tzinfo=UTC)
    end = start + timedelta(minutes=15) * (rows.height - 1)
    times = pl.datetime_range(start, end, "15m", eager=True)
    stamps = times.dt.convert_time_zone("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M")
    if (stamps != rows["time"]).any():
        raise ValueError(f"{path} is not an unbroken run of quarter hours in German clock time")
    return rows.select(time_utc=times, value=(pl.col(column).cast(pl.Float64) * size_kw).round(1))


def main() -> None:
    package = importlib.util.find_spec("simbench")
    if package is None or package.origin is None:
        raise SystemExit("Run `pip install simbench==1.6.3` first.")
    folder = Path(package.origin).parent / "networks" / "1-complete_data-mixed-all-0-sw"
    profiles = [
        read_profile(folder / f"{file}.csv", column, size_kw).rename({"value": name})
        for name, (file, column, size_kw) in PROFILES.items()
    ]
    path = Path(__file__).with_name("profiles.parquet")
    pl.concat(profiles, how="align").write_parquet(path, compression_level=19)


if __name__ == "__main__":
    main()
