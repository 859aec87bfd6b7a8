"""Whether a retrained model should replace the champion."""

import math
from dataclasses import dataclass

import numpy as np

from ...series.site_data import Target
from .day_ahead import forecast_days
from .split import known_days
from .trained_model import TrainedModel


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
