"""The condition of the plant at the turn of a step."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any

import polars as pl
from pydantic import Field, NonNegativeFloat, NonNegativeInt, model_serializer

from ...conf.base import SettingsGroup
from ...conf.errors import InputError
from ...conf.site import SiteSettings
from ...conf.site.grid import ALL_HOURS
from ..series.local_time import to_local
from ..series.time_grid import TimeGrid
from ..tariffs.billing import Billing
from ..tariffs.demand import Peaks, billing_month, ratchet_months

_Month = Annotated[str, Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]
_KINDS = {
    "generators": "generator",
    "battery_kwh": "battery",
    "peaks_kw": "entry of demand_charges",
    "generated_kwh": "generator with max_kwh_per_day",
    "delivered_kwh": "flexible load",
}


class GeneratorState(SettingsGroup):
    """What a generator has been doing."""

    is_on: bool
    hours_in_status: NonNegativeInt | NonNegativeFloat | None = None
    """Hours since it last started or stopped; None if too long ago to matter."""
    output_kw: float | None = Field(default=None, ge=0)
    """Output in the step before; if unknown, no ramp limits the first step."""

    @property
    def held_hours(self) -> float:
        """`hours_in_status`, with infinity for too long ago."""
        return math.inf if self.hours_in_status is None else self.hours_in_status


class PlantState(SettingsGroup):
    """Where a plan starts. A generator left out is off; a battery has its `initial_kwh`.

    Example:
        PlantState(battery_kwh={"battery": 80}, generators={"MT3": {"is_on": True}})
    """

    generators: dict[str, GeneratorState] = Field(default_factory=dict)
    battery_kwh: dict[str, float] = Field(default_factory=dict)
    peak_import_kw: float = Field(default=0, ge=0)
    """The highest import of a step so far in `peak_month`."""
    peak_month: _Month | None = None
    """The billing month, such as `2025-06`; by default that of the plan's first step."""
    peaks_kw: dict[str, dict[_Month, NonNegativeFloat]] = Field(default_factory=dict)
    """For each of the grid's `demand_charges`, its peak by billing month."""
    generated_kwh: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Since midnight, for each generator with a daily limit."""
    delivered_kwh: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """What each flexible load has had in the window that is open."""

    @model_serializer(mode="wrap")
    def _leave_out_unused(self, dump: Any) -> dict[str, Any]:
        rare = ("peaks_kw", "generated_kwh", "delivered_kwh")
        return {key: value for key, value in dump(self).items() if value or key not in rare}

    def complete(self, site: SiteSettings, first_hour: datetime) -> "PlantState":
        """With every unit of the site, and only the peaks that bear on `first_hour`'s bill."""
        names = _names_in(site)
        for part, kind in _KINDS.items():
            if unknown := [name for name in getattr(self, part) if name not in names[part]]:
                known = ", ".join(names[part]) or "none"
                raise InputError(f"The site has no {kind} named {unknown[0]}; it has {known}.")
        month = billing_month(first_hour, site.billing_day)
        peak_kw = self.peak_import_kw if self.peak_month in (None, month) else 0
        peaks_kw = {}
        for charge in site.grid.demand_charges if site.grid else ():
            given = dict(self.peaks_kw.get(charge.name, {}))
            if not charge.windows:
                given[month] = max(given.get(month, 0), peak_kw)
            months = [*reversed(ratchet_months(charge, month)), month]
            peaks_kw[charge.name] = {each: given[each] for each in months if each in given}
        return PlantState(
            generators={
                unit.name: self.generators.get(unit.name, GeneratorState(is_on=False))
                for unit in site.generators
            },
            battery_kwh={
                unit.name: self.battery_kwh.get(unit.name, unit.start_kwh)
                for unit in site.batteries
            },
            peak_import_kw=peak_kw,
            peak_month=month,
            peaks_kw=peaks_kw,
            generated_kwh={n: self.generated_kwh.get(n, 0) for n in names["generated_kwh"]},
            delivered_kwh={n: self.delivered_kwh.get(n, 0) for n in names["delivered_kwh"]},
        )

    def fitted_to(self, site: SiteSettings, first_hour: datetime) -> "PlantState":
        """As `complete`, forgetting units that the site no longer has."""
        kept = {
            part: {name: value for name, value in getattr(self, part).items() if name in names}
            for part, names in _names_in(site).items()
        }
        return self.model_copy(update=kept).complete(site, first_hour)

    @property
    def peaks_by_charge(self) -> Peaks:
        """Of a complete state, for all of the site's demand charges."""
        return {ALL_HOURS: {self.peak_month or "": self.peak_import_kw}, **self.peaks_kw}

    def with_peaks_of(self, other: "PlantState") -> "PlantState":
        """With the higher of both states' peaks. They must be of the same billing month."""
        peaks_kw = {
            name: _higher(self.peaks_kw.get(name, {}), other.peaks_kw.get(name, {}))
            for name in self.peaks_kw | other.peaks_kw
        }
        peak_kw = max(self.peak_import_kw, other.peak_import_kw)
        return self.model_copy(update={"peak_import_kw": peak_kw, "peaks_kw": peaks_kw})

    def after(
        self,
        hours: pl.DataFrame,
        timezone: str,
        step_minutes: int = 60,
        site: SiteSettings | None = None,
    ) -> "PlantState":
        """The state that a complete one leads to once `hours`, rows of a plan, have been run.

        Without `site`, months are calendar months and `peaks_kw` stay as they are.
        """
        if hours.is_empty():
            return self
        time_grid = TimeGrid(timezone, step_minutes=step_minutes)
        local = to_local(hours["time_utc"].to_numpy(), timezone)
        months = [billing_month(time, site.billing_day if site else 1) for time in local]
        peak_kw = self.peak_import_kw if self.peak_month == months[-1] else 0
        peaks_kw = self.peaks_kw
        if "import_kw" in hours.columns:
            peak_kw = max(peak_kw, *hours["import_kw"][months.index(months[-1]) :])
        if site and site.grid and peaks_kw:
            billing = Billing(site.grid, time_grid, local)
            ledger = billing.ledger_after(hours["import_kw"].to_numpy(), peaks_kw)
            peaks_kw = {name: ledger.peaks_kw[name] for name in peaks_kw}
        today = time_grid.local_day(local[-1].astimezone(UTC) + time_grid.step)
        is_today = [time.date() == today for time in local]
        return PlantState(
            generators={
                name: _run_generator(
                    state, hours[f"{name}.is_on"], hours[f"{name}.output_kw"], step_minutes
                )
                for name, state in self.generators.items()
            },
            battery_kwh={name: hours[f"{name}.energy_kwh"][-1] for name in self.battery_kwh},
            peak_import_kw=peak_kw,
            peak_month=months[-1],
            peaks_kw=peaks_kw,
            generated_kwh={
                name: kwh * is_today[0]
                + time_grid.step_hours * float(hours[f"{name}.output_kw"].filter(is_today).sum())
                for name, kwh in self.generated_kwh.items()
            },
            delivered_kwh={name: hours[f"{name}.delivered_kwh"][-1] for name in self.delivered_kwh},
        )


def _names_in(site: SiteSettings) -> dict[str, list[str]]:
    units = {
        "generators": site.generators,
        "battery_kwh": site.batteries,
        "peaks_kw": site.grid.demand_charges if site.grid else (),
        "generated_kwh": [unit for unit in site.generators if unit.max_kwh_per_day is not None],
        "delivered_kwh": site.flexible_loads,
    }
    return {part: [unit.name for unit in members] for part, members in units.items()}


def _higher(one: Mapping[str, float], other: Mapping[str, float]) -> dict[str, float]:
    return {month: max(one.get(month, 0), other.get(month, 0)) for month in {**one, **other}}


def _run_generator(
    state: GeneratorState, is_on: pl.Series, output_kw: pl.Series, step_minutes: int
) -> GeneratorState:
    status, hours = state.is_on, state.hours_in_status
    for next_status in is_on:
        if next_status != status:
            status, hours = next_status, 0
        if hours is not None:
            hours += 1 if step_minutes == 60 else step_minutes / 60
    return GeneratorState(is_on=status, hours_in_status=hours, output_kw=output_kw[-1])
