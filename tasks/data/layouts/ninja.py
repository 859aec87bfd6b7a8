"""Renewables.ninja's simulated PV and wind output."""

import re
from zoneinfo import available_timezones

from ....conf.errors import InputError
from ..parsing.table import Table
from ..parsing.timestamps import TimeHints, read_seconds
from .common import Readings
from .intervals import Label, Timing, to_intervals


def read_ninja(table: Table) -> Readings | None:
    """A download of either style, also when a spreadsheet has saved it again."""
    time_column = table.find("time", "time_utc", "utc")
    output = table.find("electricity", "electricity_kw", "output", "output_kw", "kw")
    title = table.title.lower()
    is_untitled = table.find("local_time") and table.find("electricity")
    if not (time_column and output and ("renewables.ninja" in title or is_untitled)):
        return None
    kind = _kind_of_plant(table, title.partition("license")[0])
    timing = Timing(read_seconds(table, time_column, TimeHints("UTC")))
    values = table.numbers(output)
    if missing := table.find("missing"):
        # The provider fills these hours in and says so; they stay, as its own estimate.
        count = int(table.numbers(missing).sum())
        if count:
            table.warnings.append(f"{table.name}: the provider lacked weather for {count} hours.")
    zone = re.search(r"local_time in ([\w/+-]+)", table.title)
    timezone = zone[1] if zone and zone[1] in available_timezones() else None
    rows = to_intervals(table, timing, values, [Label(kind, kind, False, "kW")])
    return Readings(rows, timezone, _describe_plant(title))


def _kind_of_plant(table: Table, heading: str) -> str:
    for evidence in (heading, " ".join(table.columns), table.name.lower().rpartition("/")[2]):
        if re.search(r"solar|pv|irradiance", evidence):
            return "pv"
        if "wind" in evidence:
            return "wind"
    raise InputError(
        f"{table.name} looks like Renewables.ninja's, but lacks the lines that say whether it is "
        "PV or wind. Put pv or wind in the file's name."
    )


def _describe_plant(title: str) -> str:
    found = [re.search(rf'{key}"*: ?"*(-?[\d.]+)', title) for key in ("capacity", "lat", "lon")]
    numbers = [float(match[1]) for match in found if match and match[1].count(".") < 2]
    return "{:g} kW at {:.2f}, {:.2f}".format(*numbers) if len(numbers) == 3 else ""
