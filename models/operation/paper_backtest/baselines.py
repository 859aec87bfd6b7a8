"""What a site could do without our reserve, or without any forecast."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from scipy.optimize import linprog

from ...series.site_data import NET_LOAD_SIGN, SiteData
from ...series.time_grid import Floats, TimeGrid
from ...uncertainty import ProbabilitySequence

_STEPS_IN_RANGE = 400


def tune_fixed_rule(drivers_kw: Floats, excess_kw: Floats, confidence_pct: float) -> Floats:
    """The weights, none negative, for which `drivers_kw @ weights` best bounds the excess.

    This is quantile regression, solved as its dual, which has only one row for each weight.
    """
    level = confidence_pct / 100
    dual = linprog(
        -excess_kw, drivers_kw.T, np.zeros(drivers_kw.shape[1]), bounds=(level - 1, level)
    )
    return np.maximum(-dual.ineqlin.marginals, 0)


def recall_net_load(
    data: SiteData, time_grid: TimeGrid, days: Sequence[date], history_days: int
) -> list[ProbabilitySequence | None]:
    """For each real step, the net load as distributed at that time of the days before its issue.

    As in the paper, load, wind and PV are discretised apart and taken to be independent. None
    where one of them has no known value.
    """
    steps = time_grid.steps(days)
    times = steps["time_utc"].to_numpy()
    issued = time_grid.issue_times(days)[steps["day_index"].to_numpy()]
    earlier = np.subtract.outer(times, np.arange(1, history_days + 1, dtype="timedelta64[D]"))
    samples_kw = np.stack(
        [
            NET_LOAD_SIGN[kind] * target.metered.as_of(earlier, issued[:, None])
            for kind, target in data.targets.items()
        ],
        axis=1,
    )
    return [_convolve(by_target) for by_target in samples_kw]


def _convolve(samples_kw: Floats) -> ProbabilitySequence | None:
    known = [row[np.isfinite(row)] for row in samples_kw]
    if not all(map(len, known)):
        return None
    step_kw = max(float(np.nanmax(abs(samples_kw))), 1e-6) / _STEPS_IN_RANGE
    total = ProbabilitySequence(0, step_kw, np.ones(1))
    for values_kw in known:
        indices = np.round(values_kw / step_kw).astype(int)
        shares = np.bincount(indices - indices.min()) / len(indices)
        total += ProbabilitySequence(int(indices.min()), step_kw, shares)
    return total
