"""PJM's Data Miner feeds, and the per-zone files of the set "Hourly Energy Consumption"."""

from dataclasses import replace
from datetime import time

import numpy as np
import polars as pl

from ..parsing.names import split_unit
from ..parsing.table import Integers, Table
from ..parsing.timestamps import TimeHints, read_seconds
from .common import EASTERN, Readings, named_rows, on_the_eve
from .intervals import Label, Timing, to_intervals

TOTAL = "RTO"
PRICES_OUT = time(13, 30)
FORECAST_AREAS = {
    "RTO_COMBINED": TOTAL,
    "AP": "APS",
    "DAYTON": "DAY",
    "DOMINION": "DOM",
    "DUQUESNE": "DUQ",
    "MID_ATLANTIC_REGION": "MIDATL",
}
"""From the names in the 7-day load forecast to those in its history."""

_FEEDS = {
    "mw": Label(TOTAL, "load", False, "MW"),
    "prelim_load_avg_hourly": Label(TOTAL, "load", False, "MW"),
    "wind_generation_mw": Label(TOTAL, "wind", False, "MW"),
    "solar_generation_mw": Label(TOTAL, "pv", False, "MW"),
    "total_lmp_da": Label(TOTAL, "price", False, "USD/MWh"),
    "total_lmp_rt": Label(TOTAL, "price", False, "USD/MWh"),
    "forecast_load_mw": Label(TOTAL, "load", True, "MW"),
    # Named as energy, but these are rates.
    "solar_forecast_mwh": Label(TOTAL, "pv", True, "MW"),
    "wind_forecast_mwh": Label(TOTAL, "wind", True, "MW"),
}
_STARTS = ("datetime_beginning", "forecast_hour_beginning", "forecast_datetime_beginning")
_ISSUES = ("evaluated_at", "evaluated_at_datetime")
_AREAS = ("load_area", "area", "forecast_area", "pnode_name", "pnode_id", "zone")
_ZONE_NAMES = """AE AECO AEP AP APS ATSI BC BGE CE COMED DAY DAYTON DEOK DOM DPL DUQ EKPC FE JC JCPL
    ME METED MIDATL NI OVEC PE PECO PENELEC PEP PEPCO PJM PJM_Load PJME PJMW PL PN PPL PS PSEG
    RECO RTO"""
_ZONES = {zone.lower(): zone for zone in _ZONE_NAMES.split()}


def read_data_miner(table: Table) -> Readings | None:
    """A download or API reply of load, wind, solar, prices or a forecast."""
    start = _find_timestamp(table, _STARTS)
    if not start or not (column := table.find(*_FEEDS)):
        return None
    feed = next(label for name, label in _FEEDS.items() if table.find(name) == column)
    area = table.find(*_AREAS)
    names, codes = named_rows(table, area) if area else ([TOTAL], np.zeros(len(table), np.int64))
    if area == "pnode_name" and table.find("pnode_id"):
        names, codes = _nodes(table, names, codes)
    aliases = FORECAST_AREAS if column == "forecast_load_mw" else {"RTO_COMBINED": TOTAL}
    labels = [replace(feed, series=aliases.get(name, name)) for name in names]
    values, known_s, groups = table.numbers(column), None, codes
    if current := table.find("row_is_current"):
        values = values.set(table.text(current).str.to_lowercase().is_in(["false", "0"]), None)
    if issue := _find_timestamp(table, _ISSUES):
        known_s = read_seconds(
            table, issue, TimeHints(EASTERN, "mdy", groups=np.arange(len(table)))
        )
        groups = np.unique(np.c_[codes, known_s], axis=0, return_inverse=True)[1]
    seconds = read_seconds(table, start, TimeHints(EASTERN, "mdy", groups=groups))
    if column == "total_lmp_da":
        known_s = on_the_eve(seconds, EASTERN, PRICES_OUT)
    timing = Timing(seconds, _step_s(seconds), known_s=known_s)
    return Readings(to_intervals(table, timing, values, labels, codes), EASTERN)


def _nodes(table: Table, names: list[str], codes: Integers) -> tuple[list[str], Integers]:
    """Nodes that share a name have their id after it."""
    ids, id_codes = named_rows(table, "pnode_id")
    pairs, codes = np.unique(np.c_[codes, id_codes], axis=0, return_inverse=True)
    counts = np.bincount(pairs[:, 0])
    return [names[n] + f" {ids[i]}" * int(counts[n] > 1) for n, i in pairs], codes


def read_zone_file(table: Table) -> Readings | None:
    """`Datetime` and a column such as `DEOK_MW`: Eastern time, timestamped at the hour's end."""
    time_column = table.find("datetime")
    zones = {c: _ZONES.get(c.removesuffix("_mw")) for c in table.columns if c != time_column}
    if not time_column or not any(zones.values()):
        return None
    if any(split_unit(column)[1] for column, zone in zones.items() if not zone):
        return None
    # Bare names such as `ap` could be anyone's, unless there are many.
    if not all(column.endswith("_mw") for column in zones if zones[column]) and len(zones) < 5:
        return None
    is_end = table.options.stamp != "start"
    seconds = read_seconds(table, time_column, TimeHints(EASTERN, is_end=is_end))
    timing = Timing(seconds, 3600, is_end)
    rows = (
        to_intervals(table, timing, table.numbers(column), [Label(zone, "load", False, "MW")])
        for column, zone in zones.items()
        if zone
    )
    return Readings(pl.concat(rows), EASTERN)


def _find_timestamp(table: Table, stems: tuple[str, ...]) -> str | None:
    return table.find(*(f"{stem}_{zone}" for zone in ("utc", "ept") for stem in stems))


def _step_s(seconds: Integers) -> int:
    return 300 if (seconds % 3600).any() else 3600
