"""What the operator knows about a series that its readings cannot tell."""

from datetime import date, datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from .base import SettingsGroup


class Event(SettingsGroup):
    """Days on which a series was, or will be, out of the ordinary."""

    kind: Literal["shutdown", "curtailment", "change", "meter_fault", "confirmed"]
    """`shutdown`: the site or plant stands. `curtailment`: wind or PV was held back. `change`: the
    plant or its use is another from `first_day` on. `meter_fault`: the readings are false.
    `confirmed`: they are true, however steady or low."""
    first_day: date | None = None
    """The first local day. Left out, it is the first of the data."""
    last_day: date | None = None
    """The last local day. Left out, the event goes on."""
    hours: tuple[int, int] | None = None
    """Only from one clock hour up to another on each of those days, such as `[11, 15]`."""
    load_kw: float | None = None
    """The load during a shutdown. By default that of earlier ones, or else the base load."""
    factor: float | None = Field(default=None, gt=0)
    """Of a change: the new size over the old, such as 1.5 for half as many panels again. Earlier
    readings are then rescaled, so the forecast is right from the first day."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_times_of_day(cls, values: object) -> object:
        if isinstance(values, dict) and any(isinstance(v, datetime) for v in values.values()):
            raise ValueError("give days such as 2026-06-10, and any times of day as hours")
        return values

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(f"last_day {self.last_day} is before first_day {self.first_day}")
        if self.hours and not 0 <= self.hours[0] < self.hours[1] <= 24:
            raise ValueError("hours are a start and a later end between 0 and 24")
        if self.kind in ("shutdown", "change", "meter_fault") and self.first_day is None:
            raise ValueError(f"a {self.kind} needs first_day")
        if self.kind == "change" and (self.last_day or self.hours):
            raise ValueError("a change has only first_day; if it ends, add a second change")
        for key, kind in (("load_kw", "shutdown"), ("factor", "change")):
            if getattr(self, key) is not None and self.kind != kind:
                raise ValueError(f"{key} belongs to a {kind}, not a {self.kind}")
        return self
