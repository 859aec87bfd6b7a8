"""The sequence of each step's shortfall: actual net load less revised net load."""

import math
from collections.abc import Collection, Mapping
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from ...conf.settings import Settings
from ...conf.uncertainty import UncertaintySettings
from ..series.site_data import NET_LOAD_SIGN, TargetKind
from ..series.time_grid import Floats, TimeGrid
from .conformal import track_levels
from .history import Indices, Windows, one_step_an_hour
from .rolling import FEWEST_ERRORS, ErrorSize, fit_windows
from .sequences import ProbabilitySequence
from .target import OTHER_SHARE, TargetFit
from .tls import Tls

NEGLIGIBLE_TAIL = 1e-5
_MAX_REACH_SCALES = 40.0
_ROUND_STEPS = np.array([1.0, 2.0, 5.0])


def net(values: Mapping[TargetKind, Floats]) -> Floats:
    """Load less wind and PV."""
    return reduce(add, (NET_LOAD_SIGN[kind] * value for kind, value in values.items()))


class _Term:
    """Actual less revised of one series, days by clock steps, ready to be discretised."""

    def __init__(self, error: Tls, revision: Floats, limits: tuple[Floats, Floats] | None) -> None:
        centre = revision - error.location
        self._surprise = Tls(centre, error.scale, error.degrees_of_freedom)
        reach = self._surprise.quantile(1 - NEGLIGIBLE_TAIL) - centre
        reach = np.minimum(reach, _MAX_REACH_SCALES * error.scale)
        lowest, highest = limits or (-np.inf, np.inf)
        self._ends = np.clip(np.stack([centre - reach, centre + reach]), lowest, highest)

    def sequence(self, day: int, step: int, step_kw: float) -> ProbabilitySequence:
        lowest, highest = self._ends[:, day, step]
        cdf = self._surprise[day, step].cdf
        return ProbabilitySequence.discretise(cdf, lowest, highest, step_kw)


def net_windows(fits: Mapping[TargetKind, TargetFit]) -> Windows:
    return Windows(
        net({kind: fit.windows.forecasts for kind, fit in fits.items()}),
        net({kind: fit.windows.actuals for kind, fit in fits.items()}),
    )


def net_size(sizes: Collection[ErrorSize]) -> ErrorSize:
    """The size of the net load's errors, but for a factor that the fit finds."""
    return ErrorSize(
        reduce(np.hypot, (size.past for size in sizes)),
        reduce(np.hypot, (size.ahead for size in sizes)),
    )


def shortfall_sequences(
    fits: Mapping[TargetKind, TargetFit], cells: tuple[Indices, Indices], settings: Settings
) -> list[ProbabilitySequence | None]:
    """The corrected sequence of each of the grid's `cells`; None where a forecast is missing."""
    windows, per_hour = net_windows(fits), TimeGrid.of(settings).steps_per_hour
    revised = net({kind: fit.revised for kind, fit in fits.items()})
    news = {kind: fit.first_news() for kind, fit in fits.items()}
    shortfall = net({kind: news[kind][0] for kind in fits}) - revised
    seen_on = np.max([day for _, day in news.values()], axis=0)
    is_counted = np.isfinite(shortfall) & np.all([fit.counts > 0 for fit in fits.values()], 0)
    places = np.arange(revised.shape[1]) % per_hour
    is_counted &= places == one_step_an_hour(len(revised), per_hour)[:, None]
    is_needed = is_counted.copy()
    is_needed[cells] = np.isfinite(revised[cells])
    sequences = _fitted_sequences(fits, windows, revised, is_needed, settings)

    ranks = np.full(shortfall.shape, np.nan)
    for day, step in np.argwhere(is_counted).tolist():
        ranks[day, step] = sequences[day, step].rank(shortfall[day, step])
    correction = track_levels(ranks, seen_on, settings.uncertainty.conformal_rate)
    shifts_kw = np.array([NET_LOAD_SIGN[k] * (fit.other - fit.revised) for k, fit in fits.items()])

    def finished(day: int, step: int) -> ProbabilitySequence:
        sequence = sequences[day, step].distort(correction[day].promised_levels)
        for shift_kw in shifts_kw[:, day, step].tolist():
            if not math.isnan(shift_kw):
                sequence = sequence.or_shifted(shift_kw, OTHER_SHARE)
        return sequence.trim(NEGLIGIBLE_TAIL)

    wanted = np.transpose(cells).tolist()
    return [finished(day, step) if (day, step) in sequences else None for day, step in wanted]


def _fitted_sequences(
    fits: Mapping[TargetKind, TargetFit],
    windows: Windows,
    revised: Floats,
    is_needed: NDArray[np.bool_],
    settings: Settings,
) -> dict[tuple[int, int], ProbabilitySequence]:
    """By day and step: the net load's own fit, or else the convolution of the series' fits."""
    steps_kw = _steps_kw(fits, settings.uncertainty)
    is_joint = np.zeros(revised.shape, bool)
    sequences = {}
    if settings.uncertainty.net_load_error == "joint" and len(fits) > 1:
        size = net_size([fit.size for fit in fits.values()])
        error, counts = fit_windows(windows.errors, size, settings)
        forecast = net({kind: fit.forecast for kind, fit in fits.items()})
        joint = _Term(error, forecast - revised, None)
        is_joint = is_needed & (counts >= FEWEST_ERRORS)
        for day, step in np.argwhere(is_joint).tolist():
            sequences[day, step] = joint.sequence(day, step, steps_kw[day])

    terms = [(NET_LOAD_SIGN[kind], _series_term(fit)) for kind, fit in fits.items()]
    for day, step in np.argwhere(is_needed & ~is_joint).tolist():
        parts = ((sign, term.sequence(day, step, steps_kw[day])) for sign, term in terms)
        sequences[day, step] = reduce(add, (part if sign > 0 else -part for sign, part in parts))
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
