"""The sequence of each hour's shortfall: actual net load less revised net load."""

from collections.abc import Mapping
from functools import reduce
from operator import add

import numpy as np

from ...conf.uncertainty import UncertaintySettings
from ..series.site_data import NET_LOAD_SIGN, TargetKind
from ..series.time_grid import Floats
from .conformal import track_levels
from .history import Indices, Windows
from .rolling import FEWEST_ERRORS, ErrorSize, fit_windows
from .sequences import ProbabilitySequence
from .target import TargetFit
from .tls import Tls

NEGLIGIBLE_TAIL = 1e-5
_MAX_REACH_SCALES = 40.0
_ROUND_STEPS = np.array([1.0, 2.0, 5.0])


def net(values: Mapping[TargetKind, Floats]) -> Floats:
    """Load less wind and PV."""
    return reduce(add, (NET_LOAD_SIGN[kind] * value for kind, value in values.items()))


class _Term:
    """Actual less revised of one series, days by 24, ready to be discretised."""

    def __init__(self, error: Tls, revision: Floats, limits: tuple[Floats, Floats] | None) -> None:
        centre = revision - error.location
        self._surprise = Tls(centre, error.scale, error.degrees_of_freedom)
        reach = self._surprise.quantile(1 - NEGLIGIBLE_TAIL) - centre
        reach = np.minimum(reach, _MAX_REACH_SCALES * error.scale)
        lowest, highest = limits or (-np.inf, np.inf)
        self._ends = np.clip(np.stack([centre - reach, centre + reach]), lowest, highest)

    def sequence(self, day: int, hour: int, step_kw: float) -> ProbabilitySequence:
        lowest, highest = self._ends[:, day, hour]
        cdf = self._surprise[day, hour].cdf
        return ProbabilitySequence.discretise(cdf, lowest, highest, step_kw)


def shortfall_sequences(
    fits: Mapping[TargetKind, TargetFit],
    cells: tuple[Indices, Indices],
    settings: UncertaintySettings,
) -> list[ProbabilitySequence | None]:
    """The corrected sequence of each of the grid's `cells`; None where a forecast is missing."""
    windows = Windows(
        net({kind: fit.windows.forecasts for kind, fit in fits.items()}),
        net({kind: fit.windows.actuals for kind, fit in fits.items()}),
    )
    revised = net({kind: fit.revised for kind, fit in fits.items()})
    sequences = _fitted_sequences(fits, windows, revised, settings)

    actual, seen_on = windows.first_news()
    shortfall = actual - revised
    is_counted = np.isfinite(shortfall) & np.all([fit.counts > 0 for fit in fits.values()], 0)
    ranks = np.full(shortfall.shape, np.nan)
    for day, hour in np.argwhere(is_counted).tolist():
        ranks[day, hour] = sequences[day, hour].rank(shortfall[day, hour])
    correction = track_levels(ranks, seen_on, settings.conformal_rate)
    return [
        sequences[day, hour].distort(correction[day].promised_levels).trim(NEGLIGIBLE_TAIL)
        if (day, hour) in sequences
        else None
        for day, hour in np.transpose(cells).tolist()
    ]


def _fitted_sequences(
    fits: Mapping[TargetKind, TargetFit],
    windows: Windows,
    revised: Floats,
    settings: UncertaintySettings,
) -> dict[tuple[int, int], ProbabilitySequence]:
    """By day and hour: the net load's own fit, or else the convolution of the series' fits."""
    steps_kw = _steps_kw(fits, settings)
    is_joint = np.zeros(revised.shape, bool)
    sequences = {}
    if settings.net_load_error == "joint" and len(fits) > 1:
        size = ErrorSize(
            reduce(np.hypot, (fit.size.past for fit in fits.values())),
            reduce(np.hypot, (fit.size.ahead for fit in fits.values())),
        )
        error, counts = fit_windows(windows.errors, size, settings)
        forecast = net({kind: fit.forecast for kind, fit in fits.items()})
        joint = _Term(error, forecast - revised, None)
        is_joint = np.isfinite(revised) & (counts >= FEWEST_ERRORS)
        for day, hour in np.argwhere(is_joint).tolist():
            sequences[day, hour] = joint.sequence(day, hour, steps_kw[day])

    terms = [(NET_LOAD_SIGN[kind], _series_term(fit)) for kind, fit in fits.items()]
    for day, hour in np.argwhere(np.isfinite(revised) & ~is_joint).tolist():
        parts = ((sign, term.sequence(day, hour, steps_kw[day])) for sign, term in terms)
        sequences[day, hour] = reduce(add, (part if sign > 0 else -part for sign, part in parts))
    return sequences


def _series_term(fit: TargetFit) -> _Term:
    floor, ceiling = fit.limits
    revised = fit.revised
    return _Term(fit.error, fit.forecast - revised, (floor - revised, ceiling - revised))


def _steps_kw(fits: Mapping[TargetKind, TargetFit], settings: UncertaintySettings) -> list[float]:
    """Each day's step q: 1, 2 or 5 times a power of ten, at most 1 % of the largest value."""
    values = [part for fit in fits.values() for part in (fit.forecast, fit.error.scale)]
    peaks_kw = np.abs(np.nan_to_num(values)).max((0, 2))
    if settings.step_kw is not None:
        return [settings.step_kw] * len(peaks_kw)
    largest = np.maximum(peaks_kw / 100, 1e-6)
    power = 10 ** np.floor(np.log10(largest))
    rung = np.maximum(_ROUND_STEPS.searchsorted(largest / power, "right") - 1, 0)
    return (power * _ROUND_STEPS[rung]).tolist()
