"""What each holiday did to this site's load in earlier years."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from ....conf.settings import Settings
from ...series.time_grid import Floats, TimeGrid, day_range
from ...series.timeline import Timeline
from .calendar import holiday_names
from .history import fill_unknown, known_values, mean_of_known

HOLIDAY_FEATURES = ("holiday_effect", "holiday_effect_yesterday")
DAYS_TO_LEARN_HOLIDAYS = 20
"""From fewer days with a known effect, a model would learn a wild weight for it."""

_YEARS = 6
_WEEKS_AROUND = np.array([-3, -2, -1, 1, 2, 3])
_SETTLED = timedelta(days=35)
"""By then a holiday and the weeks after it are known."""
_DOUBT_YEARS = 0.5
"""One year's effect is partly weather, so a mean starts from so many years of no effect."""


def holiday_features(
    history: Timeline, settings: Settings, days: Sequence[date]
) -> dict[str, Floats]:
    """By hour, the share by which load lay above that of the same weekday in the weeks around.

    It is given for the day, and for the day before, whose load the forecast starts from. The
    working days next to a holiday have effects of their own. Unknown effects are zero.
    """
    effects = np.zeros((2, len(days), 24))
    if days and (span := history.span()):
        first = max(min(days) - timedelta(days=366 * _YEARS), min(span[0].date(), *days))
        by_day = _effects(history, settings, day_range(first, max(days)))
        for back in (0, 1):
            for row, day in enumerate(days):
                effects[back, row] = by_day.get(day - timedelta(days=back), 0.0)
    return dict(zip(HOLIDAY_FEATURES, effects, strict=True))


def _effects(history: Timeline, settings: Settings, days: Sequence[date]) -> dict[date, Floats]:
    names, weekend = holiday_names(settings, days), settings.forecast.weekend(settings.timezone)
    next_to = {
        day + timedelta(days=offset): f"{name} {offset:+}"
        for day, name in sorted(names.items())
        for offset in (-1, 1)
    }
    special = {
        day: name
        for day, name in sorted((next_to | names).items())
        if day.weekday() not in weekend and days[0] <= day <= days[-1]
    }
    if not special:
        return {}
    time_grid, dates = TimeGrid.of(settings), list(special)
    grid = time_grid.hour_starts(day_range(days[0] - _SETTLED, days[-1] + _SETTLED))
    rows = np.array([(day - days[0] + _SETTLED).days for day in dates])
    settled = [day + _SETTLED for day in dates]
    own = known_values(history, time_grid, settled, grid[rows])
    around = known_values(history, time_grid, settled, grid[rows[:, None] + 7 * _WEEKS_AROUND])
    level = mean_of_known(np.abs(around), (1, 2))[:, None]
    shares = np.clip((own - mean_of_known(around, 1)) / np.where(level > 0, level, np.nan), -1, 1)

    labels, ordinals = np.array(list(special.values())), np.array([d.toordinal() for d in dates])
    ages_days = ordinals[:, None] - ordinals
    is_earlier = (labels[:, None] == labels) & (ages_days > _SETTLED.days)
    is_earlier &= ages_days < 365 * _YEARS
    counts = is_earlier @ (1.0 * np.isfinite(shares))
    means = is_earlier @ fill_unknown(shares, 0.0) / (counts + _DOUBT_YEARS)
    return dict(zip(dates, means, strict=True))
