"""Green Button's XML (NAESB ESPI), which North American utilities hand out."""

import io
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from .....conf.errors import InputError
from ..limits import check_size

_UNITS = {"72": "Wh", "38": "W", "73": "kvarh", "63": "kvar"}
_FLOWS = {"1": "import", "19": "export", "4": "net"}
_PER_INTERVAL = ("4", "12", "0", "6")
"""Of `accumulationBehaviour`; the others are registers and sums over a billing period."""
_DEEPEST = 64
_SCHEMA = {"series": pl.String, "time_utc": pl.Int64, "seconds": pl.Int64, "value": pl.Float64}


@dataclass
class _Entry:
    links: dict[str, list[str]] = field(default_factory=dict)
    reading_type: dict[str, str] | None = None
    readings: list[tuple[int, int, float]] = field(default_factory=list)
    """Start, length in seconds and value."""

    @property
    def address(self) -> str:
        return next(iter(self.links.get("self") or self.links.get("up") or [""]))


def read_green_button(text: str, name: str) -> pl.DataFrame:
    """`series`, `time_utc`, `value`, `unit` and `duration_s` of the electricity readings."""
    if "IntervalReading" not in text:
        raise InputError(
            f"{name} is a web page, or XML without Green Button's readings. Export it as CSV."
        )
    try:
        entries = _entries(text, name)
        parts = _parts(entries, name)
    except ParseError as error:
        raise InputError(
            f"{name}, line {error.position[0]}: the XML is broken or cut short."
        ) from None
    except DefusedXmlException:
        raise InputError(
            f"{name} declares a DTD or entities, which Green Button has none of."
        ) from None
    except (ValueError, OverflowError, TypeError, pl.exceptions.PolarsError):
        raise InputError(
            f"{name}: a reading's time, length or value is missing or no number."
        ) from None
    rows = pl.concat(parts).filter(pl.col("seconds") <= 3600) if parts else pl.DataFrame()
    if rows.is_empty():
        raise InputError(
            f"{name} has no readings of electricity every 1 to 60 minutes. Download the interval "
            "data, not the daily or monthly totals."
        )
    return rows.select("series", "time_utc", "value", "unit", duration_s="seconds")


def _entries(text: str, name: str) -> list[_Entry]:
    entries, depth, count = [_Entry()], 0, 0
    # The text is decoded already, so its own declaration of an encoding must not count.
    source = io.StringIO(text.lstrip())
    for event, element in iterparse(source, ("start", "end"), forbid_dtd=True):
        depth += 1 if event == "start" else -1
        if depth > _DEEPEST:
            raise InputError(f"{name} is nested over {_DEEPEST} deep, which Green Button never is.")
        tag = element.tag.rpartition("}")[2]
        if event == "start":
            entries += [_Entry()] if tag == "entry" else []
        elif tag == "link":
            entries[-1].links.setdefault(element.get("rel", ""), []).append(element.get("href", ""))
        elif tag == "ReadingType":
            entries[-1].reading_type = _fields(element)
        elif tag == "IntervalReading":
            fields, count = _fields(element), count + 1
            check_size(name, count, len(_SCHEMA) + 1)
            start, seconds = (int(float(fields.get(key, ""))) for key in ("start", "duration"))
            entries[-1].readings.append((start, seconds, float(fields.get("value") or "nan")))
            element.clear()
    return entries


def _fields(element: Element) -> dict[str, str]:
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in element.iter()}


def _parts(entries: list[_Entry], name: str) -> list[pl.DataFrame]:
    types = {entry.address: entry.reading_type for entry in entries if entry.reading_type}
    # A meter reading links to its type, and to the address under which its blocks lie.
    type_by_prefix = {
        link: types[other]
        for entry in entries
        for other in entry.links.get("related", ())
        if other and other in types
        for link in (entry.address, *entry.links["related"])
        if link and link != other
    }
    parts, newest = [], next(iter(types.values()), None)
    for entry in entries:
        newest = entry.reading_type or newest
        if not entry.readings:
            continue
        linked = (
            t for link, t in type_by_prefix.items() if f"{entry.address}/".startswith(f"{link}/")
        )
        if (kind := next(linked, newest)) is None:
            raise InputError(f"{name} has no ReadingType, so the unit of its readings is unknown.")
        unit = _UNITS.get(kind.get("uom", ""))
        is_gas = kind.get("commodity", "1") in ("7", "8")
        if unit is None or is_gas or kind.get("accumulationBehaviour", "4") not in _PER_INTERVAL:
            continue
        factor = 10.0 ** int(kind.get("powerOfTenMultiplier") or 0) / (1000 if "var" in unit else 1)
        meter = entry.address.partition("UsagePoint/")[2].partition("/")[0]
        flow = _FLOWS.get(kind.get("flowDirection", "1"), "total")
        rows = [(f"{meter}/{flow}", *reading) for reading in entry.readings]
        frame = pl.DataFrame(rows, _SCHEMA, orient="row")
        parts.append(frame.with_columns(pl.col("value") * factor, unit=pl.lit(unit)))
    if len({part["series"][0].partition("/")[0] for part in parts}) == 1:
        parts = [part.with_columns(pl.col("series").str.replace("^.*/", "")) for part in parts]
    return parts
