"""What forecast and reserve save over half a year: the replay of `backtest`, without its servers.

Finished runs are kept in `--keep`, so that an interrupted benchmark goes on where it stopped.
"""

from dataclasses import replace
from pathlib import Path

import polars as pl
from schedule_days import argument_parser, load_days

from gridmorrow.conf.schedule import ReplaySettings
from gridmorrow.conf.settings import Settings
from gridmorrow.models.operation.paper_backtest import PaperResult, Period, Strategy, run_days

TOTALS = [
    "strategy",
    "confidence_pct",
    "planned_cost",
    "realised_cost",
    "unserved_kwh",
    "reserve_sufficed_pct",
    "reserve_delivered_pct",
    "battery_drained_hours",
    "degraded_days",
]


def with_reserve_hours(settings: Settings, hours: int) -> Settings:
    values = settings.model_dump()
    for battery in values["site"]["batteries"]:
        battery["reserve_hours"] = hours
    return Settings.model_validate(values)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--reserve-hours", type=int, default=1)
    parser.add_argument("--levels", type=float, nargs="+", default=[90, 95, 99])
    parser.add_argument("--keep", type=Path, help="a folder for finished runs")
    arguments = parser.parse_args()
    real = load_days(arguments.preset, arguments.home)
    real = replace(real, settings=with_reserve_hours(real.settings, arguments.reserve_hours))
    period = Period.prepare(real.data, real.forecasts, real.settings, real.days[0])

    def replay(strategy: Strategy, level_pct: float) -> pl.DataFrame:
        name = f"{arguments.preset}-{arguments.reserve_hours}-{strategy}-{level_pct:g}.parquet"
        if arguments.keep and (arguments.keep / name).exists():
            return pl.read_parquet(arguments.keep / name)
        days = run_days(period, strategy, level_pct)
        if arguments.keep:
            days.write_parquet(arguments.keep / name, mkdir=True)
        return days

    result = PaperResult(pl.DataFrame(), ReplaySettings(confidence_levels_pct=arguments.levels))
    while missing := result.missing_runs():
        result = result.adding([replay(*run) for run in missing])
    print(result.totals.select(TOTALS).write_csv(float_precision=2))
    print(result.savings().write_csv(float_precision=2))


if __name__ == "__main__":
    main()
