"""Bands, intraday forecasts and drift of each series of the reference sites, on their test days.

python benchmarks/site_forecasts.py [SITE...] [--home H] [--keep FOLDER]

With `--keep`, the benchmarks of operation find the day-ahead forecasts there afterwards.
"""

import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
from operated_sites import TEST_DAYS, argument_parser

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.evaluation.intraday import score_by_lead
from gridmorrow.models.forecasting.evaluation.rolling_origin import Contest, run_contest
from gridmorrow.models.forecasting.evaluation.scoring import score_contest
from gridmorrow.models.forecasting.selection.drift import measure_drift
from gridmorrow.models.series.site_data import Target
from gridmorrow.models.series.time_grid import TimeGrid, day_range
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.runtime.workspace import Workspace

RESCALED_EVERY_DAYS = 23


def share_of_rescalings_found(contest: Contest, target: Target, settings: Settings) -> float:
    """Up and down by a third, from every 23rd test day. The champion's forecasts move by as much
    as the rescaled readings move those of the model that was chosen before the test."""
    own, found = contest.champions_own, []
    model = next(each for each in contest.candidates if each.name == contest.champion).forecaster
    for first in contest.test_days[7:-8:RESCALED_EVERY_DAYS]:
        start, since = own.days.index(first), TimeGrid.of(settings).clock_time(first)
        days, values = own.days[: start + 8], own.values[: start + 8]
        before = model.predict(target, days[start:])
        for factor in (2 / 3, 4 / 3):
            value = pl.when(pl.col("time_utc") >= since).then(factor).otherwise(1) * pl.col("value")
            history = replace(target.history, frame=target.history.frame.with_columns(value=value))
            rescaled, moved = replace(target, history=history), values.copy()
            moved[start:] += np.nan_to_num(model.predict(rescaled, days[start:]) - before)
            drifts = measure_drift(replace(own, days=days, values=moved), rescaled, settings, 7)
            found.append(any(drift and drift.is_alarming for drift in drifts))
    return float(np.mean(found))


def describe(contest: Contest, target: Target, settings: Settings) -> str:
    result, days = score_contest(contest, target, settings), contest.test_days
    scores, months = result.metrics[result.champion], result.monthly_coverage_90_pct.values()
    hour = score_by_lead(target, contest.forecasts[contest.champion], days, settings, 1500).row(0)
    selected = contest.split.inputs.select(target)
    drifts = list(filter(None, measure_drift(contest.champions_own, selected, settings, len(days))))
    errors = ", ".join(f"{name} {row['mae']:.4g}" for name, row in result.metrics.items())
    return (
        f"{result.champion}; {errors}\n  weights {dict(result.ensemble_weights)}\n"
        f"  90 % band {scores['coverage_90_pct']:.1f}, by month {[round(m) for m in months]}\n"
        f"  an hour ahead {hour[1]:.4g} against {hour[2]:.4g}, {1 - hour[1] / hour[2]:.1%} lower\n"
        f"  daily energy {dict(result.daily_energy)}\n"
        f"  drift on {100 * np.mean([drift.is_alarming for drift in drifts]):.1f} % of days; "
        f"{100 * share_of_rescalings_found(contest, selected, settings):.0f} % of rescalings found"
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("sites", nargs="*", default=list(TEST_DAYS)[:4])
    arguments = parser.parse_args()
    for site in arguments.sites:
        workspace, (first, last) = Workspace.open(site, arguments.home), TEST_DAYS[site]
        days, day_ahead = day_range(*map(date.fromisoformat, (first, last))), {}
        for kind, target in load_site_data(workspace).targets.items():
            contest = run_contest(target, days, workspace.settings)
            day_ahead[kind] = contest.forecasts[contest.champion]
            print(f"{site} {kind}: {describe(contest, target, workspace.settings)}", flush=True)
        if arguments.keep:
            arguments.keep.mkdir(parents=True, exist_ok=True)
            (arguments.keep / f"{site}-{first}-{last}.pickle").write_bytes(pickle.dumps(day_ahead))


if __name__ == "__main__":
    main()
