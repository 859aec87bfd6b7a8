"""The paper's tables and the price trial, on customers simulated on PJM zones' load.

python benchmarks/demand_response.py DOM AEP COMED [--models calendar] [--objectives peak cost]
  [--behaviour anticipating]
"""

import argparse
import os
import time
from pathlib import Path

import polars as pl

from gridmorrow.conf.settings import Settings
from gridmorrow.models.demand_response.customers import SimulatedHistory, simulate_customers
from gridmorrow.models.demand_response.identification import measure_response
from gridmorrow.models.demand_response.model_selection import (
    choose_champion,
    choose_orders,
    fit_candidate,
)
from gridmorrow.models.demand_response.trained_model import ResponseModel
from gridmorrow.models.demand_response.trial import run_trial
from gridmorrow.tasks.data.reading import read_dataset

SHOWN = ["train_mape_pct", "test_mape_pct", "test_sdape_pct", "test_rollout_mape_pct", "seconds"]


def simulate(zone: str, year: int, settings: Settings) -> SimulatedHistory:
    path = Path(os.environ["GRIDMORROW_DATA"], "pjm", "zones", f"{zone}_hourly.csv.gz")
    load = read_dataset([path]).target().history.frame
    local_year = pl.col("time_utc").dt.convert_time_zone(settings.timezone).dt.year()
    load = load.sort("known_at_utc").unique("time_utc", keep="last").filter(local_year == year)
    return simulate_customers(load, settings)


def compare_models(
    simulation: SimulatedHistory, names: list[str], settings: Settings
) -> ResponseModel:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    candidates = [fit_candidate(name, simulation.history, settings) for name in names]
    print(pl.DataFrame([{"model": c.name, **c.scores} for c in candidates]).select("model", *SHOWN))
    print(f"{time.perf_counter() - wall_s:.0f} s, {time.process_time() - cpu_s:.0f} s of CPU")
    champion = choose_champion(candidates)
    response = measure_response(champion.predictor, simulation.history)
    print(f"champion {champion.name}, orders {choose_orders(candidates)}, {response}", flush=True)
    return ResponseModel.from_candidate(champion, simulation.history, settings, is_simulated=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("zones", nargs="+")
    parser.add_argument("--year", type=int, default=2017)
    parser.add_argument("--models", nargs="+", default=Settings().demand_response.models)
    parser.add_argument("--objectives", nargs="*", default=[], choices=["peak", "cost"])
    parser.add_argument("--behaviour", default="deferring", choices=["deferring", "anticipating"])
    arguments = parser.parse_args()
    pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=220, float_precision=4)
    for zone in arguments.zones:
        print(f"{zone} {arguments.year}")
        simulation = simulate(
            zone,
            arguments.year,
            Settings(demand_response={"simulation": {"behaviour": arguments.behaviour}}),
        )
        model = compare_models(simulation, arguments.models, Settings())
        for objective in arguments.objectives:
            settings = Settings.model_validate({"demand_response": {"objective": objective}})
            print(objective, run_trial(model, simulation, settings).strategies, flush=True)


if __name__ == "__main__":
    main()
