"""A generator."""

import math
from itertools import pairwise
from typing import Any, Self

from pydantic import Field, model_validator

from ..base import SettingsGroup
from ..compatibility import with_current_names
from ..money import Cost
from .times import OutageSettings
from .values import Name, PositiveSize, Size


class ColdStart(SettingsGroup):
    """What a start costs once the generator has cooled."""

    after_hours_off: float = Field(gt=0, le=8784)
    """It holds from this many hours off."""
    cost: Cost
    """Paid in place of `start_cost`."""


class GeneratorSettings(SettingsGroup):
    """A generator that the plan switches on and off."""

    name: Name
    """Names the generator in the plan and in state files."""
    max_kw: PositiveSize
    """Highest output."""
    min_kw: Size = 0
    """Lowest output while on."""
    fuel_per_kwh: Cost
    """Cost of each kWh made. Beside a `fuel_curve` it may be left out, and else comes on top."""
    fuel_curve: tuple[tuple[Size, Cost], ...] = ()
    """Pairs of an output in kW and the fuel cost of an hour at it, from `min_kw` to `max_kw`."""
    max_kwh_per_day: Size | None = None
    """Most that its fuel or permit lets it make in a local day."""
    running_per_hour: Cost = 0
    """Cost of an hour on, whatever the output."""
    start_cost: Cost = 0
    """Cost of a start."""
    cold_starts: tuple[ColdStart, ...] = ()
    """Dearer starts after longer times off, in rising order."""
    stop_cost: Cost = 0
    """Cost of a stop."""
    reserve_per_kw: Cost = 0
    """Cost of holding a kW of reserve, upward or downward, for an hour."""
    min_up_hours: int = Field(default=1, ge=1, le=168)
    """Hours that it stays on after a start, unless an outage stops it."""
    min_down_hours: int = Field(default=1, ge=1, le=168)
    """Hours that it stays off after a stop."""
    ramp_up_kw_per_hour: PositiveSize | None = None
    """Largest rate of rise, reserve included. A start may always reach `min_kw`."""
    ramp_down_kw_per_hour: PositiveSize | None = None
    """Largest rate of fall. It may always stop from `min_kw`."""
    startup_kw: Size | None = None
    """Most output in the step of a start, reserve included; by default what its ramp allows."""
    shutdown_kw: Size | None = None
    """Most output in the step before a stop, likewise."""
    must_run: bool = False
    """Keep it on whenever it can run."""
    emissions_kg_per_kwh: float = Field(default=0, ge=0, le=100)
    """CO2 given off for each kWh made."""
    outages: tuple[OutageSettings, ...] = ()
    """Times in which it cannot run."""
    bus: int | None = Field(default=None, ge=0)
    """Where it feeds the network, for the power-flow check of a plan."""

    @model_validator(mode="before")
    @classmethod
    def _let_a_curve_price_the_fuel(cls, values: Any) -> Any:
        has_curve = isinstance(values, dict) and values.get("fuel_curve")
        return {"fuel_per_kwh": 0} | with_current_names(values) if has_curve else values

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(
                f"generator {self.name}: min_kw ({self.min_kw:g}) is above max_kw ({self.max_kw:g})"
            )
        for key in ("startup_kw", "shutdown_kw"):
            if getattr(self, key) is not None and getattr(self, key) < self.min_kw:
                raise ValueError(f"generator {self.name}: {key} must be at least min_kw")
        limit_kwh = self.max_kwh_per_day
        if self.must_run and limit_kwh is not None and limit_kwh < 24 * self.min_kw:
            raise ValueError(
                f"generator {self.name}: must_run takes {24 * self.min_kw:g} kWh a day at min_kw; "
                "raise max_kwh_per_day"
            )
        return self

    @model_validator(mode="after")
    def _check_costs(self) -> Self:
        points_kw = [kw for kw, _ in self.fuel_curve]
        if points_kw and not (
            all(low < high for low, high in pairwise(points_kw))
            and points_kw[0] <= self.min_kw <= self.max_kw <= points_kw[-1]
        ):
            raise ValueError(
                f"generator {self.name}: the outputs of fuel_curve must rise, from min_kw "
                f"({self.min_kw:g}) or less to max_kw ({self.max_kw:g}) or more"
            )
        starts = [(0, self.start_cost), *((c.after_hours_off, c.cost) for c in self.cold_starts)]
        if any(warm[0] >= cold[0] or warm[1] > cold[1] for warm, cold in pairwise(starts)):
            raise ValueError(
                f"generator {self.name}: each of cold_starts must come after more hours than the "
                "one before it, and cost no less than it or start_cost"
            )
        return self

    def ramps_kw(self, step_hours: float) -> tuple[float, float]:
        """The most that its output may rise and fall from one step to the next."""
        rise, fall = self.ramp_up_kw_per_hour, self.ramp_down_kw_per_hour
        return (rise or math.inf) * step_hours, (fall or math.inf) * step_hours

    def switching_kw(self, step_hours: float) -> tuple[float, float]:
        """The most output in the step of a start, and in the step before a stop."""
        rise_kw, fall_kw = self.ramps_kw(step_hours)
        start_kw = rise_kw if self.startup_kw is None else self.startup_kw
        stop_kw = fall_kw if self.shutdown_kw is None else self.shutdown_kw
        return self.within_range(start_kw), self.within_range(stop_kw)

    def within_range(self, output_kw: float) -> float:
        return min(max(output_kw, self.min_kw), self.max_kw)
