"""A battery, or any other store of energy."""

from typing import Annotated, Any, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from ..base import SettingsGroup
from ..money import Cost
from .times import OutageSettings
from .values import Name, Percent, PositiveSize, Size

_Efficiency = Annotated[float, Field(ge=0.1, le=1)]


def _read(values: dict[str, Any], key: str, kind: Any) -> float:
    try:
        return TypeAdapter(kind).validate_python(values[key])
    except ValidationError as error:
        fault = error.errors()[0]["msg"].removeprefix("Input ")
        raise ValueError(f"{key} {fault}, but is {values[key]!r:.60}") from None


class BatterySettings(SettingsGroup):
    """A store of energy."""

    name: Name
    """Names the battery in the plan and in state files."""
    max_kwh: PositiveSize
    """Highest charge allowed. Beside `capacity_kwh` it may be left out."""
    min_kwh: Size = 0
    """Lowest charge allowed."""
    capacity_kwh: PositiveSize | None = None
    """The charge at 100 %, for the settings and readings in per cent; by default `max_kwh`."""
    # These four are turned into kWh as they are read, and only those are kept.
    max_pct: Percent | None = Field(default=None, exclude=True)
    """`max_kwh` in per cent."""
    min_pct: Percent | None = Field(default=None, exclude=True)
    """`min_kwh` in per cent."""
    initial_pct: Percent | None = Field(default=None, exclude=True)
    """`initial_kwh` in per cent."""
    final_pct: Percent | None = Field(default=None, exclude=True)
    """`final_kwh` in per cent."""
    max_charge_kw: PositiveSize
    """Most power that it takes from the site."""
    max_discharge_kw: PositiveSize
    """Most power that it gives to the site."""
    charge_efficiency: _Efficiency = 0.9
    """Share of the energy taken that is stored."""
    discharge_efficiency: _Efficiency = 0.9
    """Share of the energy drawn from store that reaches the site."""
    self_discharge_pct_per_day: float = Field(default=0, ge=0, le=90)
    """Share of the charge above `min_kwh` that it loses in a day."""
    inverter_kw: PositiveSize | None = None
    """Rating of an inverter that it shares with the site's PV. PV above it is stored or clipped."""
    may_charge_from_grid: bool = True
    """If false, it charges only from the site's own surplus and generators."""
    may_export: bool = True
    """If false, it gives no more than the site itself takes."""
    outages: tuple[OutageSettings, ...] = ()
    """Times in which it neither charges nor discharges."""
    initial_kwh: Size | None = None
    """Charge at the start if no plan or measurement tells; by default midway between limits."""
    final_kwh: Size | None = None
    """Charge at the end of each plan; by default the same as `initial_kwh`, or more where
    reaching that would waste energy."""
    may_end_higher: bool = False
    """Treat `final_kwh` as a floor instead of an exact figure."""
    reserve_hours: int = Field(default=1, ge=1, le=24)
    """For how many hours in a row its store must be able to deliver its reserve. Forecast errors
    last, so an island is safer with more than the paper's 1."""
    wear_per_kwh: Cost = 0
    """Cost of each kWh discharged."""
    bus: int | None = Field(default=None, ge=0)
    """Where it joins the network, for the power-flow check of a plan."""

    @model_validator(mode="before")
    @classmethod
    def _turn_per_cent_into_kwh(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        values = dict(values)
        whole = next((k for k in ("capacity_kwh", "max_kwh") if values.get(k) is not None), None)
        for level in ("max", "min", "initial", "final"):
            if values.get(f"{level}_pct") is None:
                continue
            if whole is None:
                raise ValueError(f"{level}_pct needs capacity_kwh, the charge at 100 %")
            if f"{level}_kwh" in values:
                raise ValueError(f"give {level}_pct of capacity_kwh, or {level}_kwh, but not both")
            share = _read(values, f"{level}_pct", Percent) / 100
            values[f"{level}_kwh"] = round(share * _read(values, whole, PositiveSize), 9)
            del values[f"{level}_pct"]
        return {"max_kwh": values[whole]} | values if whole else values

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
        if self.max_kwh > self.full_kwh:
            raise ValueError(f"battery {self.name}: max_kwh is above capacity_kwh")
        if self.self_discharge_pct_per_day and self.start_kwh < self.min_kwh:
            raise ValueError(f"battery {self.name}: with self-discharge, start at min_kwh or above")
        return self

    @property
    def full_kwh(self) -> float:
        """`capacity_kwh`, or its default."""
        return self.capacity_kwh or self.max_kwh

    def lost_share(self, step_hours: float) -> float:
        """Of the charge above `min_kwh`, at the start of each step."""
        return 1 - (1 - self.self_discharge_pct_per_day / 100) ** (step_hours / 24)

    @property
    def start_kwh(self) -> float:
        """`initial_kwh`, or its default."""
        return (self.min_kwh + self.max_kwh) / 2 if self.initial_kwh is None else self.initial_kwh

    @property
    def is_end_a_floor(self) -> bool:
        """Whether ending above `end_kwh` is no shortfall: nothing is wasted to meet a default."""
        return self.may_end_higher or self.final_kwh is None

    @property
    def end_kwh(self) -> float:
        """`final_kwh`, or its default."""
        return self.start_kwh if self.final_kwh is None else self.final_kwh
