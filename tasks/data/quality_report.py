"""Data quality in figures, in warnings and on the page."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from ...conf.settings import Settings
from ...models.series.quality import FAULTS, Checked
from ...models.series.site_data import NET_LOAD_SIGN
from ..report.findings import Findings
from ..report.page import Section, Table
from .providers.updates import usual_delay

_RECENT = timedelta(days=7)
"""Faults this young still shape tomorrow's forecast, and so become warnings."""
_LISTED_WITH_A_PLAN = timedelta(days=28)
_EPISODES_A_SERIES = 3
# Faults are counted by the hours that they touch, whatever the step.
_hour = pl.col("time_utc").dt.truncate("1h")
_WORDS = {
    "gap": "missing",
    "conflict": "given twice with different values",
    "spike": "spiking",
    "stuck": "stuck",
    "impossible": "impossible",
}


def assess_quality(series: Mapping[str, Checked], settings: Settings, now: datetime) -> Findings:
    """What is wrong with the site's series up to `now`."""
    if not series:
        return Findings()
    series = dict(sorted(series.items(), key=lambda item: item[0] not in NET_LOAD_SIGN))
    faults = pl.concat(
        checked.faults.filter(pl.col("time_utc") < now).select(
            pl.lit(key).alias("series"), pl.all()
        )
        for key, checked in series.items()
    )
    hours = faults.with_columns(_hour).unique(
        ["series", "fault", "time_utc"], keep="first", maintain_order=True
    )
    overview = pl.DataFrame(
        [_overview_row(key, checked, hours, settings, now) for key, checked in series.items()]
    )
    metrics = {
        f"quality.{row['series']}.{name}": float(row[name])
        for row in overview.iter_rows(named=True)
        for name in ("hours", "is_stale", *(f"{fault}_hours" for fault in FAULTS))
    }
    warnings = _staleness_warnings(overview, settings) + _recent_fault_warnings(hours, now)
    warnings += [
        f"{key} is observed weather standing in for a forecast, which flatters the results."
        for key, checked in series.items()
        if checked.timeline.is_observed_stand_in
    ]
    section = _section(overview, hours, settings.timezone)
    return Findings(warnings, metrics, [section], {"data_quality": overview, "data_faults": faults})


def without_old_faults(quality: Findings, now: datetime) -> Findings:
    """For a plan's files, which would otherwise grow with every fault that the site ever had."""
    if (faults := quality.tables.get("data_faults")) is None:
        return quality
    recent = faults.filter(pl.col("time_utc") >= now - _LISTED_WITH_A_PLAN)
    return replace(quality, tables={**quality.tables, "data_faults": recent})


def _overview_row(
    key: str, checked: Checked, faults: pl.DataFrame, settings: Settings, now: datetime
) -> dict[str, object]:
    known = checked.timeline.until(now)
    first, last = known.span() or (None, None)
    choices = settings.data.choices()
    source = (choices.get(key) or choices[key.partition(".")[0]]).source
    is_ahead = key == "price" or key.endswith("forecast")
    allowed = usual_delay(settings.data.sources[source]) + timedelta(
        hours=settings.data.stale_after_hours
    )
    due = now if is_ahead else now - allowed
    own = faults.filter(series=key)["fault"]
    return {
        "series": key,
        "source": source,
        "first_utc": first,
        "last_utc": last,
        "hours": known.frame.drop_nulls("value").select(_hour).n_unique(),
        "is_stale": last is None or last + timedelta(minutes=known.step_minutes) < due,
        **{f"{fault}_hours": (own == fault).sum() for fault in FAULTS},
    }


def _staleness_warnings(overview: pl.DataFrame, settings: Settings) -> list[str]:
    zone = ZoneInfo(settings.timezone)
    stale = overview.filter("is_stale").select("series", "source", "last_utc")
    return [
        f"{key} is stale: the source {source} "
        + (f"ends at {last.astimezone(zone):%Y-%m-%d %H:%M}." if last else "had nothing by then.")
        for key, source, last in stale.iter_rows()
    ]


def _recent_fault_warnings(faults: pl.DataFrame, now: datetime) -> list[str]:
    # A bridged hour of weather is not worth an operator's attention.
    is_notable = pl.col("series").is_in(list(NET_LOAD_SIGN)) | pl.col("value").is_null()
    recent = faults.filter(pl.col("time_utc") >= now - _RECENT, is_notable)
    counts = recent.group_by("series", "fault", maintain_order=True).len()
    return [
        f"{key} was {_WORDS[fault]} in {count} of the last {_RECENT.days * 24} hours."
        for key, fault, count in counts.iter_rows()
    ]


def _section(overview: pl.DataFrame, faults: pl.DataFrame, timezone: str) -> Section:
    def local(column: str) -> pl.Expr:
        return pl.col(column).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(timezone)

    shown = overview.select(
        pl.col("series").str.replace_all("[._]", " ").alias("Series"),
        local("last_utc").alias("Newest"),
        pl.col("is_stale").alias("Stale"),
        pl.col("hours").alias("Hours"),
        *(pl.col(f"{fault}_hours").alias(fault.capitalize()) for fault in FAULTS),
    )
    blocks: list[str | Table] = [Table("quality", "Hours stored, and hours with each fault", shown)]
    if faults.is_empty():
        return Section("Data quality", ["No faults were found.", *blocks])
    is_new = pl.col("time_utc").diff().dt.total_hours().ne_missing(1)
    episodes = (
        faults.group_by("series", "fault", episode=is_new.cum_sum())
        .agg(pl.col("time_utc", "raw_value").first(), pl.len(), bridged=pl.col("value").count())
        .sort("time_utc", "series", descending=[True, False])
        .filter(pl.int_range(pl.len()).over("series") < _EPISODES_A_SERIES)
        .select(
            pl.col("series").str.replace_all("[._]", " ").alias("Series"),
            local("time_utc").alias("From"),
            pl.col("fault").alias("Fault"),
            pl.col("len").alias("Hours"),
            pl.col("bridged").alias("Repaired"),
            pl.col("raw_value").alias("First value"),
        )
    )
    note = (
        "Faulty values are set aside and holes of up to three hours are bridged. The store keeps "
        "the raw values, and no repaired value is used to score a forecast."
    )
    return Section(
        "Data quality",
        [note, *blocks, Table("faults", "The newest faults of each series", episodes)],
    )
