"""The strategies' bills at the reference sites: the simulation of `backtest`, without its servers.

`rye_island` is the paper's plant on Rye's measured load and wind.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

from operated_sites import TEST_DAYS, OperatedSite, argument_parser, load_site

from gridmorrow.conf.loading import load_settings
from gridmorrow.conf.strategies import OPERATION_STRATEGIES, OperationStrategy
from gridmorrow.models.operation.backtest.bills import Bills


def as_island(site: OperatedSite) -> OperatedSite:
    plant = {"site": load_settings("pjm").site, "currency": "USD"}
    targets = {kind: target for kind, target in site.data.targets.items() if kind != "pv"}
    return replace(
        site,
        settings=site.settings.model_copy(update=plant),
        data=replace(site.data, targets=targets),
        day_ahead={kind: site.day_ahead[kind] for kind in targets},
    )


def print_bills(name: str, site: OperatedSite, strategies: Sequence[OperationStrategy]) -> None:
    runs, seconds = {}, {}
    for strategy in dict.fromkeys(["no_storage", "rule", "optimum", *strategies]):
        started_s = time.perf_counter()
        runs[strategy] = site.run(strategy)
        seconds[strategy] = time.perf_counter() - started_s
    bills = Bills(site.past, runs, list(runs))
    print(name, len(site.days), "days", *bills.warnings())
    for strategy in runs:
        figures = [f"{key} {value:.2f}" for key, value in bills.figures(strategy).items()]
        print(f"  {strategy:<11}", *figures, f"in {seconds[strategy]:.0f} s", flush=True)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("sites", nargs="+", choices=[*TEST_DAYS, "rye_island"])
    parser.add_argument("--strategies", nargs="+", default=OPERATION_STRATEGIES)
    parser.add_argument("--days", nargs=2, metavar="DAY", help="a part of the test days")
    arguments = parser.parse_args()
    for name in arguments.sites:
        site = load_site(name.removesuffix("_island"), arguments)
        site = as_island(site) if name.endswith("_island") else site
        site = site.on_days(*arguments.days) if arguments.days else site
        print_bills(name, site, arguments.strategies)


if __name__ == "__main__":
    main()
