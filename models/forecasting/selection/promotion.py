"""Whether a retrained model should replace the champion."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...series.site_data import Target
from ...series.time_grid import TimeGrid
from ..features.history import actual_values
from .day_ahead import forecast_days, forecast_with_record
from .split import WARM_UP_DAYS, known_days
from .trained_model import TrainedModel
from .training import refit_or_keep


@dataclass(frozen=True)
class Verdict:
    """The verdict, and the two mean absolute errors behind it."""

    is_promoted: bool
    reason: str
    day_count: int = 0
    champion_mae: float | None = None
    challenger_mae: float | None = None


def compare_models(champion: TrainedModel, challenger: TrainedModel, target: Target) -> Verdict:
    """Run both as a nightly run would, on the known days that neither has seen. A tie is no win."""
    last_seen = max(champion.last_seen_day, challenger.last_seen_day)
    known = known_days(target, challenger.forecaster.time_grid)
    days = [day for day in known if day > last_seen]
    if not days:
        return Verdict(False, f"No day after {last_seen} is known, so the champion stays.")
    old, new = (forecast_days(model, target, days) for model in (champion, challenger))
    old_mae, new_mae = (float(np.nanmean(np.abs(f.values - new.actual))) for f in (old, new))
    is_promoted = new_mae < old_mae and not math.isclose(new_mae, old_mae, rel_tol=1e-6)
    reason = (
        f"On the {len(days)} days from {days[0]} to {days[-1]}, which neither had seen, the "
        f"challenger ({challenger.name}) missed by {new_mae:.4g} {challenger.unit} on average and "
        f"the champion ({champion.name}) by {old_mae:.4g}, so the "
        f"{'challenger is promoted' if is_promoted else 'champion stays'}."
    )
    return Verdict(is_promoted, reason, len(days), old_mae, new_mae)


def refit_champion(
    champion: TrainedModel, challenger: TrainedModel, target: Target
) -> TrainedModel:
    """The champion, with its choices kept, after it has learnt from the challenger's days too.

    Its record gains the forecasts that it made of those days before it learnt from them.
    """
    last, settings = challenger.last_seen_day, champion.forecaster.settings
    record = forecast_with_record(champion, target, last)
    record = replace(record, actual=actual_values(target, TimeGrid.of(settings), record.days))
    selected = champion.inputs.select(target)
    days = [day for day in known_days(selected, champion.forecaster.time_grid) if day <= last]
    days = days[-settings.forecast.history_days :][WARM_UP_DAYS:]
    return replace(
        champion,
        forecaster=refit_or_keep(champion.forecaster, selected, days),
        ladder=challenger.ladder if challenger.inputs == champion.inputs else champion.ladder,
        record=record,
        trained_through=challenger.trained_through,
    )
