"""A load forecast at 15 minutes against the hourly one: errors, training time and memory.

Each step is trained in a process of its own. Ingest the site first.
"""

import argparse
import multiprocessing
import resource
import time
from datetime import date

import numpy as np

from gridmorrow.models.forecasting.evaluation.rolling_origin import rolling_forecasts
from gridmorrow.models.series.time_grid import day_range
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.runtime.workspace import Workspace


def measure(arguments: argparse.Namespace, step_minutes: int) -> str:
    site = Workspace.open(arguments.config, arguments.home)
    days = day_range(arguments.first_day, arguments.last_day)
    changes = {"step_minutes": step_minutes, "forecast": {"models": arguments.models}}
    workspace, started_s = site.with_settings(changes), time.process_time()
    target = load_site_data(workspace).targets["load"]
    record = rolling_forecasts(target, days, workspace.settings)  # with the calibration days
    forecast_kw = record.values[-len(days) :]
    seconds = time.process_time() - started_s
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6

    times = site.time_grid.steps(days)["time_utc"].to_numpy()
    actual_kw = load_site_data(site).targets["load"].readings.truth(times)
    errors_kw = site.time_grid.spread(days, forecast_kw.repeat(step_minutes // 15, 1)) - actual_kw
    hourly_kw = np.nanmean(np.abs(errors_kw.reshape(-1, 4).mean(1)))
    return (
        f"{step_minutes} minutes: MAE {np.nanmean(np.abs(errors_kw)):.3f} kW by the quarter hour, "
        f"{hourly_kw:.3f} kW by the hour; {seconds:.1f} s of CPU, {gigabytes:.2f} GB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", help="a site with steps of 15 minutes")
    parser.add_argument("first_day", type=date.fromisoformat)
    parser.add_argument("last_day", type=date.fromisoformat)
    parser.add_argument("--models", nargs="+")
    parser.add_argument("--home")
    arguments = parser.parse_args()
    for step_minutes in (60, 15):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(measure, (arguments, step_minutes)), flush=True)


if __name__ == "__main__":
    main()
