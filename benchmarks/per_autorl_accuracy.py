"""PER-AutoRL and the baselines of its paper on NYISO's state total, issued at 22:00.

Each model is tuned on the year before the test year, and then learns from all years before it.
"""

import argparse
import os
import time
from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.estimators.catalogue import create_forecaster
from gridmorrow.models.forecasting.estimators.per_autorl import PerAutoRL
from gridmorrow.models.forecasting.features.history import actual_values
from gridmorrow.models.forecasting.forecaster import Training
from gridmorrow.models.series.time_grid import day_range
from gridmorrow.tasks.data.reading import read_dataset

MODELS = "seasonal_naive,linear,per_autorl,arima,lstm,rdpg,multi_step,per_autorl_rich,ridge"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--test-year", type=int, default=2019)
    parser.add_argument("--models", default=MODELS)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    files = sorted(Path(os.environ["GRIDMORROW_DATA"], "nyiso/pal").glob("*.zip"))
    target = read_dataset(files).target("NYISO")
    past = day_range(date(2015, 1, 1), date(options.test_year - 1, 12, 31))
    test = day_range(date(options.test_year, 1, 1), date(options.test_year, 12, 31))
    for name in options.models.split(","):
        model = create_forecaster(name, Settings(seed=options.seed))
        known = target.until(model.time_grid.issue_time(test[0]))
        wall, cpu = time.perf_counter(), time.process_time()
        model.fit(known, Training(past[:-365], past[-365:]))
        model = model.refit(known, past)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        errors = np.abs(
            model.predict(target, test) / actual_values(target, model.time_grid, test) - 1
        )
        print(
            f"{name:16} MAPE {100 * np.nanmean(errors):.2f} % on {np.isfinite(errors).sum()} hours;"
            f" trained in {wall:.1f} s, {cpu:.1f} s of CPU",
            flush=True,
        )
        if isinstance(model, PerAutoRL):
            print("  rewards:", dict(Counter(hour.best_params["reward"] for hour in model.records)))


if __name__ == "__main__":
    main()
