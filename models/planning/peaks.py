"""The billed peaks that some steps bear on, and the import cap that each step gets from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..series.time_grid import Floats
from ..tariffs.billing import Billing
from ..tariffs.calendar import Flags
from ..tariffs.demand import PeakLedger, Peaks, add_months, ratchet_months, rate_per_kw

Ratchet = tuple[int, int, float]
"""The number of a billed peak, that of an earlier one, and the share of it that is billed."""


@dataclass(frozen=True, eq=False)
class PeakTerms:
    """One entry for each peak."""

    per_kw: Floats
    paid_kw: Floats
    """Up to here a higher peak costs nothing more."""
    is_counted: Flags
    """Peaks by steps. Where scenarios differ in their windows, they lie between the two."""
    ratchets: tuple[Ratchet, ...] = ()

    @classmethod
    def none(cls, step_count: int) -> Self:
        return cls(np.zeros(0), np.zeros(0), np.zeros((0, step_count), bool))

    @classmethod
    def exact(cls, billing: Billing, peaks_kw: Peaks) -> Self:
        """The bill as it is, for steps that are all there is to come."""
        ledger, peaks = PeakLedger.of(billing.grid.charges, peaks_kw), list(billing.each_peak())
        numbers = {(charge.name, month): n for n, (charge, month, _) in enumerate(peaks)}
        is_counted = np.zeros((len(peaks), len(billing.local_times)), bool)
        for row, (_, _, steps) in zip(is_counted, peaks, strict=True):
            row[steps] = True
        return cls(
            np.array([rate_per_kw(charge, month) for charge, month, _ in peaks]),
            np.array([ledger.billed_kw(charge, month) for charge, month, _ in peaks]),
            is_counted,
            tuple(
                (
                    numbers[charge.name, month],
                    numbers[charge.name, earlier],
                    charge.ratchet_pct / 100,
                )
                for charge, month, _ in peaks
                for earlier in ratchet_months(charge, month)
                if (charge.name, earlier) in numbers
            ),
        )

    @classmethod
    def ahead(cls, billing: Billing, peaks_kw: Peaks, expected_kw: Callable[[str], Floats]) -> Self:
        """For this month and the next, against the peaks that each is expected to reach anyway.

        A ratchet makes a further entry: a peak so high that later months would pay for it too.
        """
        charges, ledger = billing.grid.charges, PeakLedger.of(billing.grid.charges, peaks_kw)
        entries = []
        for month in (billing.months[0], add_months(billing.months[0], 1)):
            is_month = np.array(billing.months) == month
            usual_kw = expected_kw(month) if is_month.any() else np.zeros(len(charges))
            for charge, is_in, kw in zip(charges, billing.is_charged, usual_kw, strict=True):
                paid_kw, rate = max(ledger.billed_kw(charge, month), kw), rate_per_kw(charge, month)
                entries.append((rate, paid_kw, is_in & is_month & (rate > 0)))
                if share := charge.ratchet_pct / 100:
                    later_per_kw = share * charge.ratchet_months * np.mean(charge.per_kw)
                    entries.append((later_per_kw, paid_kw / share, is_in & is_month))
        per_kw, paid_kw, is_counted = map(np.array, zip(*entries, strict=True))
        return cls(per_kw, paid_kw, is_counted)

    def by_hour(self, steps_per_hour: int) -> Self:
        shape = (len(self.per_kw), self.is_counted.shape[-1] // steps_per_hour, steps_per_hour)
        return replace(self, is_counted=self.is_counted.reshape(shape).any(-1))

    def caps_kw(self, peaks_kw: Floats, limit_kw: Floats) -> Floats:
        """By step, the lowest of the peaks that it counts towards and of the grid's limit."""
        own_kw = np.where(self.is_counted.T, peaks_kw, math.inf).T
        return np.minimum(own_kw.min(0, initial=math.inf), limit_kw)

    def excess_per_kw(self, peaks_kw: Floats, caps_kw: Floats) -> Floats:
        """By step, what a kW above the cap adds to the bill."""
        is_binding = self.is_counted.T & (peaks_kw <= caps_kw.T[..., None] + 1e-6)
        return (is_binding @ self.per_kw).T
