"""Forecasts of a test period by models that knew only the past."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from ....conf.errors import InputError
from ....conf.settings import Settings
from ...progress import Progress, ignore_progress
from ...series.site_data import Target
from ...series.time_grid import Floats, TimeGrid, day_range
from ..estimators.baselines import CorrectedOperatorForecast, OperatorForecast
from ..estimators.ensemble import Ensemble
from ..forecaster import Forecaster
from ..selection.fallback import Fallback, FallbackLadder
from ..selection.following import follow_changes
from ..selection.forecasts import (
    Forecasts,
    join_spreads,
    predict_or_fail,
    spread_or_none,
    with_fallbacks,
)
from ..selection.split import LEAST_DAYS, Split, known_days, split_days
from ..selection.training import Candidate, choose_champion, fit_candidates, refit_or_keep

BASELINES = (
    "seasonal_naive",
    "operator",
    "operator_corrected",
    "linear",
    "arima",
    "lstm",
    "rdpg",
    "multi_step",
)

_DEFAULT_TEST_DAYS = 365


@dataclass(frozen=True, eq=False)
class Contest:
    """Every candidate's out-of-sample forecasts, from the calibration days through the test."""

    test_days: list[date]
    split: Split
    candidates: Sequence[Candidate]
    champion: str
    """Chosen before the first test day."""
    forecasts: Mapping[str, Forecasts]
    champions_own: Forecasts
    """The champion's hourly forecasts before they follow any change, which drift is judged on."""


def choose_test_days(
    targets: Collection[Target], time_grid: TimeGrid, first: date | None, last: date | None
) -> list[date]:
    """The days from `first` to `last` that the data reach: by default their last third or year."""
    if first and last and last < first:
        raise InputError(f"The test ends on {last}, before it starts on {first}. Swap the days.")
    shared = set.intersection(*(set(known_days(target, time_grid)) for target in targets))
    known = sorted(day for day in shared if day <= (last or date.max))
    if not known or (first and first > known[-1]):
        spans = "; ".join(_describe_span(target, time_grid) for target in targets)
        raise InputError(
            f"There is no whole day to test on from {first or 'the start'} to {last or 'the end'}: "
            f"{spans}. Choose test days within the data."
        )
    count = max(min(_DEFAULT_TEST_DAYS, len(known) // 3, len(known) - LEAST_DAYS - 1), 1)
    return day_range(max(first or known[-count], known[0]), known[-1])


def _describe_span(target: Target, time_grid: TimeGrid) -> str:
    span = target.history.span()
    text = f"{target.history.name} has no values"
    if span is not None:
        first, last = map(time_grid.local_day, span)
        text = f"{target.history.name} runs from {first} to {last}"
    if rejected := target.history.frame.filter("is_repaired")["time_utc"].n_unique():
        text += f", leaving out {rejected:,} hours that were missing, stuck or impossible"
    return text


def split_before(target: Target, first_day: date, settings: Settings) -> tuple[Target, Split]:
    """What was known when the forecast for `first_day` was issued, and its split."""
    known = target.until(TimeGrid.of(settings).issue_time(first_day))
    return known, split_days(known, settings)


def run_contest(
    target: Target,
    test_days: Sequence[date],
    settings: Settings,
    progress: Progress = ignore_progress,
) -> Contest:
    """Fit the candidates on what was known before the consecutive `test_days`, and forecast."""
    known, split = split_before(target, test_days[0], settings)
    candidates = fit_candidates(known, split, settings, progress=progress)
    return forecast_test_days(target, test_days, split, candidates, settings, progress)


def rolling_forecasts(
    target: Target,
    test_days: Sequence[date],
    settings: Settings,
    progress: Progress = ignore_progress,
) -> Forecasts:
    """The champion's forecasts of the calibration days and then of `test_days`."""
    contest = run_contest(target, test_days, settings, progress)
    return contest.forecasts[contest.champion]


def forecast_test_days(
    target: Target,
    test_days: Sequence[date],
    split: Split,
    candidates: Sequence[Candidate],
    settings: Settings,
    progress: Progress = ignore_progress,
) -> Contest:
    """Choose the champion, then roll all candidates through the test days.

    At each origin they learn again from all that was known then. Tuning, the ensemble's weights
    and the choice of champion stay as they were before the test.
    """
    time_grid, options = TimeGrid.of(settings), settings.forecast
    selected = split.inputs.select(target)
    known = target.until(time_grid.issue_time(test_days[0]))
    choice = choose_champion(candidates, known, split, settings)
    champion = choice.champion
    ladder = FallbackLadder.fit(split.inputs.select(known), split, settings, champion.calibration)

    forecasters = {candidate.name: candidate.forecaster for candidate in candidates}
    singles = {name: f for name, f in forecasters.items() if not isinstance(f, Ensemble)}
    warm_up = day_range(split.calibration[0], test_days[0] - timedelta(days=1))
    parts = {name: [predict_or_fail(single, selected, warm_up)] for name, single in singles.items()}
    spreads = {name: [spread_or_none(each, selected, warm_up)] for name, each in singles.items()}
    for start in range(0, len(test_days), options.refit_every_days):
        progress(f"Forecasting {target.history.name}", start, len(test_days))
        block = test_days[start : start + options.refit_every_days]
        known = selected.until(time_grid.issue_time(block[0]))
        days = [day for day in known_days(known, time_grid) if day >= split.train[0]]
        for name, single in singles.items():
            learnt = refit_or_keep(single, known, days[-options.history_days :])
            parts[name].append(predict_or_fail(learnt, selected, block))
            spreads[name].append(spread_or_none(learnt, selected, block))

    values = {name: np.vstack(blocks) for name, blocks in parts.items()}
    values |= {name: f.blend(values) for name, f in forecasters.items() if isinstance(f, Ensemble)}
    days = [*warm_up, *test_days]
    spread = {name: join_spreads(spreads[name], [*map(len, parts[name])]) for name in singles}
    for ensemble in (f for f in forecasters.values() if isinstance(f, Ensemble)):
        known_spreads = (spread[name] for name in ensemble.weights if spread[name] is not None)
        spread[ensemble.name] = next(known_spreads, None)
    # A candidate that missed most calibration days would be scored on its fallbacks' merits.
    forecasts = {
        name: _completed(
            forecaster, ladder, selected, days, values[name], spread[name], name == champion.name
        )
        for name, forecaster in forecasters.items()
        if name in choice.scores
    }
    if "operator" in options.models:
        forecasts |= _operator_baseline(CorrectedOperatorForecast(settings), target, ladder, days)
    if "operator" in options.models and not options.is_operator_an_input:
        forecasts |= _operator_baseline(OperatorForecast(settings), target, ladder, days)
    unfollowed = forecasts[champion.name]
    for name, hourly in forecasts.items():
        # A baseline is scored as a user would run it, unless it is what the plans would go by.
        is_followed = name == champion.name or name not in BASELINES
        followed = follow_changes(hourly, selected, settings) if is_followed else hourly
        forecasts[name] = followed.at_steps(target, settings)
    return Contest(list(test_days), split, candidates, champion.name, forecasts, unfollowed)


def _operator_baseline(
    operator: OperatorForecast, target: Target, ladder: FallbackLadder, days: Sequence[date]
) -> dict[str, Forecasts]:
    """A baseline that is no candidate, if the operator's forecast covers most of the days."""
    values = operator.predict(target, days)
    if np.isnan(values).mean() > 1 / 2:
        return {}
    selected = ladder.inputs.select(target)
    return {
        operator.name: _completed(operator, ladder, selected, days, values, None, is_champion=False)
    }


def _completed(
    forecaster: Forecaster,
    ladder: FallbackLadder,
    selected: Target,
    days: Sequence[date],
    values: Floats,
    spread: Floats | None,
    is_champion: bool,
) -> Forecasts:
    """The champion falls back as in a nightly run; a rival only where it has no forecast at all."""
    guarded = with_fallbacks(forecaster, ladder, selected, days, values, spread)
    if is_champion:
        return guarded
    is_own = (np.isnan(values) & ~np.isnat(forecaster.time_grid.hour_starts(days))).sum(1) == 0
    own_days = {day for day, is_it in zip(days, is_own, strict=True) if is_it}
    fallbacks: dict[date, Fallback] = {
        day: fallback for day, fallback in guarded.fallbacks.items() if day not in own_days
    }
    values = np.where(is_own[:, None] & np.isfinite(values), values, guarded.values)
    return replace(guarded, values=values, fallbacks=fallbacks)
