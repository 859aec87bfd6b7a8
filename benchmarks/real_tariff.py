"""`trade_street` on SDG&E's tariff AL-TOU, alone and with the car chargers of UC San Diego.

The chargers' readings are moved back by whole weeks onto the test days. As a flexible load, each
day's energy may be delivered at any time between the day's first and last charging. Both ways, the
plans know the chargers' needs the night before.
"""

import os
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import polars as pl
from operated_sites import OperatedSite, argument_parser, load_site
from operation import print_bills

from gridmorrow.conf.site import SiteSettings

SHIFT = timedelta(weeks=65)


def with_plant(site: OperatedSite, **changes: object) -> OperatedSite:
    plant = SiteSettings.model_validate(site.settings.site.model_dump() | changes)
    return replace(site, settings=site.settings.model_copy(update={"site": plant}))


def chargers(folder: Path, every: str) -> dict:
    """With a session for each day, or for each hour so that nothing can move."""
    time = pl.col("DateTime").str.to_datetime("%m/%d/%Y %H:%M") - SHIFT
    rows = pl.read_csv(folder / "sites/ucsd/HopkinsEV.csv.gz", infer_schema_length=None)
    rows = rows.select(time=time, kw="RealPower").unique("time").filter(pl.col("kw") > 0.1)
    sessions = (
        rows.filter(pl.col("time").dt.month() <= 6)
        .group_by(pl.col("time").dt.truncate(every).alias("part"))
        .agg(
            start=pl.min("time"),
            end=pl.max("time") + timedelta(minutes=15),
            energy_kwh=pl.sum("kw") / 4,
        )
    )
    return {
        "name": "cars",
        "max_kw": rows["kw"].max(),
        "sessions": sessions.drop("part").to_dicts(),
    }


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("case", choices=["tariff", "cars"])
    arguments, folder = parser.parse_args(), Path(os.environ["GRIDMORROW_DATA"])
    grid = {"import_limit_kw": 1000, "export_limit_kw": 1000, "export_per_kwh": 0.04}
    grid["urdb_file"] = str(folder / "tariffs/sdge_al_tou.json")
    site = with_plant(load_site("trade_street", arguments), grid=grid)
    if arguments.case == "tariff":
        print_bills("SDG&E", site, ["tuned_rule", "nightly", "intraday"])
        return
    for name, every, strategies in (
        ("as metered", "1h", ["nightly"]),
        ("flexible", "1d", ["tuned_rule", "nightly"]),
    ):
        print_bills(
            f"cars {name}", with_plant(site, flexible_loads=[chargers(folder, every)]), strategies
        )


if __name__ == "__main__":
    main()
