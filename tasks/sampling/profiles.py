"""Customers' load and PV shapes, from files or from the site's stored data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...models.grid.customers import Profiles
from ...models.series.site_data import SiteData
from ...models.series.time_grid import HOUR, Floats, TimeGrid, Times, to_datetime64
from ...models.series.timeline import Timeline
from ...models.series.units import POWER_UNITS, kw_per
from ..data.dataset import Dataset
from ..data.reading import read_dataset
from ..data.site_targets import load_site_data
from ..runtime.workspace import Workspace

_DAYS_PER_YEAR = 365.25
_FARTHEST_YEARS = 60
_PEAK_HOURS = 7 * 24


@dataclass(frozen=True)
class ProfileChoice:
    """Which profiles a user asked for. Without files, they are the site's own load and PV."""

    files: Sequence[str] = ()
    series: Sequence[str] = ()
    pv_file: str | None = None
    start: date | None = None
    read_options: ReadOptions = field(default_factory=ReadOptions)


def read_profiles(workspace: Workspace, choice: ProfileChoice, days: int) -> Profiles:
    """Up to `days` local days that all the profiles span: from the start, or else the last."""
    time_grid, notes, warnings = workspace.time_grid, [], ()
    if choice.files:
        dataset = read_dataset(
            [Path(file) for file in choice.files], choice.read_options, is_by_meter=True
        )
        time_grid = TimeGrid(dataset.timezone or time_grid.timezone)
        loads, pv, notes = _sort_series(dataset.on(time_grid), choice.series)
        warnings = dataset.warnings
    elif workspace.settings.data.load is None:
        raise InputError(
            "Give files with the customers' load profiles, or settings with data.load."
        )
    else:
        targets = load_site_data(workspace).targets
        loads, pv = [targets["load"].history], targets["pv"].history if "pv" in targets else None
    if choice.pv_file:
        pv_data = read_dataset([Path(choice.pv_file)], choice.read_options).on(time_grid.hourly)
        pv = pv_data.timeline(pv_data.find(None, "pv"))
    times = choose_hours(time_grid, _common_span(loads), choice.start, days)
    pv_shape = None if pv is None else _shape_pv(pv, times, notes)
    load = np.column_stack([line.truth(times) * _kw_per_unit(line) for line in loads])
    return Profiles(
        time_grid, times, [line.name for line in loads], load, pv_shape, tuple(notes), warnings
    )


def site_profiles(data: SiteData, time_grid: TimeGrid, start: date, moment: datetime) -> Profiles:
    """The site's load and PV from `start` on, as they were known at `moment`."""
    load, pv = data.targets["load"].history.until(moment), data.targets.get("pv")
    times = choose_hours(time_grid, _common_span([load]), start, None)
    pv_shape = None
    if pv is not None:
        pv_kw = pv.history.as_of(times, to_datetime64(moment)).clip(0)
        # Without a capacity, the first days give the peak, which thus stays the same in each run.
        pv_shape = pv_kw / (pv.capacity or np.nan_to_num(pv_kw[:_PEAK_HOURS]).max() or np.inf)
    load_kw = load.as_of(times, to_datetime64(moment))
    return Profiles(time_grid, times, [load.name], load_kw[:, None], pv_shape)


def choose_hours(
    time_grid: TimeGrid, span: tuple[datetime, datetime], start: date | None, days: int | None
) -> Times:
    """The hours of `span` from a local midnight on: `days` days, or all."""
    hour = timedelta(hours=1)
    first_whole = time_grid.local_day(span[0] - hour) + timedelta(days=1)
    last_whole = time_grid.local_day(span[1] + hour) - timedelta(days=1)
    if start is None:
        start = max(first_whole, last_whole - timedelta(days=days - 1)) if days else first_whole
    if not time_grid.local_day(span[0]) <= start <= last_whole:
        raise InputError(
            f"The data run from {span[0]:%Y-%m-%d %H:%M} to {span[1]:%Y-%m-%d %H:%M} UTC, and hold "
            f"no whole day from {start} on. Give more data, or another day with --first-day."
        )
    first, last = time_grid.hours([start])["time_utc"][0], span[1]
    if days is not None:
        last = min(last, time_grid.hours([start + timedelta(days=days - 1)])["time_utc"][-1])
    return np.arange(to_datetime64(first), to_datetime64(last) + HOUR, HOUR)


def _sort_series(
    dataset: Dataset, chosen: Sequence[str]
) -> tuple[list[Timeline], Timeline | None, list[str]]:
    """Loads, and the PV if there is any beside them. Generation is no customer's profile."""
    names = dataset.customers()["series"].unique().sort().to_list()
    kinds = {name: dataset.labels[name].quantity for name in names}
    active = [name for name in names if "reactive" not in name.lower()] or names
    usual = [name for name in active if kinds[name] not in ("pv", "wind")] or active
    narrowed = [_own_series(dataset, name, active) for name in chosen]
    loads = [dataset.timeline(name) for name in dict.fromkeys(narrowed or usual)]
    spare = [name for name in names if name not in usual and name not in narrowed]
    pv_name = next((name for name in spare if kinds[name] == "pv"), None)
    unused = [name for name in spare if name != pv_name]
    notes = [f"Left out, being no load: {', '.join(unused)}."] if unused and not chosen else []
    pv = None if pv_name is None else dataset.timeline(pv_name)
    return loads, pv, notes


def _kw_per_unit(line: Timeline) -> float:
    """Any other unit will do for a shape."""
    return kw_per(line.unit) if line.unit in POWER_UNITS else 1.0


def _own_series(dataset: Dataset, name: str, active: Sequence[str]) -> str:
    """A file's name also fits its reactive power, which is never meant."""
    found = [label.series for label in dataset.matches(name) if label.series in active]
    return found[0] if len(found) == 1 else name


def _common_span(timelines: Sequence[Timeline]) -> tuple[datetime, datetime]:
    spans = {}
    for timeline in timelines:
        if (span := timeline.span()) is None:
            raise InputError(f"{timeline.name} has no values. Choose other series with --series.")
        spans[timeline.name] = span
    latest, earliest = max(spans, key=lambda n: spans[n][0]), min(spans, key=lambda n: spans[n][1])
    if spans[latest][0] > spans[earliest][1]:
        raise InputError(
            f"{earliest} ends on {spans[earliest][1]:%Y-%m-%d}, before {latest} begins on "
            f"{spans[latest][0]:%Y-%m-%d}. Choose series of the same time with --series."
        )
    return spans[latest][0], spans[earliest][1]


def _shape_pv(pv: Timeline, times: Times, notes: list[str]) -> Floats:
    """PV over its peak. Hours that it does not span take the same date of the nearest year."""
    first, last = map(to_datetime64, _common_span([pv]))
    years = sorted(range(-_FARTHEST_YEARS, _FARTHEST_YEARS + 1), key=abs)
    moved = np.full_like(times, np.datetime64("NaT"))
    # A file of 365 days leaves a day of the leap-year cycle open, which takes its neighbour's sun.
    for slack_days, year in product((0, 1, -1), years):
        shifted = times + 24 * (round(year * _DAYS_PER_YEAR) + slack_days) * HOUR
        is_found = np.isnat(moved) & (shifted >= first) & (shifted <= last)
        moved[is_found] = shifted[is_found]
    if np.isnat(moved).any():
        raise InputError(
            f"The PV series {pv.name} covers neither all the days of the loads nor a whole year. "
            "Give a longer one with --pv-file."
        )
    if borrowed := np.count_nonzero(moved != times):
        notes.append(f"PV of another year stands in for {borrowed} hours.")
    return pv.truth(moved).clip(0) / (pv.frame.select(pl.max("value")).item() or np.inf)
