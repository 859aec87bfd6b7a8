"""A plan's hours as the operator's clock shows them."""

from collections.abc import Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from .time_grid import Times


def to_local(times_utc: Times, timezone: str) -> list[datetime]:
    zone = ZoneInfo(timezone)
    moments = times_utc.astype("datetime64[us]").tolist()
    return [moment.replace(tzinfo=UTC).astimezone(zone) for moment in moments]


def month_of(local: datetime) -> str:
    return f"{local.year}-{local.month:02}"


def label_hours(hours: Sequence[datetime]) -> list[str]:
    """`19:00`, with the date if there are several, and the zone in autumn's repeated hour."""
    has_several_days = len({hour.date() for hour in hours}) > 1
    return [
        f"{hour:%H:%M}"
        + (f" {hour:%Z}" if hour.utcoffset() != _other_fold(hour).utcoffset() else "")
        + (f" on {hour:%Y-%m-%d}" if has_several_days else "")
        for hour in hours
    ]


def _other_fold(hour: datetime) -> datetime:
    return hour.replace(fold=1 - hour.fold)
