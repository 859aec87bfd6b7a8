"""A tariff of OpenEI's Utility Rate Database (URDB), as settings of the grid."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import decode_text

_MAX_BYTES = 10 * 2**20
_DESCRIPTIVE = """label uri revisions approved is_default isdefault utility utilityname eiaid name
ratename startdate enddate effectivedate supersedes supercedes sector servicetype description source
sourcereference sourceparent country peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory
peakkwhusagemin peakkwhusagemax peakkwhusagehistory mindemand maxdemand voltageminimum
voltagemaximum voltagecategory phasewiring demandunits latest_update minchargeunits
coincidentrateunit coincidentrateschedule _id"""
"""Keys that say what the tariff is and who may have it, or that mean nothing alone."""
_MEANINGS = {
    "demandreactivepowercharge": "the charge on reactive power",
    "demandreactpwrcharge": "the charge on reactive power",
    "coincidentratestructure": "the charge on demand at the system's peak",
    "mincharge": "the minimum charge",
    "minmonthlycharge": "the minimum charge",
    "annualmincharge": "the minimum charge",
    "demandratchetpercentage": "the ratchet by month",
    "fueladjustmentsmonthly": "the monthly fuel adjustments",
    "fixedchargeeaaddl": "the charge for each further meter",
    "demandwindow": "the minutes over which demand is averaged; a step is used",
    "dgrules": "the rules for exports; set export_per_kwh to what they earn",
    "usenetmetering": "net metering; set export_per_kwh to what exports earn",
}
_FIXED_CHARGES = {
    "$/month": ("fixed_per_month", 1),
    "$/day": ("fixed_per_day", 1),
    "$/year": ("fixed_per_month", 12),
}

_Json = dict[str, Any]


def read_urdb(name: str, folder: Path | str) -> _Json:
    """Keys of `GridSettings`, from a file beside the settings. Raises ValueError for a bad file."""
    path = Path(folder, os.path.expandvars(os.path.expanduser(name)))  # noqa: PTH111
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError("it is over 10 MB; give a file with one tariff")
        return _Tariff(json.loads(decode_text(path.read_bytes(), str(path)))).settings()
    except OSError as error:
        raise ValueError(f"urdb_file {path} cannot be read: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise ValueError(
            f"urdb_file {path}, line {error.lineno}, is not JSON: {error.msg}"
        ) from None
    except (ValueError, InputError, RecursionError) as error:
        raise ValueError(f"urdb_file {path}: {error}") from None


class _Tariff:
    """Each key is taken out as it is read, so that what remains can be named."""

    def __init__(self, document: Any) -> None:
        found = document.get("items", document) if isinstance(document, dict) else document
        tariffs = found if isinstance(found, list) else [found]
        if len(tariffs) != 1 or not isinstance(tariffs[0], dict):
            raise ValueError(
                f"expected one tariff, and found {len(tariffs)} items; keep only yours"
            )
        self._left = {key.lower(): value for key, value in tariffs[0].items() if _is_set(value)}
        self._notes: list[str] = []

    def settings(self) -> _Json:
        if "energyratestructure" not in self._left:
            raise ValueError("it has no energyratestructure; download it with detail=full")
        settings = {
            "periods": list(self._periods()),
            "demand_charges": [*self._flat_charge(), *self._timed_charges()],
            **self._fixed_charge(),
        }
        for key, value in self._left.items():
            if key not in _DESCRIPTIVE.split() and not key.endswith("comments"):
                shown = "" if isinstance(value, list | dict) else f" ({value!s:.40})"
                self._notes.append(f"{key}{shown}, {_MEANINGS.get(key, 'which is not known here')}")
        return settings | {"not_modelled": self._notes}

    def _periods(self) -> Iterator[_Json]:
        rates = self._rates("energyratestructure", "kWh")
        for number, windows in self._schedule("energy", len(rates)).items():
            buying, selling = rates[number]
            for window in windows:
                yield window | {"import_per_kwh": buying, "export_per_kwh": selling}

    def _flat_charge(self) -> Iterator[_Json]:
        if rates := self._rates("flatdemandstructure", "kW", "flatdemandunit", "flatdemandunits"):
            numbers = self._left.pop("flatdemandmonths", [0] * 12)
            _check_periods("flatdemandmonths", numbers, 12, len(rates))
            yield {"name": "flat", "per_kw": [rates[int(n)][0] for n in numbers], **self._ratchet()}

    def _ratchet(self) -> _Json:
        """One that looks back on certain months only is left, to be named."""
        if not all(self._left.get("lookbackmonths", [True])) or "lookbackpercent" not in self._left:
            return {}
        self._left.pop("lookbackmonths", None)
        return {
            "ratchet_pct": 100 * _number("lookbackpercent", self._left.pop("lookbackpercent")),
            "ratchet_months": self._left.pop("lookbackrange", 11),
        }

    def _timed_charges(self) -> Iterator[_Json]:
        rates = self._rates("demandratestructure", "kW", "demandrateunit", "demandrateunits")
        if not rates:
            for kind in ("weekday", "weekend"):
                self._left.pop(f"demand{kind}schedule", None)
            return
        for number, windows in self._schedule("demand", len(rates)).items():
            if rates[number][0]:
                yield {"name": f"period_{number}", "per_kw": rates[number][0], "windows": windows}

    def _fixed_charge(self) -> _Json:
        unit = self._left.pop("fixedchargeunits", "$/month")
        if not isinstance(unit, str) or unit not in _FIXED_CHARGES:
            raise ValueError(f"fixedchargeunits is {unit!r:.40}, not {' or '.join(_FIXED_CHARGES)}")
        key = (
            "fixedchargefirstmeter"
            if "fixedchargefirstmeter" in self._left
            else "fixedmonthlycharge"
        )
        setting, divisor = _FIXED_CHARGES[unit]
        return {setting: _number(key, self._left.pop(key)) / divisor} if key in self._left else {}

    def _rates(self, key: str, unit: str, *unit_keys: str) -> list[tuple[float, float | None]]:
        """For each period, its first tier's price with the adjustment, and what exports earn."""
        for found in (self._left.pop(name, unit) for name in unit_keys):
            if str(found).lower() != unit.lower():
                self._notes.append(f"the unit {found!s:.20} of {key}, which is taken as {unit}")
        structure, rates = self._left.pop(key, []), []
        if not isinstance(structure, list) or not all(
            isinstance(tiers, list) and tiers and isinstance(tiers[0], dict) for tiers in structure
        ):
            raise ValueError(f"{key} must be a list of periods, each a list of tiers")
        for number, tiers in enumerate(structure):
            first = {name.lower(): value for name, value in tiers[0].items() if value is not None}
            rate, adjustment = (_number(key, first.get(name, 0)) for name in ("rate", "adj"))
            selling = _number(key, first["sell"]) if "sell" in first else None
            rates.append((round(rate + adjustment, 12), selling))
            if not first.keys() & {"rate", "adj"}:
                self._notes.append(f"the rate of period {number} of {key}, which is taken as 0")
            if len(tiers) > 1:
                self._notes.append(f"the tiers above the first in period {number} of {key}")
            for name in first.keys() - {"rate", "adj", "sell", "unit", "max"}:
                self._notes.append(f"{name} in period {number} of {key}")
        return rates

    def _schedule(self, what: str, period_count: int) -> dict[int, list[_Json]]:
        """The windows of each period, from the tables of months by hours."""
        months = defaultdict[tuple[int, str, int, int], list[int]](list)
        for kind in ("weekday", "weekend"):
            key = f"{what}{kind}schedule"
            table = self._left.pop(key, None)
            if not isinstance(table, list) or len(table) != 12:
                raise ValueError(f"{key} must have a row for each of the 12 months")
            for month, row in enumerate(table, 1):
                _check_periods(f"month {month} of {key}", row, 24, period_count)
                for number, run in groupby(range(24), row.__getitem__):
                    hours = list(run)
                    months[int(number), kind, hours[0], hours[-1] + 1].append(month)
        windows = defaultdict[int, list[_Json]](list)
        for (number, kind, start, end), season in sorted(months.items()):
            windows[number].append({"months": season, "days": [kind], "start": start, "end": end})
        return windows


def _is_set(value: Any) -> bool:
    """Files hold empty texts, zeros and lists of zeros for what a tariff does not have."""
    if isinstance(value, list):
        return any(isinstance(each, list | dict) or each for each in value)
    return bool(value)


def _number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{key} has {value!r:.40} in place of a number")
    return value


def _check_periods(what: str, numbers: Any, count: int, period_count: int) -> None:
    is_list = isinstance(numbers, list) and len(numbers) == count
    if not is_list or not all(n in range(period_count) for n in numbers):
        raise ValueError(f"{what} must be {count} period numbers from 0 to {period_count - 1}")
