"""Where one plan starts, what lies ahead of it, and what its end is worth."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from ....conf.site import SiteSettings
from ...plant.instructions import Columns, flexible_kw
from ...plant.state import PlantState
from ...series.local_time import to_local
from ...series.time_grid import Floats
from ...tariffs.billing import Billing
from ...tariffs.calendar import Flags
from ...tariffs.demand import PeakLedger, billing_month, rate_per_kw
from ..peaks import PeakTerms
from ..scenario_set import ScenarioSet
from .horizon import Horizon
from .valuation.peak_value import PeakValue
from .valuation.storage import Storage
from .valuation.terminal_value import TerminalValue


@dataclass(frozen=True, eq=False)
class BilledPeak:
    """One demand charge in one of the billing months that the horizon touches."""

    charge: str
    month: str
    value: PeakValue
    is_counted: Flags
    """By step."""


@dataclass(frozen=True, eq=False)
class Situation:
    site: SiteSettings
    state: PlantState
    horizon: Horizon
    scenarios: ScenarioSet
    """The horizon's, with the flexible loads once those are placed."""
    local_times: list[datetime]
    peaks: list[BilledPeak]
    """Those with the fewest steps first."""
    end_costs: Floats
    """After the horizon, by stored energy, with the peaks as they are expected."""
    given: Columns
    """The columns that hold whatever else is chosen."""

    @classmethod
    def of(
        cls, site: SiteSettings, state: PlantState, horizon: Horizon, terminal: TerminalValue
    ) -> Self:
        time_grid = horizon.scenarios.time_grid
        local_times = to_local(horizon.scenarios.times_utc, time_grid.timezone)
        end = local_times[-1].replace(minute=0) + timedelta(hours=1)
        peaks, end_costs = [], terminal.uncapped(end)
        if site.grid and site.demand_charges:
            billing = Billing(site.grid, time_grid, local_times)
            peaks, end_costs = _billed_peaks(site, billing, state, terminal, end)
        for peak in peaks:
            peak.is_counted[: horizon.first_step] = peak.is_counted[horizon.first_step]
        peaks = [peak for peak in peaks if peak.is_counted.any()]
        given = horizon.scenarios.conditions.columns(site)
        return cls(site, state, horizon, horizon.scenarios, local_times, peaks, end_costs, given)

    def with_flexible_loads(self, deliveries: Columns) -> Self:
        scenarios = self.scenarios.with_more_load(flexible_kw(self.site, deliveries))
        return replace(self, scenarios=scenarios, given=deliveries | self.given)

    @cached_property
    def storage(self) -> Storage:
        return Storage.of(self.site, self.state)

    def peak_terms(self) -> PeakTerms:
        """For a program, to which an import is free up to the expected peak."""
        if not self.peaks:
            return PeakTerms.none(len(self.local_times))
        return PeakTerms(
            np.array([peak.value.per_kw for peak in self.peaks]),
            np.array([peak.value.expected_kw for peak in self.peaks]),
            np.array([peak.is_counted for peak in self.peaks]),
        )

    def caps_kw(self, peaks_kw: list[float]) -> Floats:
        """By step, the lowest of the peaks that it counts towards and of the grid's limit."""
        caps_kw = self.scenarios.conditions.import_limit_kw
        for peak, kw in zip(self.peaks, peaks_kw, strict=True):
            caps_kw = np.where(peak.is_counted, np.minimum(kw, caps_kw), caps_kw)
        return caps_kw


def _billed_peaks(
    site: SiteSettings, billing: Billing, state: PlantState, terminal: TerminalValue, end: datetime
) -> tuple[list[BilledPeak], Floats]:
    charges, last_month = site.demand_charges, billing_month(end, site.billing_day)
    ledger, months = PeakLedger.of(charges, state.peaks_by_charge), np.array(billing.months)
    open_values = {
        charge.name: replace(value, paid_kw=float(ledger.billed_kw(charge, last_month)))
        for charge, value in zip(charges, terminal.peaks(end), strict=True)
        if value
    }
    # Stored energy is worth what the charge that needs it most makes of it.
    by_charge = [value.at(np.array([value.expected_kw]))[0] for value in open_values.values()]
    end_costs = max(by_charge, key=np.ptp, default=terminal.uncapped(end))
    peaks = []
    for month in dict.fromkeys(billing.months):
        for charge, is_charged in zip(charges, billing.is_charged, strict=True):
            per_kw, is_counted = rate_per_kw(charge, month), is_charged & (months == month)
            if not per_kw:
                continue
            paid_kw = float(ledger.billed_kw(charge, month))
            value = replace(PeakValue.closing(per_kw, end_costs), paid_kw=paid_kw)
            value = open_values.get(charge.name, value) if month == last_month else value
            if share := charge.ratchet_pct / 100:
                later_per_kw = share * charge.ratchet_months * float(np.mean(charge.per_kw))
                value = value.with_ratchet(share, later_per_kw)
            peaks.append(BilledPeak(charge.name, month, value, is_counted))
    return sorted(peaks, key=lambda peak: peak.is_counted.sum()), end_costs
