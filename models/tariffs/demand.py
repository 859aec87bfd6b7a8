"""Demand charges: which steps count towards each, and the peaks that are billed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import reduce
from typing import Any

import numpy as np

from ...conf.site import GridSettings
from ...conf.site.grid import DemandCharge
from .calendar import Flags, TariffCalendar

Peaks = Mapping[str, Mapping[str, Any]]
"""In kW, by charge and billing month. A peak may be an array, for many cases at once."""


def billing_month(day: date, billing_day: int) -> str:
    """Such as `2025-06`: the month in which the day's billing month begins."""
    return add_months(f"{day.year}-{day.month:02}", -(day.day < billing_day))


def add_months(month: str, count: int) -> str:
    if not count:
        return month
    year, number = divmod(12 * int(month[:4]) + int(month[5:]) - 1 + count, 12)
    return f"{year}-{number + 1:02}"


def first_day_of(month: str, billing_day: int) -> date:
    return date(int(month[:4]), int(month[5:]), billing_day)


def rate_per_kw(charge: DemandCharge, month: str) -> float:
    return charge.per_kw[int(month[5:]) - 1] if isinstance(charge.per_kw, tuple) else charge.per_kw


def ratchet_months(charge: DemandCharge, month: str) -> list[str]:
    """The earlier months whose peaks bear on this one's bill."""
    count = charge.ratchet_months if charge.ratchet_pct else 0
    return [add_months(month, -back) for back in range(1, count + 1)]


def find_charged(grid: GridSettings, calendar: TariffCalendar) -> Flags:
    """Charges by steps. A step counts if a window touches it."""
    is_charged = np.ones((len(grid.charges), len(calendar.months)), bool)
    for row, charge in zip(is_charged, grid.charges, strict=True):
        if charge.windows:
            row[:] = np.any([calendar.is_in(window) for window in charge.windows], axis=(0, 2))
    return is_charged


@dataclass
class PeakLedger:
    """The highest imports so far, kept up to date step by step."""

    charges: Sequence[DemandCharge]
    peaks_kw: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, charges: Sequence[DemandCharge], peaks_kw: Peaks) -> "PeakLedger":
        return cls(charges, {each.name: dict(peaks_kw.get(each.name, {})) for each in charges})

    def billed_kw(self, charge: DemandCharge, month: str) -> Any:
        """The month's peak so far, or the ratchet's floor if that is higher."""
        peaks_kw = self.peaks_kw[charge.name]
        earlier_kw = (peaks_kw[each] for each in ratchet_months(charge, month) if each in peaks_kw)
        floors_kw = (charge.ratchet_pct / 100 * peak_kw for peak_kw in earlier_kw)
        return reduce(np.maximum, floors_kw, peaks_kw.get(month, 0.0))

    def paid_kw(self, month: str, is_charged: Sequence[bool]) -> Any:
        """The import up to which a step adds nothing to any demand charge."""
        pairs = zip(self.charges, is_charged, strict=True)
        billed_kw = [self.billed_kw(charge, month) for charge, is_in in pairs if is_in]
        return reduce(np.minimum, billed_kw) if billed_kw else math.inf

    def record(self, month: str, is_charged: Sequence[bool], import_kw: Any) -> None:
        for charge, is_in in zip(self.charges, is_charged, strict=True):
            if is_in:
                peaks_kw = self.peaks_kw[charge.name]
                peaks_kw[month] = np.maximum(peaks_kw.get(month, 0.0), import_kw)
