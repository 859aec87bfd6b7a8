"""What a user could do without a model, from the kW of the meters that were read."""

import numpy as np

from ....conf.sampling import ForecasterName
from ...series.time_grid import Floats
from ..mdp import Reads
from ..meters import MeterData

_LEVEL_RATE, _PROFILE_RATE = 0.05, 0.1
_FADINGS = np.array([0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1])
_LONGEST_LEAD_HOURS = 24


def forecast_plainly(
    name: ForecasterName, offline: MeterData, online: MeterData, reads: Reads
) -> tuple[Floats, Floats]:
    """Each online hour's forecast, kW, and its variance. `offline` has no gaps.

    `last_read` repeats it. `profile` adds the last read's deviation, which fades as it did in the
    offline days, to a profile of weekdays and one of weekends that follow the reads.
    """
    has_profile, meters = name == "profile", np.arange(len(offline.meters))
    slots, offline_slots = _slots(online), _slots(offline)
    profile_kw = np.zeros((48, len(meters)))
    if has_profile:
        for slot in range(48):
            is_alike = offline_slots == slot
            is_alike = is_alike if is_alike.any() else offline_slots % 24 == slot % 24
            profile_kw[slot] = offline.load_kw[is_alike].mean(axis=0)
    past_kw = offline.load_kw - profile_kw[offline_slots]
    fading = _fit_fading(past_kw) if has_profile else np.ones(len(meters))
    leads = range(1, _LONGEST_LEAD_HOURS + 1)
    by_lead_kw2 = np.array([((past_kw[n:] - fading**n * past_kw[:-n]) ** 2).mean(0) for n in leads])

    forecast_kw, variance_kw2 = np.zeros(reads.shape), np.zeros(reads.shape)
    deviation_kw, age_hours = past_kw[-1], np.zeros(len(meters), int)
    for row, read_kw in enumerate(np.where(reads, online.read_in_kw().readings, np.nan)):
        slot, is_known = slots[row], np.isfinite(read_kw)
        deviation_kw = fading * deviation_kw
        forecast_kw[row] = profile_kw[slot] + deviation_kw
        variance_kw2[row] = by_lead_kw2[np.minimum(age_hours, len(leads) - 1), meters]
        if has_profile:
            surprise_kw = np.where(is_known, read_kw - forecast_kw[row], 0)
            profile_kw += _LEVEL_RATE * surprise_kw
            profile_kw[slot] += _PROFILE_RATE * surprise_kw
        deviation_kw = np.where(is_known, read_kw - profile_kw[slot], deviation_kw)
        age_hours = np.where(is_known, 0, age_hours + 1)
    return forecast_kw, variance_kw2


def _slots(data: MeterData) -> np.ndarray:
    return np.array([hour.of_day + 24 * hour.is_weekend for hour in data.calendar()[:-1]])


def _fit_fading(deviations_kw: Floats) -> Floats:
    """For each meter, the factor an hour with the least absolute error two hours on."""
    errors_kw = deviations_kw[2:] - _FADINGS[:, None, None] ** 2 * deviations_kw[:-2]
    return _FADINGS[np.abs(errors_kw).mean(axis=1).argmin(axis=0)]
