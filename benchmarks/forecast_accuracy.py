"""Day-ahead errors on real series, each model trained once on the years before the test year.

python benchmarks/forecast_accuracy.py GROUP_OR_CASE... [--models A,B] [--years-earlier N]
"""

import argparse
import os
import time
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path

from gridmorrow.conf.reading import ReadOptions
from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.evaluation.rolling_origin import choose_test_days, run_contest
from gridmorrow.models.forecasting.evaluation.scoring import Evaluation, score_contest
from gridmorrow.models.series.time_grid import TimeGrid
from gridmorrow.tasks.data.dataset import Dataset
from gridmorrow.tasks.data.layouts.nyiso import ZONES
from gridmorrow.tasks.data.reading import read_dataset
from gridmorrow.tasks.data.weather import with_weather_files

PAL, ISOLF, SPAIN = "nyiso/pal/*.zip", "nyiso/isolf/*.zip", "other/spain/*.zip"
PJM_ZONES = ("AEP", "COMED", "DAYTON", "DOM", "DUQ", "FE", "PJME", "PJMW")
HOMES = ("MAC000897", "MAC001448", "MAC001966", "MAC002528")


@dataclass(frozen=True)
class Case:
    files: tuple[str, ...]
    series: str | None
    test_from: date
    issue_hour: int = 22
    weather: str | None = None
    is_operator_an_input: bool = False


STATE = Case((PAL,), "NYISO", date(2019, 1, 1))
MORNING = replace(STATE, files=(PAL, ISOLF), issue_hour=7, is_operator_an_input=True)
WIND = Case((SPAIN,), "generation wind onshore", date(2018, 1, 1))
SOLAR = replace(WIND, series="generation solar")
GROUPS = {
    "new_york": {
        "state": STATE,
        "state_temperature": replace(STATE, weather="other/klga_weather/*.zip"),
        "state_isolf": MORNING,
        "city_isolf": replace(MORNING, series="N.Y.C."),
    },
    "spain": {
        "wind": WIND,
        "solar": SOLAR,
        "wind_operator": replace(WIND, is_operator_an_input=True),
        "solar_operator": replace(SOLAR, is_operator_an_input=True),
    },
    "nyiso_zones": {zone: replace(STATE, series=zone) for zone in ZONES},
    "pjm_zones": {
        zone: Case((f"pjm/zones/{zone}_hourly.csv.gz",), None, date(2017, 1, 1))
        for zone in PJM_ZONES
    },
    "homes": {
        home: Case((f"meters/london_lcl/{home}.csv.gz",), None, date(2013, 7, 1)) for home in HOMES
    },
}
CASES = {name: case for group in GROUPS.values() for name, case in group.items()}


@cache
def read(*patterns: str) -> Dataset:
    folder = Path(os.environ["GRIDMORROW_DATA"])
    return read_dataset(sorted(path for pattern in patterns for path in folder.glob(pattern)))


def evaluate(case: Case, models: str | None, years_earlier: int) -> Evaluation:
    dataset = read(*case.files)
    forecast = {"refit_every_days": 366, "is_operator_an_input": case.is_operator_an_input}
    forecast |= {"models": models.split(",")} if models else {}
    settings = Settings(timezone=dataset.timezone, issue_hour=case.issue_hour, forecast=forecast)
    target = dataset.target(case.series)
    if case.weather:
        paths = sorted(Path(os.environ["GRIDMORROW_DATA"]).glob(case.weather))
        target = with_weather_files(target, paths, ReadOptions(), settings.timezone)
    first = case.test_from.replace(year=case.test_from.year - years_earlier)
    days = choose_test_days([target], TimeGrid(settings.timezone), first, date(first.year, 12, 31))
    return score_contest(run_contest(target, days, settings), target, settings)


def describe(evaluation: Evaluation) -> str:
    key = "mape_pct" if evaluation.kind == "load" else "mae_over_mean_pct"
    champion = evaluation.metrics[evaluation.champion]
    errors = ", ".join(f"{model} {row[key]:.2f}" for model, row in evaluation.metrics.items())
    return (
        f"{key}{' with observed weather' * evaluation.uses_observed_weather}: {errors}\n"
        f"  champion {evaluation.champion}: MASE {champion['mase']:.2f}, "
        f"{champion['coverage_90_pct']:.1f} % in the 90 % band, "
        f"{champion['fallback_days']} fallback days, "
        f"Diebold-Mariano p {champion['dm_p_value'] or float('nan'):.2g} "
        f"against {evaluation.baseline}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=[*GROUPS, *CASES])
    parser.add_argument("--models", help="default: those of the settings")
    parser.add_argument("--years-earlier", type=int, default=0, help="to develop on, use 1")
    options = parser.parse_args()
    for name in (case for chosen in options.names for case in GROUPS.get(chosen, [chosen])):
        started = time.process_time()
        evaluation = evaluate(CASES[name], options.models, options.years_earlier)
        print(
            f"{name} ({time.process_time() - started:.0f} s CPU) {describe(evaluation)}", flush=True
        )


if __name__ == "__main__":
    main()
