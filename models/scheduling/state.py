"""The condition of the plant at the turn of a step."""

from datetime import datetime

import polars as pl
from pydantic import Field, NonNegativeFloat, NonNegativeInt

from ...conf.base import SettingsGroup
from ...conf.errors import InputError
from ...conf.site import SiteSettings
from ..series.local_time import month_of, to_local


class GeneratorState(SettingsGroup):
    """What a generator has been doing."""

    is_on: bool
    hours_in_status: NonNegativeInt | NonNegativeFloat | None = None
    """Hours since it last started or stopped; None if too long ago to matter."""
    output_kw: float | None = Field(default=None, ge=0)
    """Output in the step before; if unknown, no ramp limits the first step."""


class PlantState(SettingsGroup):
    """Where a plan starts. A generator left out is off; a battery has its `initial_kwh`.

    Example:
        PlantState(battery_kwh={"battery": 80}, generators={"MT3": {"is_on": True}})
    """

    generators: dict[str, GeneratorState] = Field(default_factory=dict)
    battery_kwh: dict[str, float] = Field(default_factory=dict)
    peak_import_kw: float = Field(default=0, ge=0)
    """The highest import of a step so far in `peak_month`."""
    peak_month: str | None = Field(default=None, pattern=r"^\d{4}-(0[1-9]|1[0-2])$")
    """Such as `2025-06`; by default the month of the plan's first step."""

    def complete(self, site: SiteSettings, first_hour: datetime) -> "PlantState":
        """With every unit of the site, and the peak only if it is that of `first_hour`'s month."""
        for kind, given, units in (
            ("generator", self.generators, site.generators),
            ("battery", self.battery_kwh, site.batteries),
        ):
            names = [unit.name for unit in units]
            if unknown := [name for name in given if name not in names]:
                known = ", ".join(names) or "none"
                raise InputError(f"The site has no {kind} named {unknown[0]}; it has {known}.")
        month = month_of(first_hour)
        return PlantState(
            generators={
                unit.name: self.generators.get(unit.name, GeneratorState(is_on=False))
                for unit in site.generators
            },
            battery_kwh={
                unit.name: self.battery_kwh.get(unit.name, unit.start_kwh)
                for unit in site.batteries
            },
            peak_import_kw=self.peak_import_kw if self.peak_month in (None, month) else 0,
            peak_month=month,
        )

    def fitted_to(self, site: SiteSettings, first_hour: datetime) -> "PlantState":
        """As `complete`, forgetting units that the site no longer has."""
        names = {unit.name for unit in (*site.generators, *site.batteries)}
        kept = {
            part: {name: value for name, value in getattr(self, part).items() if name in names}
            for part in ("generators", "battery_kwh")
        }
        return self.model_copy(update=kept).complete(site, first_hour)

    def after(self, hours: pl.DataFrame, timezone: str, step_minutes: int = 60) -> "PlantState":
        """The state that a complete one leads to once `hours`, rows of a plan, have been run."""
        if hours.is_empty():
            return self
        months = [month_of(hour) for hour in to_local(hours["time_utc"].to_numpy(), timezone)]
        peak_kw = self.peak_import_kw if self.peak_month == months[-1] else 0
        if "import_kw" in hours.columns:
            peak_kw = max(peak_kw, *hours["import_kw"][months.index(months[-1]) :])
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
        )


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
