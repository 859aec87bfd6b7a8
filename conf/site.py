"""The site's generators, batteries and grid connection.

The defaults, which only version 1 of the settings uses, are the islanded test system of Li, Wang
and Yang (2022).
"""

from collections import Counter
from datetime import UTC, datetime
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, model_validator

from .base import SettingsGroup
from .errors import InputError
from .money import Cost, DailyPrices, Price

# Beyond these sizes a solver's tolerances are no longer small beside the site's smallest figures.
_Size = Annotated[float, Field(ge=0, le=1e7)]
_PositiveSize = Annotated[float, Field(gt=0, le=1e7)]
_Efficiency = Annotated[float, Field(ge=0.1, le=1)]


def _check_name(name: str) -> str:
    # A name heads CSV columns, so it must not begin like a spreadsheet's formula.
    if not (name[:1].isalnum() and name.isprintable() and len(name) <= 40):
        raise ValueError("a name starts with a letter or digit and has at most 40 characters")
    return name


_Name = Annotated[str, AfterValidator(_check_name)]


class OutageSettings(SettingsGroup):
    """A time in which a unit cannot run. A step that it touches is lost whole."""

    start: datetime
    """When the outage begins, such as `2025-06-12 08:00`; local time unless it has an offset."""
    end: datetime
    """When the unit is back."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("give both start and end with a UTC offset, or neither")
        if self.end <= self.start:
            raise ValueError(f"the outage's end ({self.end}) must follow its start ({self.start})")
        return self

    def span_utc(self, timezone: str) -> tuple[datetime, datetime]:
        zone = self.start.tzinfo or ZoneInfo(timezone)
        end = self.end.replace(tzinfo=self.end.tzinfo or zone)
        return self.start.replace(tzinfo=zone).astimezone(UTC), end.astimezone(UTC)


class GeneratorSettings(SettingsGroup):
    """A generator that the plan switches on and off."""

    name: _Name
    """Names the generator in the plan and in state files."""
    max_kw: _PositiveSize
    """Highest output."""
    min_kw: _Size = 0
    """Lowest output while on."""
    fuel_per_kwh: Cost
    """Cost of each kWh made."""
    running_per_hour: Cost = 0
    """Cost of an hour on, whatever the output."""
    start_cost: Cost = 0
    """Cost of a start."""
    stop_cost: Cost = 0
    """Cost of a stop."""
    reserve_per_kw: Cost = 0
    """Cost of holding a kW of reserve, upward or downward, for an hour."""
    min_up_hours: int = Field(default=1, ge=1, le=168)
    """Hours that it stays on after a start, unless an outage stops it."""
    min_down_hours: int = Field(default=1, ge=1, le=168)
    """Hours that it stays off after a stop."""
    ramp_up_kw_per_hour: _PositiveSize | None = None
    """Largest rate of rise, reserve included. A start may always reach `min_kw`."""
    ramp_down_kw_per_hour: _PositiveSize | None = None
    """Largest rate of fall. It may always stop from `min_kw`."""
    emissions_kg_per_kwh: float = Field(default=0, ge=0, le=100)
    """CO2 given off for each kWh made."""
    outages: tuple[OutageSettings, ...] = ()
    """Times in which it cannot run."""
    bus: int | None = Field(default=None, ge=0)
    """Where it feeds the network, for the power-flow check of a plan."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(
                f"generator {self.name}: min_kw ({self.min_kw:g}) is above max_kw ({self.max_kw:g})"
            )
        return self


class BatterySettings(SettingsGroup):
    """A store of energy."""

    name: _Name
    """Names the battery in the plan and in state files."""
    max_kwh: _PositiveSize
    """Highest charge allowed."""
    min_kwh: _Size = 0
    """Lowest charge allowed."""
    max_charge_kw: _PositiveSize
    """Most power that it takes from the site."""
    max_discharge_kw: _PositiveSize
    """Most power that it gives to the site."""
    charge_efficiency: _Efficiency = 0.9
    """Share of the energy taken that is stored."""
    discharge_efficiency: _Efficiency = 0.9
    """Share of the energy drawn from store that reaches the site."""
    initial_kwh: _Size | None = None
    """Charge at the start if no plan or measurement tells; by default midway between limits."""
    final_kwh: _Size | None = None
    """Charge at the end of each plan; by default the same as `initial_kwh`."""
    may_end_higher: bool = False
    """Treat `final_kwh` as a floor instead of an exact figure."""
    reserve_hours: int = Field(default=1, ge=1, le=24)
    """For how many hours in a row its store must be able to deliver its reserve. Forecast errors
    last, so an island is safer with more than the paper's 1."""
    wear_per_kwh: Cost = 0
    """Cost of each kWh discharged."""
    bus: int | None = Field(default=None, ge=0)
    """Where it joins the network, for the power-flow check of a plan."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        limits = f"min_kwh ({self.min_kwh:g}) and max_kwh ({self.max_kwh:g})"
        if self.min_kwh >= self.max_kwh:
            raise ValueError(f"battery {self.name}: {limits} leave no room to store energy")
        if not self.min_kwh <= self.end_kwh <= self.max_kwh:
            raise ValueError(
                f"battery {self.name}: it would have to end the day at {self.end_kwh:g} kWh; "
                f"set final_kwh between {limits}"
            )
        return self

    @property
    def start_kwh(self) -> float:
        """`initial_kwh`, or its default."""
        return (self.min_kwh + self.max_kwh) / 2 if self.initial_kwh is None else self.initial_kwh

    @property
    def end_kwh(self) -> float:
        """`final_kwh`, or its default."""
        return self.start_kwh if self.final_kwh is None else self.final_kwh


class GridSettings(SettingsGroup):
    """The connection to a public grid."""

    import_limit_kw: _Size
    """Most power that the site may buy."""
    export_limit_kw: _Size = 0
    """Most power that the site may sell."""
    tariff_per_kwh: DailyPrices | None = None
    """Price of imports where there is no day-ahead price: one figure, or 24 from midnight."""
    weekend_tariff_per_kwh: DailyPrices | None = None
    """The tariff of Saturdays and Sundays, where it differs."""
    import_fee_per_kwh: Price = 0
    """Added to the day-ahead price of imports: network charges and taxes."""
    export_per_kwh: DailyPrices | None = None
    """Price of exports, one figure or 24; by default the day-ahead price, and else nothing."""
    demand_charge_per_kw: Cost = 0
    """Charge on the highest import of each calendar month, as the mean of a step."""
    holds_reserve: bool = True
    """Count the connection's unused capacity as reserve."""
    emissions_kg_per_kwh: float = Field(default=0, ge=0, le=100)
    """CO2 given off for each kWh imported."""

    @model_validator(mode="after")
    def _check_tariffs(self) -> Self:
        if self.weekend_tariff_per_kwh and not self.tariff_per_kwh:
            raise ValueError("weekend_tariff_per_kwh needs tariff_per_kwh for other days")
        return self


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
    interruptible_pct: float = Field(default=10, ge=0, le=100)
    """Share of a positive net load that may be interrupted against payment. Version 1 assumes the
    paper's 10, and version 2 none."""
    interruption_per_kwh: Cost = 0.30
    """Payment for each kWh interrupted."""
    dump_limit_kw: _Size | None = None
    """Most surplus that can be dumped or curtailed, at no cost; by default any amount."""
    carbon_per_kg: Cost = 0
    """Price put on each kg of CO2."""

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        names = Counter(unit.name for unit in (*self.generators, *self.batteries))
        if repeated := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"two units are named {repeated[0]}; give each its own name")
        return self

    @property
    def is_empty(self) -> bool:
        return not (self.generators or self.batteries or self.grid)

    def require_plant(self) -> None:
        if self.is_empty:
            raise InputError(
                "The site has nothing to schedule; add a generator, battery or grid under site."
            )
