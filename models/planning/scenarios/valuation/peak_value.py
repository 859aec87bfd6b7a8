"""A billed peak as a state with a value.

Raising a month's peak costs the charge only so far as the rest of the month would not have reached
that import anyway. So the cost is flat at first, and ends up rising at the charge's full rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ....series.time_grid import Floats
from ....tariffs.calendar import Flags

_FAR_KW = 1e9
_FREE_SHARE = 0.02
"""Ladders begin where a kW first costs this share of the rate, and waste no rung below."""
_PEAK_HOURS = 4
"""A cap that is a kW higher is taken to bring in so many kWh more while it binds."""


@dataclass(frozen=True, eq=False)
class PeakValue:
    """One demand charge in one billing month, as seen from the end of some hours."""

    per_kw: float
    peaks_kw: Floats
    costs: Floats
    """By `peaks_kw` and stored energy: the charge, and all else that is still to be paid."""
    per_kw_above: float
    """How the cost rises beyond the last of `peaks_kw`."""
    paid_kw: float = 0.0

    @classmethod
    def closing(cls, per_kw: float, costs: Floats) -> Self:
        """Of a month that is over by then. `costs` are by stored energy."""
        return cls(per_kw, np.zeros(1), costs[None], per_kw)

    def at(self, peaks_kw: Floats) -> Floats:
        """`costs` for these peaks."""
        place = np.interp(peaks_kw, self.peaks_kw, np.arange(len(self.peaks_kw)))
        below, share = place.astype(int), place[:, None] % 1
        above = np.minimum(below + 1, len(self.peaks_kw) - 1)
        beyond = self.per_kw_above * np.maximum(peaks_kw - self.peaks_kw[-1], 0)
        return (1 - share) * self.costs[below] + share * self.costs[above] + beyond[:, None]

    def cost(self, peak_kw: Any) -> Any:
        """Of the peak alone, with the batteries full."""
        return np.interp(peak_kw, *self._curve)

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        full = self.costs[:, -1] - self.costs[0, -1]
        peaks_kw = np.append(self.peaks_kw, self.peaks_kw[-1] + _FAR_KW)
        return peaks_kw, np.append(full, full[-1] + self.per_kw_above * _FAR_KW)

    @cached_property
    def free_kw(self) -> float:
        """The peak that is paid for, or all but sure to come."""
        return self._where_a_kw_costs(_FREE_SHARE)

    @cached_property
    def expected_kw(self) -> float:
        """The peak that the month is as likely to pass as not."""
        return self._where_a_kw_costs(0.5)

    def _where_a_kw_costs(self, share: float) -> float:
        peaks_kw, costs = self._curve
        best_kw = peaks_kw[np.argmin(costs - share * self.per_kw * peaks_kw)]
        return max(float(best_kw), self.paid_kw)

    def with_ratchet(self, share: float, later_per_kw: float) -> Self:
        """Later months pay too, once this share of the peak lies above the one they can expect."""
        from_kw = self.expected_kw / share
        peaks_kw = np.union1d(self.peaks_kw, [from_kw])
        costs = self.at(peaks_kw) + later_per_kw * np.maximum(peaks_kw - from_kw, 0)[:, None]
        return replace(
            self, peaks_kw=peaks_kw, costs=costs, per_kw_above=self.per_kw_above + later_per_kw
        )


@dataclass(frozen=True, eq=False)
class Ladder:
    """The values that one peak may take, over some hours.

    The other peaks are no states of it. An import above one of their caps just costs more a kWh.
    """

    peak: PeakValue
    peaks_kw: Floats
    is_counted: Flags
    """By hour, or scenarios by hours."""
    others: Sequence[tuple[PeakValue, float, Flags]] = ()
    """Each with its cap, and its hours."""

    @classmethod
    def none(cls, end_costs: Floats, count: int) -> Self:
        """For so many hours without a demand charge."""
        return cls(PeakValue.closing(0.0, end_costs), np.zeros(1), np.zeros(count, bool))

    def caps_kw(self, limit_kw: Floats) -> Floats:
        """Rungs by scenarios by hours."""
        return np.minimum(np.where(self.is_counted, self.peaks_kw[:, None, None], np.inf), limit_kw)

    def tiers(self, limit_kw: Floats) -> list[tuple[Floats, Floats | float]]:
        """The grid's rooms in kW, each with what it adds to the price of a kWh."""
        caps_kw = self.caps_kw(limit_kw)
        if not self.others:
            return [(caps_kw, 0.0)]
        lowest_kw = np.min([np.where(hours, kw, np.inf) for _, kw, hours in self.others], 0)
        per_kw = sum(peak.per_kw * hours for peak, _, hours in self.others)
        free_kw = np.minimum(caps_kw, lowest_kw)
        return [(free_kw, 0.0), (caps_kw - free_kw, per_kw / _PEAK_HOURS)]
