"""The rows in a JSON document, however deep they lie."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from .....conf.errors import InputError
from ..headers import is_timestamp
from ..limits import check_size
from ..names import plain_name

_Row = dict[str, Any]
_UNIT_KEYS = ("unit", "units", "uom")


def read_json_rows(text: str, name: str) -> pl.DataFrame:
    """Every value as text."""
    try:
        columns = _columns(json.loads(text), name)
        return pl.DataFrame(
            {key: [None if v is None else str(v) for v in cells] for key, cells in columns.items()},
            dict.fromkeys(columns, pl.String),
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: the JSON is broken or cut short.") from None
    except (
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        RecursionError,
        pl.exceptions.PolarsError,
    ):
        raise InputError(
            f"{name} is JSON, but holds no rows with a time in each. Export it as CSV."
        ) from None


def _columns(reply: Any, name: str) -> dict[str, list[Any]]:
    if isinstance(reply, dict) and "hourly_units" in reply:
        return _open_meteo_columns(reply)
    if isinstance(reply, dict) and "params" in reply.get("metadata", ()):
        # Renewables.ninja keys its rows by time, and names the kind of plant only in its request.
        kind = "wind" if "turbine" in reply["metadata"]["params"] else "pv"
        outputs = [row["electricity"] for row in reply["data"].values()]
        return {"time_utc": list(reply["data"]), f"{kind}_kw": outputs}
    if isinstance(reply, dict) and "totalRows" in reply:  # PJM, whose page may be empty
        rows = reply["items"]
    else:
        rows = _rows_of_lists(list(_lists_in(reply, (), {})))
    keys = dict.fromkeys(key for row in rows for key in row)
    check_size(name, len(rows), len(keys))
    return {key: [row.get(key) for row in rows] for key in keys}


@dataclass(frozen=True)
class _List:
    path: tuple[str, ...]
    rows: list[_Row]


def _rows_of_lists(lists: list[_List]) -> list[_Row]:
    """Lists under different keys are different series; a lone row beside them is a summary."""
    lists = [each for each in lists if len(each.rows) > 1] or lists
    if not lists:
        raise LookupError
    if len({each.path for each in lists}) == 1:
        return [row for each in lists for row in each.rows]
    shared = set.intersection(*(set(each.path) for each in lists))
    return [
        {"series": ".".join(key for key in each.path if key not in shared)} | row
        for each in lists
        for row in each.rows
    ]


def _lists_in(node: Any, path: tuple[str, ...], context: _Row) -> Iterator[_List]:
    """`context` holds what is said once for all rows below: a unit, or the name of a meter."""
    if isinstance(node, dict):
        context = context | {k: v for k, v in _flat(node).items() if k.lower() in _UNIT_KEYS}
        if rows := _as_rows(node):
            yield _List(path, [context | row for row in rows])
            return
        for key, child in node.items():
            yield from _lists_in(child, (*path, key), context)
    elif isinstance(node, list) and node:
        first = node[0]
        if isinstance(first, list) and len(first) == 2 and _is_time(first[0]):
            yield _List(path, [context | {"time": time, "value": value} for time, value in node])
        elif isinstance(first, dict) and _is_reading(first):
            yield _List(path, [context | _flat(row) for row in node])
        else:
            for child in node:
                scalars = _flat(child).items() if isinstance(child, dict) else ()
                names = {k: v for k, v in scalars if isinstance(v, str) and not _is_time(v)}
                yield from _lists_in(child, path, context | names)


def _is_reading(row: _Row) -> bool:
    lists = (value for value in row.values() if isinstance(value, list) and value)
    has_rows = any(isinstance(value[0], dict | list) for value in lists)
    return not has_rows and any(map(_is_time, _flat(row).values()))


def _as_rows(node: _Row) -> list[_Row]:
    """From lists of one length side by side, or from readings that are keyed by their time."""
    lists = {k: v for k, v in node.items() if isinstance(v, list) and v}
    lists = {k: v for k, v in lists.items() if not isinstance(v[0], dict | list)}
    if len(lists) > 1 and any(_is_time(values[0]) for values in lists.values()):
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    if len(node) > 1 and all(_is_time(int(key) if key.isdecimal() else key) for key in node):
        return [
            {"time": key} | (_flat(value) if isinstance(value, dict) else {"value": value})
            for key, value in node.items()
        ]
    return []


def _flat(row: _Row, prefix: str = "") -> _Row:
    flat = {}
    for key, value in row.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{plain_name(key)}_")
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat


def _is_time(value: Any) -> bool:
    if isinstance(value, str):
        return is_timestamp(value) or (value.isdecimal() and len(value) in (10, 12, 13))
    return isinstance(value, int | float) and any(1e8 < value / 10**n < 5e9 for n in (0, 3, 6, 9))


def _open_meteo_columns(reply: Any) -> dict[str, list[Any]]:
    hourly, units = dict(reply["hourly"]), reply["hourly_units"]
    times = hourly.pop("time")
    if units.get("time") != "unixtime":
        # The service shifts a whole reply by one offset, even across a clock change.
        minutes = reply.get("utc_offset_seconds", 0) // 60
        offset = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
        times = [time + offset for time in times]
    return {"time": times} | {f"{name} ({units[name]})": hourly[name] for name in hourly}
