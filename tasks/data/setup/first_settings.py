"""Settings for a user's own exports: the series, step and options that reading them shows."""

import glob
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl
import yaml
from pydantic import ValidationError

from ....conf.errors import InputError
from ....conf.money import is_currency
from ....conf.reading import ReadOptions
from ....conf.settings import Settings
from ....models.forecasting.selection.split import LEAST_DAYS
from ....models.series.time_grid import TimeGrid
from ...runtime.files import write_text
from ...runtime.workspace import DEFAULT_CONFIG_NAME
from ..dataset import Dataset
from ..reading import find_files, read_dataset
from .roles import Ask, FoundSeries, RoleChooser

_LEAST_DAYS = LEAST_DAYS + 1  # the first and last day are seldom whole
_STAND_IN_TARIFF_PER_KWH, _STAND_IN_PUBLISHED_HOUR = 0.25, 13
_PLANT = """\
  # batteries:
  #   - {name: battery, max_kwh: 100, max_charge_kw: 50, max_discharge_kw: 50}
"""


@dataclass
class FirstSettings:
    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    step_minutes: int = 60
    last_whole_day: date = date.min
    warnings: list[str] = field(default_factory=list)


def write_settings_for(
    files: Sequence[Path],
    options: ReadOptions,
    folder: Path,
    name: str | None,
    wishes: Mapping[str, str | None],
    ask: Ask | None = None,
) -> FirstSettings:
    """`wishes` name the series of `load`, `pv`, `wind` and `price`, or say `none`.

    What several series could be is asked, or without `ask` refused with the option to give.
    """
    result = FirstSettings(folder / DEFAULT_CONFIG_NAME)
    if result.path.exists():
        raise InputError(f"{result.path} exists already. Move it, or give another folder.")
    sources = _read_sources(files, options, result.warnings)
    found = [
        FoundSeries(source, series, label)
        for source, (_, dataset) in sources.items()
        for series, label in dataset.labels.items()
    ]
    chosen = RoleChooser(
        found, {source: read[1] for source, read in sources.items()}, wishes, ask
    ).run()
    result.data = _describe_series(chosen, found, result.warnings)
    used = {each.source for group in chosen.values() for each in group}
    used |= {choice["source"] for choice in result.data.get("weather", {}).values()}
    given = options.model_dump(mode="json", exclude_none=True)
    listed = {
        s: {"files": [_pattern(f, folder) for f in sources[s][0]], **given} for s in sorted(used)
    }

    load = sources[chosen["load"][0].source][1]
    timezone = options.timezone or load.timezone
    if timezone is None:
        result.warnings.append(
            "The files do not name the site's time zone. Set timezone; it is UTC now."
        )
    peak_kw = _measure(load, chosen["load"], TimeGrid(timezone or "UTC"), result)
    currency = next(
        (s.label.unit[:3] for s in chosen["price"] if is_currency(s.label.unit[:3])), None
    )
    grid: dict[str, Any] = {"import_limit_kw": 10 ** math.ceil(math.log10(max(2 * peak_kw, 1)))}
    grid |= {} if chosen["price"] else {"tariff_per_kwh": _STAND_IN_TARIFF_PER_KWH}
    values = {
        "format_version": 2,
        "name": name or folder.resolve().name or "site",
        "timezone": timezone or "UTC",
        "step_minutes": result.step_minutes,
        "currency": currency or "USD",
        "data": {"sources": listed, **result.data},
        "site": {"grid": grid},
    }
    stand_ins = [*(f"site.grid.{key}" for key in grid), *["currency"] * (currency is None)]
    stand_ins += ["data.price.published_hour"] * len(chosen["price"][:1])
    todo = f"These are stand-ins, for you to set: {', '.join(stand_ins)}. Then list your batteries."
    result.warnings.append(todo)
    _write(result.path, values, todo)
    return result


def _read_sources(
    paths: Sequence[Path], options: ReadOptions, warnings: list[str]
) -> dict[str, tuple[list[Path], Dataset]]:
    """Files with the same series make one source, unless they disagree and so are two meters."""
    groups: dict[object, list[Path]] = {}
    faults = []
    for path in dict.fromkeys(f for each in paths for f in find_files(str(each)) or [each]):
        try:
            dataset = read_dataset([path], options, is_quiet=True)
        except InputError as fault:
            faults.append(str(fault))
        else:
            groups.setdefault(tuple(dataset.labels.values()), []).append(path)
    if faults:
        raise InputError("\n".join(faults))
    sources: dict[str, tuple[list[Path], Dataset]] = {}
    for group in groups.values():
        joined = read_dataset(group, options, is_quiet=True)
        is_apart = any(text.startswith("Files disagree") for text in joined.warnings)
        for files in [[path] for path in group] if is_apart else [group]:
            name = re.sub(r"[^a-z0-9]+", "_", files[0].name.partition(".")[0].lower())[:40]
            name = name.strip("_") or "meter"
            name += f"_{len(sources) + 1}" * (name in sources)
            sources[name] = (
                files,
                read_dataset(files, options, is_quiet=True) if is_apart else joined,
            )
            warnings += sources[name][1].warnings
    return sources


def _describe_series(
    chosen: Mapping[str, list[FoundSeries]], found: list[FoundSeries], warnings: list[str]
) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for role, group in chosen.items():
        if group:
            names = [each.name for each in group]
            data[role] = group[0].choice | ({"series": names} if len(names) > 1 else {})
    if export := data.pop("export", None):
        data["load"]["minus"] = [export]
        if own := [dict(data[role]) for role in ("pv", "wind") if role in data]:
            data["load"]["plus"] = own
        warnings.append(
            f"The load is taken as {data['load']['series']} less {export['series']}"
            f"{', plus what the site generates' * bool(own)}. Check data.load."
        )
    if "price" in data:
        data["price"]["published_hour"] = _STAND_IN_PUBLISHED_HOUR
    weather = {
        each.label.quantity: each.choice
        for each in found
        if each.label.is_forecast
        and each.label.quantity in ("temperature", "irradiance", "wind_speed")
    }
    used = {each for group in chosen.values() for each in group}
    unused = [e.name for e in found if e not in used and e.choice not in weather.values()]
    if unused:
        warnings.append(f"Not used: {', '.join(dict.fromkeys(unused[:20]))}.")
    ordered = {role: data[role] for role in ("load", "pv", "wind", "price") if role in data}
    return ordered | ({"weather": weather} if weather else {})


def _measure(
    dataset: Dataset, load: list[FoundSeries], time_grid: TimeGrid, result: FirstSettings
) -> float:
    """Notes the load's step and last whole day, and gives its peak in kW."""
    labels = [each.label for each in load]
    newest = dataset.rows.filter(series=labels[0].series).sort("time_utc").tail(96).collect()
    result.step_minutes = int(newest["minutes"].mode().sort()[0])
    line = dataset.on(time_grid).power_kw(labels)
    if (span := line.span()) is None:
        raise InputError(f"{load[0].name} has no whole hour of readings.")
    result.last_whole_day = time_grid.local_day(span[1] + timedelta(hours=1)) - timedelta(days=1)
    if (day_count := (span[1] - span[0]).days + 1) < _LEAST_DAYS:
        result.warnings.append(
            f"The load covers {day_count} days, and a forecast needs {_LEAST_DAYS}. Add "
            "earlier files."
        )
    return line.frame.select(pl.col("value").abs().max()).item()


def _pattern(path: Path, folder: Path) -> str:
    """Relative if the file lies in the site's folder, so that the two can move together."""
    path, folder = path.resolve(), folder.resolve()
    return glob.escape(os.fspath(path.relative_to(folder) if path.is_relative_to(folder) else path))


def _write(path: Path, values: dict[str, Any], todo: str) -> None:
    try:
        Settings.model_validate(values, context={"folder": path.parent})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
    body = yaml.safe_dump(values, sort_keys=False, allow_unicode=True, default_flow_style=None)
    body = re.sub(r"(?m)^site:\n", lambda found: f"# {todo}\n{found[0]}", body)
    heading = (
        "# One site's settings. docs/settings.md lists every key; a misspelt one is refused.\n"
    )
    write_text(path, heading + body + _PLANT)
