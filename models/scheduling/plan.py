"""A schedule, with all that is needed to check it, show it and continue from it."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...conf.errors import InputError
from ...conf.site import SiteSettings
from ..series.local_time import to_local
from .costs import count_emissions_kg
from .shortfalls import Shortfall
from .state import PlantState

_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Plan:
    """What each unit is to do in each hour. docs/scheduling.md lists the columns of `hours`."""

    site: SiteSettings
    timezone: str
    start: PlantState
    hours: pl.DataFrame
    cost_by_part_usd: dict[str, float]
    shortfalls: tuple[Shortfall, ...]
    gap_pct: float | None
    """How much cheaper the best plan could be at most; None if the solver proved no bound."""
    is_time_limited: bool

    @property
    def cost_usd(self) -> float:
        return round(sum(self.cost_by_part_usd.values()), 6)

    @property
    def emissions_kg(self) -> float:
        return float(count_emissions_kg(self.hours, self.site).sum())

    @property
    def is_degraded(self) -> bool:
        return bool(self.shortfalls)

    @cached_property
    def local_times(self) -> list[datetime]:
        return to_local(self.hours["time_utc"].to_numpy(), self.timezone)

    @property
    def span_utc(self) -> tuple[datetime, datetime]:
        """When the first hour begins and the last one ends."""
        first = self.local_times[0].astimezone(UTC)
        return first, first + timedelta(hours=len(self.hours))

    @cached_property
    def end_state(self) -> PlantState:
        return self.start.after(self.hours, self.timezone)

    def covers(self, moment: datetime) -> bool:
        """Whether the plan has a state at `moment`; it has one at its very end."""
        first, end = self.span_utc
        return first <= moment.astimezone(UTC) <= end

    def state_at(self, moment: datetime) -> PlantState:
        """The state once every hour that has ended by `moment` has run as planned."""
        first, end = self.span_utc
        if not self.covers(moment):
            zone = ZoneInfo(self.timezone)
            raise InputError(
                f"The plan runs from {first.astimezone(zone).isoformat()} to "
                f"{end.astimezone(zone).isoformat()}, so it has no state at {moment.isoformat()}."
            )
        finished = (moment.astimezone(UTC) - first) // timedelta(hours=1)
        return self.start.after(self.hours.head(finished), self.timezone)

    def warnings(self) -> list[str]:
        """What an operator should worry about, in sentences."""
        sentences = [shortfall.message for shortfall in self.shortfalls]
        if self.is_time_limited:
            gap = "an unknown amount" if self.gap_pct is None else f"up to {self.gap_pct:.3g} %"
            sentences.append(f"The solver ran out of time; the best plan may be {gap} cheaper.")
        return sentences

    def metrics(self) -> dict[str, float]:
        """The plan in figures, under names that are the same for every site."""
        totals = {
            f"{name}_kwh": float(self.hours[f"{name}_kw"].sum())
            for name in ("net_load", "interrupted", "dumped", "unserved")
        }
        return {
            "cost_usd": self.cost_usd,
            **{f"cost_{part}_usd": usd for part, usd in self.cost_by_part_usd.items()},
            **totals,
            "mean_reserve_kw": float(self.hours["reserve_kw"].sum()) / len(self.hours),
            "emissions_kg": self.emissions_kg,
            "is_degraded": float(self.is_degraded),
            **({} if self.gap_pct is None else {"gap_pct": self.gap_pct}),
        }

    def table(self) -> pl.DataFrame:
        """`hours` as it is written out: times as text, and the degraded mark on every row."""
        return self.hours.select(
            pl.Series("time", [hour.isoformat() for hour in self.local_times]),
            pl.col("time_utc").dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
            pl.exclude("time_utc"),
            is_degraded=pl.lit(self.is_degraded),
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "format_version": _FORMAT_VERSION,
            "is_degraded": self.is_degraded,
            "shortfalls": [asdict(shortfall) for shortfall in self.shortfalls],
            "cost_usd": self.cost_usd,
            "cost_by_part_usd": self.cost_by_part_usd,
            "emissions_kg": self.emissions_kg,
            "gap_pct": self.gap_pct,
            "is_time_limited": self.is_time_limited,
            "timezone": self.timezone,
            "hours": self.table().drop("is_degraded").to_dicts(),
            "start_state": self.start.model_dump(mode="json"),
            "end_state": self.end_state.model_dump(mode="json"),
            "plant": self.site.model_dump(mode="json"),
        }

    @classmethod
    def from_json(cls, document: Any) -> "Plan":
        """The inverse of `to_json`. Keys that it does not write are ignored."""
        version = document.get("format_version") if isinstance(document, dict) else None
        if version != _FORMAT_VERSION:
            raise InputError(f"Its format_version is {version}, not a plan's {_FORMAT_VERSION}.")
        try:
            hours = pl.DataFrame(document["hours"], infer_schema_length=None).drop("time")
            plan = cls(
                site=SiteSettings.model_validate(document["plant"]),
                timezone=ZoneInfo(document["timezone"]).key,
                start=PlantState.model_validate(document["start_state"]),
                hours=hours.with_columns(pl.col("time_utc").str.to_datetime(time_zone="UTC")),
                cost_by_part_usd=dict(document["cost_by_part_usd"]),
                shortfalls=tuple(Shortfall(**shortfall) for shortfall in document["shortfalls"]),
                gap_pct=document["gap_pct"],
                is_time_limited=document["is_time_limited"],
            )
            if plan.start != plan.start.complete(plan.site, plan.local_times[0]):
                raise KeyError("start_state")
            plan.to_json()  # touches every part, so that damage shows here and not later
        except (KeyError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"A part of the plan is missing or damaged ({reason}).") from error
        return plan
