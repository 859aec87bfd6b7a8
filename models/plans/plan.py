"""A schedule, with all that is needed to check it, show it and continue from it."""

from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...conf.compatibility import (
    keeps_released_names,
    with_current_names,
    with_dollar_columns,
    with_dollar_names,
)
from ...conf.errors import InputError
from ...conf.site import SiteSettings
from ..plant.instructions import STANDBY_BELOW
from ..plant.state import PlantState
from ..series.local_time import label_times, to_local
from ..series.time_grid import TimeGrid
from .ledger import price_steps, total_emissions_kg
from .shortfalls import Shortfall
from .wording import describe_instructions

_FORMAT_VERSION = 1


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Plan:
    """What each unit is to do in each step. docs/scheduling.md lists the columns of `steps`.

    `plan_day` makes one and `read_plan` loads one. Amounts of money are in `currency`.

    Example:
        plan.steps["battery.energy_kwh"]  # the stored energy at the end of each step
        plan_day(tomorrow, site, options, start=plan.end_state)
    """

    site: SiteSettings
    timezone: str
    start: PlantState
    steps: pl.DataFrame
    cost_by_part: dict[str, float]
    shortfalls: tuple[Shortfall, ...]
    gap_pct: float | None
    """How much cheaper the best plan could be at most; None if the solver proved no bound."""
    is_time_limited: bool
    step_minutes: int = 60
    currency: str = "USD"

    @property
    def time_grid(self) -> TimeGrid:
        return TimeGrid(self.timezone, step_minutes=self.step_minutes)

    @property
    def has_instructions(self) -> bool:
        """Whether the plant is to follow the instructions in `steps`, and not their set points."""
        return STANDBY_BELOW in self.steps.columns

    @property
    def cost(self) -> float:
        return round(sum(self.cost_by_part.values()), 6)

    @property
    def emissions_kg(self) -> float:
        return total_emissions_kg(self.steps, self.site, self.time_grid)

    @property
    def is_degraded(self) -> bool:
        return bool(self.shortfalls)

    @property
    def demand_charge(self) -> float:
        """The part of `cost` that is the rise of the month's demand charge."""
        return self.cost_by_part["demand_charge"]

    @cached_property
    def shortfalls_by_time(self) -> dict[str, list[Shortfall]]:
        by_time: dict[str, list[Shortfall]] = {}
        for shortfall in self.shortfalls:
            by_time.setdefault(shortfall.time, []).append(shortfall)
        return by_time

    @cached_property
    def local_times(self) -> list[datetime]:
        return to_local(self.steps["time_utc"].to_numpy(), self.timezone)

    @property
    def span_utc(self) -> tuple[datetime, datetime]:
        """When the first step begins and the last one ends."""
        first = self.local_times[0].astimezone(UTC)
        return first, first + len(self.steps) * self.time_grid.step

    @cached_property
    def end_state(self) -> PlantState:
        return self.state_after(self.steps, self.start)

    def state_after(self, steps: pl.DataFrame, start: PlantState) -> PlantState:
        """Where some of its steps, planned or as they were run, lead from `start`."""
        return start.after(steps, self.timezone, self.step_minutes, self.site)

    def covers(self, moment: datetime) -> bool:
        """Whether the plan has a state at `moment`; it has one at its very end."""
        first, end = self.span_utc
        return first <= moment.astimezone(UTC) <= end

    def state_at(self, moment: datetime) -> PlantState:
        """The state once every step that has ended by `moment` has run as planned."""
        first, end = self.span_utc
        if not self.covers(moment):
            zone = ZoneInfo(self.timezone)
            raise InputError(
                f"The plan runs from {first.astimezone(zone).isoformat()} to "
                f"{end.astimezone(zone).isoformat()}, so it has no state at {moment.isoformat()}."
            )
        finished = (moment.astimezone(UTC) - first) // self.time_grid.step
        return self.state_after(self.steps.head(finished), self.start)

    def rows_between(self, start: datetime, end: datetime) -> slice:
        """The steps that lie wholly between two moments."""
        first, step = self.span_utc[0], self.time_grid.step
        return slice(max(-((first - start) // step), 0), max((end - first) // step, 0))

    def part(self, rows: slice) -> "Plan":
        """Some consecutive steps as a plan of their own, from the state that they start in."""
        steps = self.steps[rows]
        if len(steps) == len(self.steps):
            return self
        start = self.state_at(self.local_times[rows][0])
        parts = price_steps(steps, self.site, start, self.time_grid).sum().row(0, named=True)
        return replace(self, start=start, steps=steps, cost_by_part=parts)

    def warnings(self) -> list[str]:
        """What an operator should worry about, in sentences."""
        sentences = [shortfall.message for shortfall in self.shortfalls]
        if self.is_time_limited:
            gap = "an unknown amount" if self.gap_pct is None else f"up to {self.gap_pct:.3g} %"
            sentences.append(f"The solver ran out of time; the best plan may be {gap} cheaper.")
        return sentences

    def instructions(self) -> list[str]:
        """The instructions in an operator's words; none for a plan of set points."""
        if not self.has_instructions:
            return []
        return describe_instructions(self.steps, self.site, self.step_labels())

    def step_labels(self) -> list[str]:
        """The clock time at which each step begins, and then that at which the last one ends."""
        end = self.time_grid.local(self.span_utc[1])
        last = "midnight" if (end.hour, end.minute) == (0, 0) else f"{end:%H:%M}"
        return [*label_times(self.local_times), last]

    def metrics(self) -> dict[str, float]:
        """The plan in figures, under names that are the same for every site."""
        totals = {
            f"{name}_kwh": float(self.steps[f"{name}_kw"].sum()) * self.time_grid.step_hours
            for name in ("net_load", "interrupted", "dumped", "unserved")
        }
        figures = {
            "cost": self.cost,
            **{f"cost_{part}": cost for part, cost in self.cost_by_part.items()},
            **totals,
            "mean_reserve_kw": float(self.steps["reserve_kw"].sum()) / len(self.steps),
            "emissions_kg": self.emissions_kg,
            "is_degraded": float(self.is_degraded),
            **({} if self.gap_pct is None else {"gap_pct": self.gap_pct}),
        }
        return with_dollar_names(figures, self.currency)

    def table(self) -> pl.DataFrame:
        """`steps` as it is written out: times as text, and the degraded mark on every row."""
        table = self.steps.select(
            pl.Series("time", [time.isoformat() for time in self.local_times]),
            pl.col("time_utc").dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
            pl.exclude("time_utc"),
            is_degraded=pl.lit(self.is_degraded),
        )
        return with_dollar_columns(table, self.currency)

    def to_json(self) -> dict[str, Any]:
        document = {
            "format_version": _FORMAT_VERSION,
            "is_degraded": self.is_degraded,
            "shortfalls": [asdict(shortfall) for shortfall in self.shortfalls],
            "cost": self.cost,
            "cost_by_part": self.cost_by_part,
            "emissions_kg": self.emissions_kg,
            "gap_pct": self.gap_pct,
            "is_time_limited": self.is_time_limited,
            "timezone": self.timezone,
            "step_minutes": self.step_minutes,
            "currency": self.currency,
            **({"instructions": self.instructions()} if self.has_instructions else {}),
            "hours": self.table().drop("is_degraded").to_dicts(),
            "start_state": self.start.model_dump(mode="json"),
            "end_state": self.end_state.model_dump(mode="json"),
            "plant": self.site.model_dump(mode="json"),
        }
        return with_dollar_names(document, self.currency)

    @classmethod
    def from_json(cls, document: Any) -> "Plan":
        """The inverse of `to_json`. Keys that it does not write are ignored."""
        version = document.get("format_version") if isinstance(document, dict) else None
        if version != _FORMAT_VERSION:
            raise InputError(f"Its format_version is {version}, not a plan's {_FORMAT_VERSION}.")
        try:
            steps = pl.DataFrame(document["hours"], infer_schema_length=None).drop("time")
            plan = cls(
                site=SiteSettings.model_validate(document["plant"]),
                timezone=ZoneInfo(document["timezone"]).key,
                start=PlantState.model_validate(document["start_state"]),
                steps=steps.with_columns(pl.col("time_utc").str.to_datetime(time_zone="UTC")),
                cost_by_part=dict(with_current_names(document)["cost_by_part"]),
                shortfalls=tuple(Shortfall(**shortfall) for shortfall in document["shortfalls"]),
                gap_pct=document["gap_pct"],
                is_time_limited=document["is_time_limited"],
                step_minutes=document.get("step_minutes", 60),
                currency=document.get("currency", "USD"),
            )
            if plan.start != plan.start.complete(plan.site, plan.local_times[0]):
                raise KeyError("start_state")
            plan.to_json()  # touches every part, so that damage shows here and not later
        except (KeyError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"A part of the plan is missing or damaged ({reason}).") from error
        return plan
