"""Scores a contest: errors, bands and significance, in all and by hour and season."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from ....conf.settings import Settings
from ...series.site_data import Target, TargetKind
from ...series.time_grid import HOUR, Floats, TimeGrid
from ...series.timeline import START_OF_TIME
from ...uncertainty import TargetOutlook, estimate_target
from ..estimators.ensemble import Ensemble
from ..features.history import mean_of_known
from ..features.input_profile import covariates_of, spoken_few
from ..scores import coverage_pct, diebold_mariano, mape_floor, pinball_losses, point_scores
from ..selection.forecasts import Forecasts
from ..selection.training import describe_left_out
from .intraday import score_by_lead, score_daily_energy
from .rolling_origin import BASELINES, Contest

BAND_LEVELS_PCT = (90, 95, 99)
METRICS = (
    "mape_pct",
    "mae",
    "rmse",
    "mase",
    "bias",
    "mae_over_mean_pct",
    "mae_over_capacity_pct",
    "pinball_loss",
    "pinball_loss_99",
    *(f"coverage_{level}_pct" for level in BAND_LEVELS_PCT),
    "revised_mape_pct",
    "revised_mae",
    "revised_rmse",
    "dm_statistic",
    "dm_p_value",
    "fallback_days",
    "fit_seconds",
)
"""Every model has every one of these; None where it is undefined."""

_LEVELS_PCT = np.arange(1.0, 100)
_FEW_LEVELS = np.array([5, *range(10, 100, 10), 95]) - 1
"""The rows of `pinball_loss`; `pinball_loss_99` has them all."""
_SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
_GROUP_METRICS = (
    "mape_pct",
    "mae",
    "rmse",
    "mase",
    "pinball_loss",
    "coverage_90_pct",
    "pinball_loss_99",
)

Metrics = Mapping[str, float | None]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How well one series was forecast over a test period."""

    series: str
    kind: TargetKind
    unit: str
    test_days: list[date]
    champion: str
    """Chosen before the test."""
    baseline: str | None
    """The baseline that did best in the test, which `dm_statistic` compares with."""
    metrics: Mapping[str, Metrics]
    """By model, from the lowest MAE to the highest."""
    by_hour: pl.DataFrame
    by_season: pl.DataFrame
    monthly_coverage_90_pct: Mapping[str, float]
    """The champion's, by `YYYY-MM`."""
    steps: pl.DataFrame
    """`time_utc`, `day`, `hour`, `actual`, each model, and the champion's `lower` and `upper`."""
    unscored_hours: float
    """Those whose readings are missing, repaired or faulty."""
    ensemble_weights: Mapping[str, float]
    covariates: tuple[str, ...]
    uses_observed_weather: bool
    warnings: list[str]
    as_planned: tuple[Target, Forecasts, list[date], Settings]
    """What forecasts from any hour are made of. They take seconds, so are made when asked for."""

    @cached_property
    def by_lead(self) -> pl.DataFrame:
        return score_by_lead(*self.as_planned)

    @cached_property
    def daily_energy(self) -> Mapping[str, float]:
        return score_daily_energy(*self.as_planned)


@dataclass(frozen=True, eq=False)
class _Scorer:
    """Scores one model's forecasts on any subset of the test's real steps."""

    actual: Floats
    forecast: Floats
    revised: Floats
    pinball_losses: Mapping[str, Floats]
    bands: Mapping[int, tuple[Floats, Floats]]
    is_pv: bool
    mape_floor: float
    naive_mae: float

    def score(self, is_wanted: np.ndarray | bool = True) -> dict[str, float]:
        actual = np.where(is_wanted, self.actual, np.nan)
        scores = point_scores(self.forecast, actual, self.mape_floor)
        revised = point_scores(self.revised, actual, self.mape_floor)
        scores |= {f"revised_{name}": score for name, score in revised.items()}
        if "mae" in scores and self.naive_mae > 0:
            scores["mase"] = scores["mae"] / self.naive_mae
        for name, losses in self.pinball_losses.items():
            scores[name] = float(mean_of_known(np.where(is_wanted, losses, np.nan)))
        # Any band holds PV at night, so only its daylight counts.
        counted = np.where(actual > 0, actual, np.nan) if self.is_pv else actual
        for level, (lower, upper) in self.bands.items():
            scores[f"coverage_{level}_pct"] = coverage_pct(lower, upper, counted)
        return {name: score for name, score in scores.items() if np.isfinite(score)}


def score_contest(contest: Contest, target: Target, settings: Settings) -> Evaluation:
    """Score every model on the same steps: those of the test whose actual is known and sound."""
    time_grid = TimeGrid.of(settings)
    selected, steps = contest.split.inputs.select(target), time_grid.steps(contest.test_days)
    actual = selected.metered.truth(steps["time_utc"].to_numpy())
    naive_mae = _naive_mae(selected, time_grid, contest.split.train + contest.split.validation)
    scorers = {
        name: _scorer(
            estimate_target(selected, forecasts, settings, contest.test_days[0]),
            actual,
            target.kind,
            naive_mae,
        )
        for name, forecasts in contest.forecasts.items()
    }
    scores = {name: scorer.score() for name, scorer in scorers.items()}
    ranking = sorted(scores, key=lambda name: scores[name].get("mae", np.inf))
    baseline = next((name for name in ranking if name in BASELINES), None)
    for name in ranking:
        scores[name] |= _contest_scores(contest, name, baseline)
        if target.capacity and "mae" in scores[name]:
            scores[name]["mae_over_capacity_pct"] = 100 * scores[name]["mae"] / target.capacity

    seasons = np.array(_SEASONS)[steps["day"].dt.month().to_numpy() % 12 // 3]
    months, champion = steps["day"].dt.strftime("%Y-%m").to_numpy(), scorers[contest.champion]
    lower, upper = champion.bands[BAND_LEVELS_PCT[0]]
    columns = {"actual": actual, **{name: scorers[name].forecast for name in ranking}}
    ensembles = [c.forecaster for c in contest.candidates if isinstance(c.forecaster, Ensemble)]
    observed = [name for name, line in covariates_of(selected).items() if line.is_observed_stand_in]
    return Evaluation(
        series=target.history.name,
        kind=target.kind,
        unit=target.history.unit,
        test_days=contest.test_days,
        champion=contest.champion,
        baseline=baseline,
        metrics={name: {key: scores[name].get(key) for key in METRICS} for name in ranking},
        by_hour=_score_groups(scorers, "hour", steps["hour"].to_numpy()),
        by_season=_score_groups(scorers, "season", seasons),
        monthly_coverage_90_pct={
            month: share
            for month in dict.fromkeys(months.tolist())
            if (share := champion.score(months == month).get("coverage_90_pct")) is not None
        },
        as_planned=(target, contest.forecasts[contest.champion], contest.test_days, settings),
        steps=steps.drop("day_index", "clock_step")
        .with_columns(**columns, lower=lower, upper=upper)
        .fill_nan(None),
        unscored_hours=float(np.isnan(actual).sum() * time_grid.step_hours),
        ensemble_weights=ensembles[0].weights if ensembles else {},
        covariates=contest.split.inputs.covariates,
        uses_observed_weather=bool(observed),
        warnings=[*_warnings(contest, target, observed), *_describe_unscored(actual, time_grid)],
    )


def _scorer(outlook: TargetOutlook, actual: Floats, kind: TargetKind, naive_mae: float) -> _Scorer:
    losses = pinball_losses(np.array([*map(outlook.quantile, _LEVELS_PCT)]), _LEVELS_PCT, actual)
    return _Scorer(
        actual,
        outlook.forecast,
        outlook.revised,
        {"pinball_loss": losses[_FEW_LEVELS].mean(0), "pinball_loss_99": losses.mean(0)},
        {level: outlook.band(level) for level in BAND_LEVELS_PCT},
        kind == "pv",
        mape_floor(kind, actual),
        naive_mae,
    )


def _naive_mae(target: Target, time_grid: TimeGrid, days: list[date]) -> float:
    """MASE's unit: the mean change over a week (load) or a day (wind and PV) before the test."""
    times, lag = time_grid.step_starts(days), HOUR * (168 if target.kind == "load" else 24)
    change = target.readings.truth(times) - target.readings.truth(times - lag)
    return float(mean_of_known(np.abs(change), (0, 1)))


def _contest_scores(contest: Contest, name: str, baseline: str | None) -> dict[str, float]:
    forecasts, test = contest.forecasts[name], slice(-len(contest.test_days), None)
    scores: dict[str, float] = {
        "fallback_days": sum(day >= contest.test_days[0] for day in forecasts.fallbacks),
        "fit_seconds": sum(c.seconds for c in contest.candidates if c.name == name),
    }
    if baseline is not None:
        rival = contest.forecasts[baseline].values[test]
        if verdict := diebold_mariano(forecasts.values[test], rival, forecasts.actual[test]):
            scores |= {"dm_statistic": verdict.statistic, "dm_p_value": verdict.p_value}
    return scores


def _score_groups(scorers: Mapping[str, _Scorer], key: str, groups: np.ndarray) -> pl.DataFrame:
    rows = [
        {"model": name, key: group} | scorer.score(groups == group)
        for name, scorer in scorers.items()
        for group in dict.fromkeys(groups.tolist())
    ]
    key_type = pl.Int64 if groups.dtype.kind == "i" else pl.String
    schema = {"model": pl.String, key: key_type} | dict.fromkeys(_GROUP_METRICS, pl.Float64)
    return pl.DataFrame(rows, schema)


def _describe_unscored(actual: Floats, time_grid: TimeGrid) -> list[str]:
    if not (count := int(np.isnan(actual).sum())):
        return []
    return [
        f"{count * time_grid.step_hours:,g} of the test's {len(actual) * time_grid.step_hours:,g} "
        "hours are not scored, as their readings are missing, repaired or faulty."
    ]


def _warnings(contest: Contest, target: Target, observed: list[str]) -> list[str]:
    warnings = []
    if observed:
        warnings.append(
            f"Observed weather stands in for {', '.join(spoken_few(observed))} of "
            f"{target.history.name}, so these errors are smaller than a real forecast would give."
        )
    warnings += [doubt.question for doubt in target.doubts if doubt.start == START_OF_TIME]
    warnings += contest.split.warnings
    warnings += describe_left_out(contest.candidates, contest.forecasts)
    fallbacks = contest.forecasts[contest.champion].fallbacks
    if days := sorted(day for day in fallbacks if day >= contest.test_days[0]):
        warnings.append(
            f"The champion fell back on {len(days)} of {len(contest.test_days)} test days, first "
            f"on {days[0]}. {fallbacks[days[0]].reason}"
        )
    return warnings
