"""Bringing a provider's source up to date in the store."""

import logging
from datetime import date, datetime, timedelta

import httpx
import polars as pl

from ....conf.errors import GridmorrowError, InputError
from ....conf.sources import NinjaSource, NyisoSource, OpenMeteoSource, PjmSource, Source
from ....models.series.time_grid import UTC_TIME, day_range
from ..file_updates import Update
from ..layouts.intervals import INTERVALS
from ..merging import SERIES_KEY
from ..resampling import INTERVAL_END
from ..store import Manifest, Piece, SourceStore, digest_of
from .client import Client, NotFoundError, ProviderDownError
from .feed import Feed, Reply
from .ninja import NinjaFeed
from .nyiso import NyisoFeed
from .open_meteo import OpenMeteoFeed
from .pjm import PjmFeed, usual_delay_hours

_log = logging.getLogger(__name__)

_Live = NyisoSource | PjmSource | NinjaSource | OpenMeteoSource
_NO_PART_OF_IDENTITY = {"first_day", "history_days", "requests_per_minute", "retries", "page_rows"}
_NO_PART_OF_IDENTITY |= {"backoff_seconds", "timeout_seconds", "key_variable", "delay_hours"}
_NO_PART_OF_IDENTITY |= {"base_url", "previous_runs_url"}
_HOLES_STAY_AFTER = timedelta(days=100)
"""By then a day that has only some of its hours will not get the others."""
_RECHECK_AFTER = timedelta(days=30)


def usual_delay(source: Source) -> timedelta:
    """How long after its interval ends a measurement of this source is usually known."""
    if isinstance(source, PjmSource):
        return timedelta(hours=usual_delay_hours(source))
    return timedelta(hours=0 if isinstance(source, NinjaSource) else source.delay_hours)


def update_live(store: SourceStore, source: _Live, now: datetime, rebuild: bool = False) -> Update:
    """Fetch the days that are missing or may have been revised, keeping each reply as it comes."""
    asked = source.model_dump(exclude=_NO_PART_OF_IDENTITY)
    # An empty list is left out, so that stores from before there was one still match.
    identity = digest_of({key: value for key, value in asked.items() if value != ()})
    if store.manifest.identity != identity:
        store.manifest = Manifest(identity=identity)
    manifest, update = store.manifest, Update()
    if rebuild:
        manifest.pieces = [piece for piece in manifest.pieces if store.has_piece(piece)]
        manifest.settled_days, manifest.years = set(), []
    checked_on = manifest.absences_checked_on
    if rebuild or not checked_on or not timedelta(0) <= now.date() - checked_on < _RECHECK_AFTER:
        manifest.absent_days, manifest.provider_ends_on = set(), None
        manifest.absences_checked_on = now.date()
    first_day = manifest.first_day_asked
    try:
        with httpx.Client(timeout=source.timeout_seconds) as http:
            feed = _feed_of(source, Client(source, http), now)
            feed.ends_on, asked_from = manifest.provider_ends_on, None
            # Twice if the provider turns out to end sooner, since history counts back from there.
            while asked_from != (first_day := _first_day(source, feed, manifest)):
                update.warnings, update.faults, asked_from = [], [], first_day
                _fetch(store, feed, first_day, usual_delay(source), update)
                manifest.provider_ends_on = feed.ends_on
    except (InputError, NotFoundError, ProviderDownError) as fault:
        update.faults.append(fault)
    manifest.last_asked_utc, manifest.first_day_asked = now, first_day
    store.merge_years(lambda rows: (_date_revisions(rows), []))
    store.commit()
    return update


def _first_day(source: _Live, feed: Feed, manifest: Manifest) -> date:
    end = feed.last_day + timedelta(days=1) if feed.is_past_only else feed.now.date()
    # History does not roll on, or an outage longer than it would leave a hole for good.
    since = min(end - timedelta(days=source.history_days), manifest.first_day_asked or date.max)
    return max(source.first_day or since, feed.first_day)


def _feed_of(source: _Live, client: Client, now: datetime) -> Feed:
    match source:
        case NyisoSource():
            return NyisoFeed(source, client, now)
        case PjmSource():
            return PjmFeed(source, client, now)
        case NinjaSource():
            return NinjaFeed(source, client, now)
        case OpenMeteoSource():
            return OpenMeteoFeed(source, client, now)


def _fetch(
    store: SourceStore, feed: Feed, first_day: date, delay: timedelta, update: Update
) -> None:
    manifest = store.manifest
    done = manifest.settled_days | manifest.absent_days
    due = [day for day in day_range(first_day, feed.last_day) if day not in done]
    missing = set(due)
    for reply in feed.fetch(due):
        rows = _known_by(reply.rows, feed.now, delay, manifest)
        _log.info("Fetched %s", reply.name)
        _keep(store, reply, rows, feed.now, update)
        for day, is_whole in feed.days_in(rows).iter_rows():
            missing.discard(day)
            age = feed.today - day
            if (is_whole and age.days > feed.revision_days) or age > _HOLES_STAY_AFTER:
                manifest.settled_days |= {day} if is_whole or day in due else set()
        store.commit()
    update.warnings += feed.warnings
    update.faults += feed.faults
    overdue = sorted(day for day in missing if day < min(feed.last_day, feed.today - delay))
    if overdue:
        update.warnings.append(
            f"The provider had nothing for {len(overdue)} days between {overdue[0]} and "
            f"{overdue[-1]}. The next run asks again, or in {_RECHECK_AFTER.days} days for those "
            f"over {_HOLES_STAY_AFTER.days} days old."
        )
    if manifest.pieces and not feed.faults:
        manifest.absent_days |= {day for day in overdue if feed.today - day > _HOLES_STAY_AFTER}
    if due and not manifest.pieces and not feed.faults:
        update.faults.append(
            GridmorrowError("The provider has no data for this source. Check its settings.")
        )


def _known_by(
    rows: pl.DataFrame, now: datetime, delay: timedelta, manifest: Manifest
) -> pl.DataFrame:
    """The rows that were out by `now`, each with the time from which it counts as known.

    That is its usual time of publication, but after the last run that went without it.
    """
    rows = rows.filter(pl.col("known_at_utc").fill_null(INTERVAL_END) <= now)
    known_at = pl.col("known_at_utc").fill_null(INTERVAL_END + delay)
    if manifest.last_asked_utc and manifest.first_day_asked and manifest.last_asked_utc < now:
        was_wanted = ~pl.col("is_forecast") & (INTERVAL_END.dt.date() > manifest.first_day_asked)
        since = pl.lit(manifest.last_asked_utc + timedelta(seconds=1)).cast(UTC_TIME)
        known_at = pl.max_horizontal(known_at, pl.when(was_wanted).then(since))
    fetched_at = pl.lit(now).cast(UTC_TIME)
    return rows.with_columns(
        known_at_utc=pl.min_horizontal(known_at, fetched_at), fetched_at_utc=fetched_at
    )


def _keep(
    store: SourceStore, reply: Reply, rows: pl.DataFrame, now: datetime, update: Update
) -> None:
    if rows.is_empty():
        return
    store.write_reply(reply.name, reply.data)
    news = _without_known_rows(store, rows)
    if news.is_empty():
        update.unchanged += 1
        return
    update.read += 1
    digest = digest_of(reply.data, now, len(store.manifest.pieces))
    years = store.write_piece(digest, news)
    store.manifest.pieces.append(
        Piece(origin=reply.name, digest=digest, years=years, fetched_at_utc=now)
    )


def _without_known_rows(store: SourceStore, rows: pl.DataFrame) -> pl.DataFrame:
    """Most of a reply repeats what is stored, and need not be stored again."""
    key = [*SERIES_KEY, "time_utc", "minutes", "vintage", "value"]
    stored = _with_vintage(store.scan_merged()).sort("known_at_utc").unique(key[:-1], keep="last")
    news = _with_vintage(rows.lazy()).join(stored, on=key, how="anti", nulls_equal=True)
    return news.drop("vintage").collect()


def _with_vintage(rows: pl.LazyFrame) -> pl.LazyFrame:
    return rows.with_columns(vintage=pl.when("is_forecast").then("known_at_utc"))


def _date_revisions(rows: pl.DataFrame) -> pl.DataFrame:
    """An interval's first value keeps its date; a changed one is known from when it was fetched."""
    key = (*SERIES_KEY, "time_utc", "minutes", "vintage")
    before = pl.col("value").shift(1).over(key)
    return (
        _with_vintage(rows.lazy())
        .sort("fetched_at_utc", maintain_order=True)
        .with_columns(before=before)
        .filter(
            pl.col("before").is_null()
            | (~pl.col("is_forecast") & (pl.col("value") != pl.col("before")))
        )
        .with_columns(
            known_at_utc=pl.when(pl.col("before").is_null())
            .then("known_at_utc")
            .otherwise("fetched_at_utc")
        )
        .sort(*key, maintain_order=True)
        .select(*INTERVALS)
        .collect()
    )
