"""What the grid's tariff makes of a meter's imports and exports."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from ...conf.site import GridSettings
from ...conf.site.grid import DemandCharge
from ..series.time_grid import Floats, TimeGrid
from .calendar import Flags, TariffCalendar
from .demand import (
    PeakLedger,
    Peaks,
    add_months,
    billing_month,
    find_charged,
    first_day_of,
    ratchet_months,
    rate_per_kw,
)


def energy_parts(
    step_hours: float, import_kw: Any, export_kw: Any, import_per_kwh: Any, export_per_kwh: Any
) -> dict[str, Any]:
    """The parts of the bill that each step settles by itself, for numbers or arrays."""
    return {
        "imports": step_hours * import_per_kwh * import_kw,
        "exports": 0.0 - step_hours * export_per_kwh * export_kw,
    }


@dataclass(frozen=True, eq=False)
class Billing:
    """Steps in order of time, laid over the billing months and the demand charges' windows."""

    grid: GridSettings
    time_grid: TimeGrid
    local_times: Sequence[datetime]

    @cached_property
    def months(self) -> list[str]:
        """Each step's billing month."""
        return [billing_month(time, self.grid.billing_day) for time in self.local_times]

    @cached_property
    def rows_by_month(self) -> dict[str, slice]:
        runs = groupby(range(len(self.months)), self.months.__getitem__)
        return {month: slice((rows := list(run))[0], rows[-1] + 1) for month, run in runs}

    @cached_property
    def is_charged(self) -> Flags:
        """Charges by steps."""
        if not self.grid.windows:
            return np.ones((len(self.grid.charges), len(self.local_times)), bool)
        calendar = TariffCalendar.of(self.grid, self.local_times, self.time_grid.step_minutes)
        return find_charged(self.grid, calendar)

    def each_peak(self) -> Iterator[tuple[DemandCharge, str, list[int]]]:
        """For each month in turn, each charge and the steps that count towards it."""
        for month, rows in self.rows_by_month.items():
            for charge, is_in in zip(self.grid.charges, self.is_charged, strict=True):
                yield charge, month, (rows.start + np.flatnonzero(is_in[rows])).tolist()

    def span_utc(self, month: str) -> tuple[datetime, datetime]:
        first, after = (
            self.time_grid.clock_time(first_day_of(each, self.grid.billing_day))
            for each in (month, add_months(month, 1))
        )
        return first, after

    def opens(self, month: str) -> bool:
        """Whether the month's bill begins within these steps, so that nothing of it is paid yet."""
        return self.local_times[0].astimezone(UTC) <= self.span_utc(month)[0]

    def ledger_after(self, import_kw: Floats, peaks_kw: Peaks) -> PeakLedger:
        ledger = PeakLedger.of(self.grid.charges, peaks_kw)
        for charge, month, steps in self.each_peak():
            own = ledger.peaks_kw[charge.name]
            own[month] = float(import_kw[steps].max(initial=own.get(month, 0.0)))
        return ledger

    def parts(
        self,
        import_kw: Floats,
        export_kw: Floats,
        import_per_kwh: Floats,
        export_per_kwh: Floats,
        peaks_kw: Peaks,
    ) -> dict[str, Floats]:
        """Each step's cost, by part of the bill. What exports earn is negative."""
        metered = import_kw, export_kw, import_per_kwh, export_per_kwh
        return energy_parts(self.time_grid.step_hours, *metered) | self.month_parts(
            import_kw, peaks_kw
        )

    def month_parts(self, import_kw: Floats, peaks_kw: Peaks) -> dict[str, Floats]:
        """Those of `parts` that are billed by the month."""
        return {
            "demand_charge": self._demand_costs(import_kw, peaks_kw),
            "fixed": self.fixed_costs(),
        }

    def fixed_costs(self) -> Floats:
        costs, step = np.zeros(len(self.local_times)), self.time_grid.step
        for month, rows in self.rows_by_month.items() if self.grid.fixed_per_month else ():
            start, end = self.span_utc(month)
            costs[rows] += self.grid.fixed_per_month * (step / (end - start))
        if self.grid.fixed_per_day:
            spans = {
                day: self.time_grid.day_span(day) for day in {t.date() for t in self.local_times}
            }
            shares = {day: step / (end - start) for day, (start, end) in spans.items()}
            costs += self.grid.fixed_per_day * np.array(
                [shares[t.date()] for t in self.local_times]
            )
        return costs

    def describe_unknown_peaks(self, peaks_kw: Peaks) -> list[str]:
        """A warning for each ratchet that looks back on months of which nothing is known."""
        warnings = []
        for charge in self.grid.charges:
            months = ratchet_months(charge, self.months[0])
            if unknown := [month for month in months if month not in peaks_kw.get(charge.name, {})]:
                warnings.append(
                    f"The ratchet of the demand charge {charge.name} lacks the peaks of "
                    f"{len(unknown)} of the {len(months)} months before {self.months[0]}, so 0 kW "
                    "stands in. A state file can give them under peaks_kw."
                )
        return warnings

    def _demand_costs(self, import_kw: Floats, peaks_kw: Peaks) -> Floats:
        """A step pays for the rise that it causes, and a month's first for the ratchet's floor."""
        costs, ledger = np.zeros(len(import_kw)), PeakLedger.of(self.grid.charges, peaks_kw)
        for charge, month, steps in self.each_peak():
            own, rate = ledger.peaks_kw[charge.name], rate_per_kw(charge, month)
            billed_kw = np.maximum.accumulate(
                np.r_[ledger.billed_kw(charge, month), import_kw[steps]]
            )
            costs[steps] += rate * np.diff(billed_kw)
            if charge.ratchet_pct and self.opens(month):
                costs[self.rows_by_month[month].start] += rate * (billed_kw[0] - own.get(month, 0))
            own[month] = import_kw[steps].max(initial=own.get(month, 0.0))
        return costs
