"""The strategies over many sites, tariffs and batteries, held against the planner's targets.

`quick` is a month of three development cases. Ingest the sites first: the presets, and the
settings in `benchmarks/sites`. Rows are added to `--out`, so two processes can share the work by
`--sites`, and a run that was stopped goes on where it was.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import polars as pl
from matrix_cases import DEVELOPMENT, HELD_OUT, Group, as_case
from operated_sites import OperatedSite, argument_parser, load_site

from gridmorrow.conf.strategies import OPERATION_STRATEGIES
from gridmorrow.models.operation.backtest.strategies import run_strategies
from gridmorrow.models.operation.forecasters import site_forecaster

QUICK = [
    replace(group, last_day=f"{group.first_day[:8]}28")
    for group in DEVELOPMENT
    if group.site in ("aew_b", "east_campus")
]
PARTS = {"quick": QUICK, "development": DEVELOPMENT, "held_out": HELD_OUT}
COMPARED = ("rule", "tuned_rule", "nightly", "intraday")


def run_site(site: OperatedSite, groups: Sequence[Group]) -> Iterator[dict]:
    """A row for each case. All share the site's forecasts."""
    keys = [(group.tariff, hours) for group in groups for hours in group.battery_hours]
    pasts = [as_case(site, *key).past for key in keys]
    cases = [(strategy, past) for past in pasts for strategy in OPERATION_STRATEGIES]
    runs = iter(run_strategies(cases, site_forecaster(site.data, site.day_ahead, site.settings)))
    for (tariff, hours), past in zip(keys, pasts, strict=True):
        case = {"site": groups[0].site, "tariff": tariff, "hours": float(hours)}
        case |= {"days": len(past.days), "has_peak": bool(past.settings.site.demand_charges)}
        yield case | {strategy: next(runs).run.cost for strategy in OPERATION_STRATEGIES}


def report(bills: pl.DataFrame) -> None:
    most = pl.col("no_storage") - pl.col("optimum")
    shares = bills.with_columns(
        (100 * (pl.col("no_storage") - pl.col(name)) / most).alias(name) for name in COMPARED
    ).with_columns(
        way=100 * (pl.col("intraday") - pl.col("tuned_rule")) / (100 - pl.col("tuned_rule"))
    )
    for row in shares.select("site", "tariff", "hours", "days", *COMPARED, "way").iter_rows():
        print(f"| `{row[0]}` | {row[1]} | {row[2]:g} |", *(f"{each:.0f} |" for each in row[3:]))
    print("Mean shares:", shares.select(COMPARED).mean().row(0, named=True))
    for ours, theirs in (("nightly", "rule"), ("intraday", "tuned_rule"), ("intraday", "nightly")):
        lead = shares[ours] - shares[theirs]
        print(f"{ours} against {theirs}: at worst {lead.min():+.1f}; {(lead < -1).sum()} lose")
    for name, rows in (("all cases", shares), ("a demand charge", shares.filter("has_peak"))):
        gained = (rows["intraday"] - rows["tuned_rule"]).sum() / (100 - rows["tuned_rule"]).sum()
        print(f"Of the way, {name}: mean {rows['way'].mean():.0f} %, pooled {100 * gained:.0f} %")
    rises = bills.sort("hours").select(
        (100 * pl.col(name).diff() / most).over("site", "tariff").max().alias(name)
        for name in ("nightly", "intraday")
    )
    print("The bill's largest rise with a larger battery, in points:", rises.row(0, named=True))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--sites", nargs="+", help="run only these")
    parser.add_argument("--out", type=Path, required=True, help="a file of bills, one case a line")
    parser.set_defaults(models=["ridge"], training_days=7)
    arguments = parser.parse_args()
    arguments.out.touch()
    done = {json.loads(line)["site"] for line in arguments.out.read_text().splitlines()}
    for name, (*groups,) in groupby(PARTS[arguments.part], lambda group: group.site):
        if name not in done and name in (arguments.sites or [name]):
            site = load_site(groups[0].config, arguments, (groups[0].first_day, groups[0].last_day))
            rows = [json.dumps(row) + "\n" for row in run_site(site, groups)]
            with arguments.out.open("a") as file:
                file.writelines(rows)
    report(pl.read_ndjson(arguments.out))


if __name__ == "__main__":
    main()
