"""All that a site has.

The defaults, which only version 1 of the settings uses, are the islanded test system of Li, Wang
and Yang (2022).
"""

from typing import Self

from pydantic import Field, model_validator

from ..base import SettingsGroup
from ..errors import InputError
from ..money import Cost
from .batteries import BatterySettings
from .generators import GeneratorSettings
from .grid import DemandCharge, GridSettings
from .loads import BackupSettings, FlexibleLoad
from .values import Size, require_distinct


def _paper_turbine(name: str, is_large: bool) -> GeneratorSettings:
    return GeneratorSettings(
        name=name,
        min_kw=10 if is_large else 5,
        max_kw=65 if is_large else 30,
        running_per_hour=1.0 if is_large else 1.2,
        fuel_per_kwh=0.26 if is_large else 0.35,
        start_cost=3.5 if is_large else 1.6,
        reserve_per_kw=0.04,
    )


class SiteSettings(SettingsGroup):
    """The site's generators, batteries and grid connection."""

    generators: tuple[GeneratorSettings, ...] = (
        _paper_turbine("MT1", is_large=False),
        _paper_turbine("MT2", is_large=False),
        _paper_turbine("MT3", is_large=True),
    )
    """Any number of generators. Version 1 assumes the paper's three microturbines unless given."""
    batteries: tuple[BatterySettings, ...] = (
        BatterySettings(
            name="battery", min_kwh=32, max_kwh=160, max_charge_kw=40, max_discharge_kw=40
        ),
    )
    """Any number of batteries. Version 1 assumes the paper's one unless given."""
    grid: GridSettings | None = None
    """The grid connection. Without one the site is an island."""
    flexible_loads: tuple[FlexibleLoad, ...] = ()
    """Loads whose time the plan chooses, such as a car's charger or a pump."""
    backup: BackupSettings | None = None
    """A charge to keep for a power cut."""
    interruptible_pct: float = Field(default=10, ge=0, le=100)
    """Share of a positive net load that may be interrupted against payment. Version 1 assumes the
    paper's 10, and version 2 none."""
    interruption_per_kwh: Cost = 0.30
    """Payment for each kWh interrupted."""
    dump_limit_kw: Size | None = None
    """Most that can be curtailed, at no cost; by default all the step's wind and PV, and what
    running generators make too much."""
    dump_load_kw: Size | None = None
    """A load that burns power from any source, on top of that. If it is given, even as 0,
    generators have no other way to shed theirs."""
    carbon_per_kg: Cost = 0
    """Price put on each kg of CO2."""

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        units = (*self.generators, *self.batteries, *self.flexible_loads)
        require_distinct((unit.name for unit in units), "units")
        if sum(unit.inverter_kw is not None for unit in self.batteries) > 1:
            raise ValueError("only one battery can share the PV's inverter; list them as one")
        return self

    @model_validator(mode="after")
    def _check_backup(self) -> Self:
        if not self.backup:
            return self
        critical_kw = self.backup.critical_load_kw or 0
        most_kw = sum(unit.max_discharge_kw for unit in self.batteries)
        most_kwh = sum((u.max_kwh - u.min_kwh) * u.discharge_efficiency for u in self.batteries)
        if (
            not most_kw
            or critical_kw > most_kw
            or critical_kw * self.backup.hours > most_kwh + 1e-6
        ):
            raise ValueError(
                f"the batteries give at most {most_kw:g} kW and {most_kwh:g} kWh, which is too "
                "little for backup; lower its hours or its critical load"
            )
        return self

    @property
    def demand_charges(self) -> tuple[DemandCharge, ...]:
        return self.grid.charges if self.grid else ()

    @property
    def has_limited_dump(self) -> bool:
        """Whether a surplus can be left that nothing takes."""
        return self.dump_limit_kw is not None or self.dump_load_kw is not None

    @property
    def billing_day(self) -> int:
        return self.grid.billing_day if self.grid else 1

    @property
    def empty_kwh(self) -> float:
        """The charge of all the batteries at their lowest."""
        return float(sum(unit.min_kwh for unit in self.batteries))

    @property
    def inverter_kw(self) -> float | None:
        """Of the inverter that PV shares with a battery."""
        return next((unit.inverter_kw for unit in self.batteries if unit.inverter_kw), None)

    @property
    def is_empty(self) -> bool:
        return not (self.generators or self.batteries or self.grid)

    def require_plant(self) -> None:
        if self.is_empty:
            raise InputError(
                "The site has nothing to schedule; add a generator, battery or grid under site."
            )
