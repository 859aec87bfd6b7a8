"""The next hours from the newest readings, by a median regression on all hours of past weeks.

The revision by lead has one example a day, too few to learn that the first leads lie close to the
newest reading. Here every hour is an example.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...series.site_data import TargetKind
from ...series.time_grid import Floats
from ...uncertainty.history import Indices
from ..features.history import fill_unknown

_NODES_HOURS = (0, 1, 3)
"""The leads that are learnt, of which the first is one step. Those between are interpolated."""
_FADE_HOURS = (1, 5)
_SHARE = {"load": 0.7, "wind": 1.0, "pv": 1.0}
"""Of the nowcast in the forecast, before it fades. Load has habits of its clock times."""
_RECENT_HOURS = 3
_HALF_LIFE_DAYS = 45
_FEWEST_EXAMPLES = 100
_REWEIGHTINGS = 6
_CLEAR_SKY_DAYS = 14


@dataclass(frozen=True, eq=False)
class Series:
    """A series by cell: its readings, its day-ahead forecast and the days' profile before it."""

    kind: TargetKind
    known: Floats
    issued: Floats
    usual: Floats
    steps_per_hour: int


@dataclass(frozen=True, eq=False)
class Nowcast:
    """Of the first leads."""

    values: Floats
    """Situations by leads."""
    shares: Floats

    def blended_into(self, forecast: Floats) -> Floats:
        first = forecast[:, : len(self.shares)]
        blend = first + self.shares * fill_unknown(self.values - first, 0.0)
        return np.hstack([blend, forecast[:, len(self.shares) :]])


def nowcast(series: Series, newest: Indices, cells: Indices) -> Nowcast | None:
    """`newest` is each situation's last cell with a reading. None without enough of them."""
    per_hour, leads = series.steps_per_hour, cells[0] - newest[0]
    leads = leads[: np.searchsorted(np.maximum.accumulate(leads), _FADE_HOURS[1] * per_hour)]
    if not len(leads):
        return None
    whole_days = slice((newest[0] + 1) // (24 * per_hour) * 24 * per_hour)
    past = np.array([each[whole_days] for each in (series.known, series.issued, series.usual)])
    if (learnt := _learn_nodes(series.kind, per_hour, past.tobytes())) is None:
        return None
    by_lead = np.array(
        [np.interp(leads, list(learnt), row) for row in zip(*learnt.values(), strict=True)]
    )
    values = np.vecdot(_Terms(series).between(newest[:, None], cells[:, : len(leads)]), by_lead.T)
    return Nowcast(values, np.interp(leads / per_hour, _FADE_HOURS, (_SHARE[series.kind], 0)))


@lru_cache(maxsize=6)
def _learn_nodes(kind: TargetKind, per_hour: int, past: bytes) -> dict[int, Floats] | None:
    """The slopes by lead. Only whole days are learnt from, so a day's re-plans share the work."""
    if not past:
        return None
    known, issued, usual = np.frombuffer(past).reshape(3, -1)
    terms, learnt = _Terms(Series(kind, known, issued, usual, per_hour)), {}
    for node in sorted({max(hours * per_hour, 1) for hours in _NODES_HOURS}):
        if (slopes := _learn(terms, len(known) - 1, node)) is None:
            return None
        learnt[node] = slopes
    return learnt


class _Terms:
    def __init__(self, series: Series) -> None:
        self.series = series
        self._clear = _clear_sky(series) if series.kind == "pv" else None

    def between(self, origins: Indices, cells: Indices) -> Floats:
        """The regressors of `cells` from readings up to `origins`, along a new last axis."""
        series, per_hour = self.series, self.series.steps_per_hour
        recent = np.maximum(origins[..., None] - np.arange(_RECENT_HOURS * per_hour), 0)
        known = series.known[recent]
        known = fill_unknown(known, known[..., :1])
        issued, usual = (fill_unknown(x[recent], known) for x in (series.issued, series.usual))
        usual_ahead = series.usual[cells]
        ahead = fill_unknown(series.issued[cells], usual_ahead)
        spans = (1, max(per_hour, 2), _RECENT_HOURS * per_hour)
        if self._clear is not None:
            clear, clear_ahead = self._clear[recent], self._clear[cells]
            terms = _sun_terms(known, issued, usual, clear, clear_ahead, ahead, usual_ahead, spans)
        elif series.kind == "load":
            # Only distances from a forecast: a pump's rhythm must not pass for a lead's slope.
            gaps = [(known - x)[..., :span].mean(-1) for x in (issued, usual) for span in spans]
            terms = [*gaps, ahead, usual_ahead]
        else:  # a turbine that stands mostly goes on standing, whatever the forecast
            means = [x[..., :span].mean(-1) for x in (known, issued) for span in spans]
            is_turning = known[..., 0] > 0
            terms = [*(term * is_turning for term in (*means, ahead)), ahead * ~is_turning]
        return np.stack(np.broadcast_arrays(*terms), axis=-1)


def _sun_terms(
    known: Floats,
    issued: Floats,
    usual: Floats,
    clear: Floats,
    clear_ahead: Floats,
    ahead: Floats,
    usual_ahead: Floats,
    spans: tuple[int, ...],
) -> list[Floats]:
    """Persistence of the share of a clear sky, which counts for more under a high, steady sun."""
    floor = 0.02 * np.nanmax(clear, initial=0) + 1e-9

    def share(values: Floats, of: Floats, span: int) -> Floats:
        return values[..., :span].sum(-1) / (of[..., :span].sum(-1) + floor * 0.05)

    persisted = [np.minimum(share(known, clear, span), 1.2) * clear_ahead for span in spans]
    persisted += [
        np.minimum(share(known, usual, 1), 3) * usual_ahead,
        np.minimum(share(known, issued, 1), 3) * ahead,
    ]
    light = np.clip(clear[..., 0] / (clear_ahead + floor), 0, 1)
    clearness = np.minimum(known / (clear + floor), 1)
    steadiness = np.exp(-8 * np.abs(np.diff(clearness[..., : spans[1] + 1])).mean(-1)) * light
    plain = [
        *persisted,
        ahead,
        usual_ahead,
        clear_ahead,
        share(issued, clear, 1).clip(0, 1.2) * clear_ahead,
    ]
    return [
        *(term * light for term in plain),
        *(term * (1 - light) for term in (persisted[0], ahead, usual_ahead)),
        *(term * steadiness for term in (persisted[0], persisted[2], ahead, clear_ahead)),
        persisted[0] * clearness[..., 0],
    ]


def _clear_sky(series: Series) -> Floats:
    """Each cell's highest reading in the two weeks before its day."""
    by_day = np.nan_to_num(series.known).reshape(-1, 24 * series.steps_per_hour)
    shift = (_CLEAR_SKY_DAYS - 1) // 2
    highest = maximum_filter1d(by_day, _CLEAR_SKY_DAYS, axis=0, origin=shift, mode="constant")
    return np.vstack([highest[:1], highest[:-1]]).ravel()


def _learn(terms: _Terms, newest: int, lead: int) -> Floats | None:
    """Least absolute deviations, by reweighted least squares."""
    series, per_hour = terms.series, terms.series.steps_per_hour
    stride = per_hour + (per_hour > 1)  # about one an hour, at each place within it in turn
    origins = np.arange(newest - lead, 7 * 24 * per_hour, -stride)
    actual = series.known[origins + lead]
    is_telling = np.isfinite(actual + series.known[origins])
    if series.kind == "pv":
        is_telling &= series.usual[origins + lead] > 0
    origins, actual = origins[is_telling], actual[is_telling]
    design = terms.between(origins, origins + lead)
    is_known = np.isfinite(design).all(1)
    if is_known.sum() < _FEWEST_EXAMPLES:
        return None
    design, actual = design[is_known], actual[is_known]
    prior = 0.5 ** ((newest - origins[is_known]) / (_HALF_LIFE_DAYS * 24 * per_hour))
    weights, slopes = prior, np.zeros(design.shape[1])
    for _ in range(_REWEIGHTINGS):
        weighted = design.T * weights
        gram = weighted @ design
        slopes = np.linalg.solve(gram + np.diag(1e-4 * gram.diagonal() + 1e-12), weighted @ actual)
        misses = np.abs(design @ slopes - actual)
        weights = prior / np.maximum(misses, 0.03 * misses.mean() + 1e-12)
    return slopes.astype(float)
