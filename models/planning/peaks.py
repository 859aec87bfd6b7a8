"""The billed peaks that some steps bear on, as a program needs them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..series.time_grid import Floats
from ..tariffs.billing import Billing
from ..tariffs.calendar import Flags
from ..tariffs.demand import PeakLedger, Peaks, ratchet_months, rate_per_kw

Ratchet = tuple[int, int, float]
"""The number of a billed peak, that of an earlier one, and the share of it that is billed."""


@dataclass(frozen=True, eq=False)
class PeakTerms:
    """One entry for each peak."""

    per_kw: Floats
    paid_kw: Floats
    """Up to here a higher peak costs nothing more."""
    is_counted: Flags
    """Peaks by steps."""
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

    def by_hour(self, steps_per_hour: int) -> Self:
        shape = (len(self.per_kw), self.is_counted.shape[-1] // steps_per_hour, steps_per_hour)
        return replace(self, is_counted=self.is_counted.reshape(shape).any(-1))
