"""What the checks share."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from ....conf.site.times import Span
from ..plan import Plan

Row = dict
Rule = tuple[str, float, float]
"""What is limited, its value, and the most that it may be."""


def declared(plan: Plan, index: int, limit: str, battery: str | None = None) -> float:
    if not plan.shortfalls:
        return 0.0
    at_time = plan.shortfalls_by_time.get(plan.local_times[index].isoformat(), [])
    return sum(s.amount for s in at_time if (s.limit, s.battery) == (limit, battery))


def touches(plan: Plan, row: Row, spans: Iterable[Span]) -> bool:
    time: datetime = row["time_utc"]
    return any(
        start - timedelta(minutes=plan.step_minutes) < time < end
        for start, end in (span.span_utc(plan.timezone) for span in spans)
    )


def total(row: Row, units: Iterable, quantity: str) -> float:
    return sum(row[f"{unit.name}.{quantity}"] for unit in units)


def pv_kw(row: Row) -> float:
    return row.get("pv_kw", max(-row["net_load_kw"] - row.get("wind_kw", 0), 0))


def above_inverter_kw(plan: Plan, row: Row) -> float:
    return max(pv_kw(row) - plan.site.inverter_kw, 0) if plan.site.inverter_kw else 0
