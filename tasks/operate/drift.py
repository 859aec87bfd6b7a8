"""Whether the champions still fit their series, in figures and warnings."""

from collections.abc import Mapping
from datetime import date

from ...conf.operations import OperationsSettings
from ...conf.settings import Settings
from ...models.forecasting.selection.day_ahead import forecast_with_record
from ...models.forecasting.selection.drift import Drift, measure_drift
from ...models.forecasting.selection.recent_days import RECENT_DAYS
from ...models.series.site_data import SiteData, TargetKind
from ..report.findings import Findings
from ..training.champions import Champion


def measure_drifts(
    champions: Mapping[TargetKind, Champion], data: SiteData, day: date, settings: Settings
) -> dict[TargetKind, Drift]:
    """For each target of which enough days are known."""
    drifts: dict[TargetKind, Drift] = {}
    for kind, champion in champions.items():
        target = champion.model.inputs.select(data.targets[kind])
        own = forecast_with_record(champion.model, target, day, RECENT_DAYS)
        if drift := measure_drift(own, target, settings)[0]:
            drifts[kind] = drift
    return drifts


def describe_drifts(drifts: Mapping[TargetKind, Drift]) -> Findings:
    warnings = []
    for kind, drift in drifts.items():
        if drift.has_lost_skill:
            warnings.append(
                f"Recent {kind} forecasts missed by {drift.recent_mae:.3g} kW on average. Against "
                f"the naive forecast, that is {drift.ratio:.1f} times the error of earlier weeks."
            )
        if drift.level_factor:
            warnings.append(
                f"The {kind} readings have drifted: for some days they have been "
                f"{drift.level_factor:.2f} times as high as before. Was the meter rescaled, or the "
                f"plant changed? If so, mark a change with its factor under data.{kind}.events."
            )
    return Findings(warnings, {f"{kind}.drift_ratio": each.ratio for kind, each in drifts.items()})


def drift_calls_for_training(
    drift: Drift | None, champion: Champion, day: date, options: OperationsSettings
) -> bool:
    """At most once a window, as the errors that raised the alarm stay in it for that long."""
    has_waited = (day - champion.confirmed_on).days >= options.drift_window_days
    return options.retrain_on_drift and has_waited and drift is not None and drift.is_alarming
