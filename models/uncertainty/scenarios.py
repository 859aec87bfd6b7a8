"""Whole scenarios of a series, whose steps follow its error fits and whose errors last as past ones
did."""

import numpy as np
from scipy.special import ndtri

from ..series.time_grid import Floats
from .shaped import SCORES, ErrorDistribution, tls_table

_COPIES = 2
"""Scenarios drawn from each past day. They lie apart within its share of probability."""
_FEWEST_SCENARIOS = 40
_TAIL_SCORE = 1.25


def draw_errors(past_errors: Floats, fit: ErrorDistribution) -> Floats:
    """Scenarios by leads, from standardised errors by lead and past day, in which NaN is unknown.

    A past day's errors keep their rank at each lead, and take the value that the lead's fit gives
    to that rank. Scenario n of several series comes from the same day, so their errors stay tied.
    """
    lead_count, day_count = past_errors.shape
    known = _completed(past_errors)
    ranks = known.argsort(1).argsort(1)
    copies = max(_COPIES, -(-_FEWEST_SCENARIOS // day_count))
    places = (np.arange(copies * day_count) + 0.5) / (copies * day_count)
    position = np.interp(ndtri(places), SCORES, np.arange(len(SCORES), dtype=float))
    below, share = position.astype(int).clip(max=len(SCORES) - 2), position % 1
    # Weeks without a dark day say little of the next one, on which a billing peak is set. So
    # shapes never thin the TLS fit's tail towards low output.
    rows = fit.quantiles()
    rows = np.where(SCORES >= _TAIL_SCORE, np.maximum(rows, tls_table(fit.tls)), rows)
    by_place = rows[:, below] * (1 - share) + rows[:, below + 1] * share
    chosen = (copies * ranks[..., None] + np.arange(copies)).reshape(lead_count, -1)
    return np.take_along_axis(by_place, chosen, 1).T


def no_milder_than_seen(errors: Floats, past_errors: Floats, is_load: bool) -> Floats:
    """Where a past day's error raised the net load, its scenarios do so by at least as much.

    A fit smooths away the rare hour with every appliance on or the turbine stopped, and so a day's
    peak. `past_errors` are by lead and past day, at the size that today's errors should have.
    """
    sign = -1 if is_load else 1
    seen = sign * past_errors.T.repeat(len(errors) // past_errors.shape[1], 0)
    return sign * np.where(seen > 0, np.maximum(sign * errors, seen), sign * errors)


def _completed(errors: Floats) -> Floats:
    """An unknown error takes the one before it on its day, and before the first a middling one."""
    newest = np.maximum.accumulate(np.isfinite(errors) * np.arange(len(errors))[:, None], axis=0)
    return np.nan_to_num(np.take_along_axis(errors, newest, 0))
