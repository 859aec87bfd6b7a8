"""What a third of the data plan costs in the bill: hourly re-plans on three kinds of live load.

python benchmarks/sampled_bill.py HOME [--days N]

Four campus buildings make one site, with Trade Street's tariff and twice its battery. The site's
own meter tells at once (`all`), or a day late, with (`third`) or without (`none`) sampled reads.
"""

import argparse
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import yaml
from sampling_cases import read_meters

from gridmorrow.conf.loading import PRESETS
from gridmorrow.flows.backtest import backtest
from gridmorrow.flows.servers import prefect_server
from gridmorrow.flows.servers.processes import free_port
from gridmorrow.models.grid.tables import long_table

FIRST_DAY = date(2018, 5, 1)


def write_home(home: Path, kind: str, meters: pl.DataFrame) -> None:
    site = yaml.safe_load((PRESETS / "trade_street.yaml").read_text())["site"]
    for key in ("max_kwh", "max_charge_kw", "max_discharge_kw"):
        site["batteries"][0][key] *= 2
    site["grid"]["import_limit_kw"] = 2000
    source = {"files": ["site.csv"], "delay_hours": 0 if kind == "all" else 24}
    settings = {
        "format_version": 2,
        "timezone": "America/Los_Angeles",
        "data": {"sources": {"own": source}, "load": {"source": "own"}},
        "forecast": {"models": ["ridge"]},
        "site": site,
    }
    if kind == "third":
        settings["sampling"] = {"measurements": "meters.csv", "budget": "1/3", "is_live_load": True}
    home.mkdir(parents=True)
    (home / "gridmorrow.yaml").write_text(yaml.safe_dump(settings))
    meters.write_csv(home / "meters.csv")
    total_kw = pl.when(pl.col("load_kw").null_count() == 0).then(pl.sum("load_kw"))
    meters.group_by("time_utc").agg(load_kw=total_kw).sort("time_utc").write_csv(home / "site.csv")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path, help="a new folder")
    parser.add_argument("--days", type=int, default=31)
    options = parser.parse_args()
    last_day, campus = FIRST_DAY + timedelta(days=options.days - 1), read_meters("campus")
    meters = long_table(campus.times, pl.Series("meter", campus.names), load_kw=campus.load)
    prefect_server.configure(folder := options.home.resolve() / "prefect")
    with prefect_server.started(folder, free_port(), is_temporary=True):
        for kind in ("all", "third", "none"):
            write_home(home := options.home.resolve() / kind, kind, meters)
            rivals = ["no_storage", "tuned_rule", "optimum"] * (kind == "all")
            strategies = [*rivals, "intraday"]
            summary = backtest(FIRST_DAY, last_day, home=str(home), strategies=strategies)
            costs = summary["operation"]["strategies"]
            print(kind, {name: round(costs[name]["cost"]) for name in strategies}, flush=True)
            print(*summary["warnings"], sep="\n")


if __name__ == "__main__":
    main()
