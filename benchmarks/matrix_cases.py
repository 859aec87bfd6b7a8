"""The cases of the matrix: real sites, each with tariffs and batteries that it does not have.

The planner was developed on the cases of `DEVELOPMENT`, which lie in earlier months. Those of
`HELD_OUT` are for judging it.
"""

import os
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
from operated_sites import OperatedSite

from gridmorrow.conf.site import SiteSettings
from gridmorrow.models.series.timeline import SCHEMA, Timeline

DATA = Path(os.environ.get("GRIDMORROW_DATA", "."))
DEAR_EVENINGS = {
    "tariff_per_kwh": [0.12] * 16 + [0.3] * 5 + [0.12] * 3,
    "weekend_tariff_per_kwh": 0.12,
    "export_per_kwh": 0.04,
}
TARIFFS = {
    "flat_demand": {"tariff_per_kwh": 0.21, "export_per_kwh": 0.06, "demand_charge_per_kw": 8},
    "tou": DEAR_EVENINGS,
    "tou_demand": DEAR_EVENINGS | {"demand_charge_per_kw": 20},
    "urdb": {"urdb_file": str(DATA / "tariffs/sdge_al_tou.json"), "export_per_kwh": 0.04},
    "day_ahead": {"import_fee_per_kwh": 0.1},
    "low_export": {"tariff_per_kwh": [0.2] * 6 + [0.3] * 18, "export_per_kwh": 0.01},
}


@dataclass(frozen=True)
class Group:
    """Cases that differ only in their battery, which holds so many hours of the mean load."""

    site: str
    first_day: str
    last_day: str
    tariff: str
    battery_hours: tuple[float, ...]

    @property
    def config(self) -> str:
        own = Path(__file__).parent / f"sites/{self.site}.yaml"
        return str(own) if own.exists() else self.site


DEVELOPMENT = [
    Group("aew_b", "2019-03-01", "2019-05-31", "flat_demand", (6,)),
    Group("aew_b", "2019-03-01", "2019-05-31", "day_ahead", (2,)),
    Group("trade_street", "2017-08-01", "2017-10-31", "tou_demand", (6,)),
    Group("trade_street", "2017-08-01", "2017-10-31", "urdb", (2,)),
    Group("student_services", "2019-01-01", "2019-03-31", "urdb", (0.5,)),
    Group("east_campus", "2019-01-01", "2019-03-31", "tou_demand", (2,)),
    Group("solarhome", "2011-09-01", "2011-11-30", "low_export", (6,)),
    Group("rye", "2020-03-01", "2020-05-31", "tou_demand", (6,)),
    Group("trondheim", "2021-10-01", "2021-12-31", "flat_demand", (0.5,)),
]
HELD_OUT = [
    Group("aew_b", "2019-08-01", "2019-10-31", "urdb", (0.5, 6)),
    Group("aew_b", "2019-08-01", "2019-10-31", "low_export", (2, 6)),
    Group("trade_street", "2018-03-01", "2018-05-31", "flat_demand", (0.5, 2)),
    Group("student_services", "2019-09-01", "2019-11-30", "tou_demand", (2, 6)),
    Group("east_campus", "2019-09-01", "2019-11-30", "flat_demand", (0.5, 6)),
    Group("geisel", "2019-09-01", "2019-11-30", "urdb", (0.5, 2)),
    Group("solarhome", "2012-03-01", "2012-05-31", "day_ahead", (2, 6)),
    Group("rye", "2020-10-01", "2020-12-31", "tou", (0.5, 6)),
    Group("trondheim", "2022-09-01", "2022-11-30", "tou_demand", (2, 6)),
]


def as_case(site: OperatedSite, tariff: str, battery_hours: float) -> OperatedSite:
    """The battery takes two hours to fill, and keeps 95 % each way."""
    load_kw = site.data.targets["load"].metered.frame["value"].to_numpy()
    size_kwh, limit_kw = battery_hours * float(np.nanmean(load_kw)), 10 * float(np.nanmax(load_kw))
    battery = {"name": "battery", "max_kwh": size_kwh}
    battery |= {"max_charge_kw": size_kwh / 2, "max_discharge_kw": size_kwh / 2}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    grid = {"import_limit_kw": limit_kw, "export_limit_kw": limit_kw, **TARIFFS[tariff]}
    plant = {"batteries": [battery], "grid": grid, "generators": [], "interruptible_pct": 0}
    series = site.settings.data.model_copy(update={"price": None})
    changes = {"site": SiteSettings.model_validate(plant), "data": series, "currency": "USD"}
    prices = _austrian_prices(site) if tariff == "day_ahead" else None
    return replace(
        site,
        settings=site.settings.model_copy(update=changes),
        data=replace(site.data, price_per_kwh=prices),
    )


def _austrian_prices(site: OperatedSite) -> Timeline:
    """Moved by whole weeks, so that the test begins in March 2026, and onto the site's clock. They
    come out at 13:00 on the day before."""
    zone, minutes = site.settings.timezone, site.settings.step_minutes
    rows = pl.read_csv(DATA / "prices/austria_15min.csv.gz", try_parse_dates=True)
    shift = timedelta(weeks=(site.days[0].replace(2026, 3, 8) - site.days[0]).days // 7)
    clock = pl.col("time").dt.convert_time_zone("Europe/Vienna").dt.replace_time_zone(None) - shift
    step = f"{minutes}m"
    by_clock = rows.group_by(clock.dt.truncate(step).alias("clock")).agg(
        value=pl.mean("price_eur_per_mwh") / 1000
    )
    first, last = by_clock["clock"].min(), by_clock["clock"].max()
    times = pl.datetime_range(first, last, step, time_zone="UTC", eager=True).alias("time_utc")
    local = pl.col("time_utc").dt.convert_time_zone(zone).dt.replace_time_zone(None)
    published = pl.col("clock").dt.truncate("1d") - timedelta(hours=11)
    frame = (
        times.to_frame()
        .with_columns(clock=local)
        .join(by_clock, on="clock", how="left", maintain_order="left")
        .with_columns(
            pl.col("value").forward_fill(),
            known_at_utc=published.dt.replace_time_zone(zone).dt.convert_time_zone("UTC"),
            is_repaired=False,
        )
    )
    return Timeline(
        "price", "USD/kWh", frame.select(SCHEMA.names()).cast(SCHEMA), step_minutes=minutes
    )
