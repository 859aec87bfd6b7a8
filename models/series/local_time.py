"""A plan's steps as the operator's clock shows them."""

from collections.abc import Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from .time_grid import Times


def to_local(times_utc: Times, timezone: str) -> list[datetime]:
    zone = ZoneInfo(timezone)
    moments = times_utc.astype("datetime64[us]").tolist()
    return [moment.replace(tzinfo=UTC).astimezone(zone) for moment in moments]


def label_times(times: Sequence[datetime]) -> list[str]:
    """`19:00`, with the date if there are several, and the zone in autumn's repeated hour."""
    has_several_days = len({time.date() for time in times}) > 1
    return [
        f"{time:%H:%M}"
        + (f" {time:%Z}" if time.utcoffset() != _other_fold(time).utcoffset() else "")
        + (f" on {time:%Y-%m-%d}" if has_several_days else "")
        for time in times
    ]


def _other_fold(time: datetime) -> datetime:
    return time.replace(fold=1 - time.fold)
