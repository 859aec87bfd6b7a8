"""Which columns of an export hold readings, and in what unit."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from .....conf.errors import InputError
from .....models.series.units import NO_UNIT, POWER_UNITS
from ...parsing.doubts import SeriesWarning, UnsettledError
from ...parsing.names import parse_unit, plain_name, split_unit
from ...parsing.numerals import MONEY_SIGN
from ...parsing.table import Integers, Table
from ..common import label_of
from ..intervals import Label

_NOT_A_READING = re.compile(
    r"(.*_)?(index|id|no|nr|dt|number|status|quality|flag|code|year|month|weekday|duration|offset)"
    r"|.*(time|date|stamp|nummer).*|day|week|hour|minute|period|interval|start|end|duration_s"
    r"|column_1|unnamed_\d+|index_level_\d+"
)
_LABEL_NAME = re.compile(r"opr_.*|hr|pos|position|group|version|type|key|ean|mpan")
# Whole words, since a meter may be called Factory or Temple Street.
_OTHER_QUANTITY = re.compile(
    r"(^|_)(temp|\w*temperatur\w*|humidity|\w*feuchte|volts?|voltage|\w*spannung|amps?|current"
    r"|pf|soc|deg[cf]?|count|cos|factor|frequen(cy|z)|percent|pressure|clouds?|rain(fall)?"
    r"|precip\w*|irradia\w*|speed|direction|co2|latitude|longitude)(_|$)"
)
_MONEY_NAME = re.compile(
    r"(^|_)(costs?|prices?|\w*preis|prix|precio|prezzo|\w*kosten|betrag|lmp|usd|eur|gbp)(_|$)"
)
_PRICE_ROW = re.compile(r"(?i)(^|_)(l?b?lmp|prc|price)(_|$)")
_UNIT_NAME = re.compile(
    r"(.*_)?(units?|uom|einheit|unité|unite|unidad|unità|eenheid|enhet)(_of_.*)?"
)
_NUMBER_WITH_UNIT = re.compile(r"[-+]?[\d.,]+ ?([A-Za-z°%][^\s\d]*)")
_UNIT_FIX = "--unit (setting: unit), such as kW, MW, or kWh for energy per interval"
_ID_DIGITS = 7
_MOST_LABELS = 100


def with_units_in_headers(table: Table) -> Table:
    """Some portals write the unit in every cell, as in `0.5 kWh`."""
    for column in table.columns:
        found = [_NUMBER_WITH_UNIT.fullmatch(cell) for cell in table.sample(column)[:25]]
        suffixes = {match and match[1] for match in found}
        if len(suffixes) == 1 and (suffix := suffixes.pop()) and (unit := parse_unit(suffix)):
            cells, stated = table.cells[column].str.strip_chars(), split_unit(column)[1]
            name = column if stated else plain_name(f"{column} {suffix}")
            if stated in (None, unit) and (stated or name not in table.columns):
                table = table.replaced(column, cells.str.strip_suffix(suffix).alias(name))
    return table


def find_unit_column(table: Table) -> str | None:
    """By its usual names, or else by holding nothing but units."""
    if column := table.find("unit", "units", "uom"):
        return column
    for column in sorted(table.columns, key=lambda name: not _UNIT_NAME.fullmatch(name)):
        units = set(table.sample(column))
        is_plain = _UNIT_NAME.fullmatch(column) or all(len(unit) > 1 for unit in units)
        if units and is_plain and all(parse_unit(unit) not in (None, NO_UNIT) for unit in units):
            return column
    return None


@dataclass(frozen=True)
class ValueColumns:
    names: list[str]
    given_units: dict[str, str]
    """Those that the options give a column, and which win over its header."""
    default_unit: str | None
    unit_column: str | None

    @classmethod
    def of(cls, table: Table, columns: list[str]) -> Self:
        given, unit_column = _given_units(table), find_unit_column(table)
        default = table.options.unit and parse_unit(table.options.unit)
        if table.options.unit and not default:
            raise InputError(f"{table.options.unit!r} is no unit. Give {_UNIT_FIX}.")
        stated = [c for c in columns if c in given or (split_unit(c)[1] and c != unit_column)]
        bare = [
            column
            for column in columns
            if column not in stated
            and table.has_numbers(column)
            and not _NOT_A_READING.fullmatch(column)
        ]
        unit = default or (unit_column and parse_unit(next(iter(table.sample(unit_column)), "")))
        fitting = [c for c in bare if unit == NO_UNIT or _may_have_unit(table, c, unit)]
        fitting = fitting or ([] if stated or len(bare) > 1 else bare)
        names = [c for c in columns if c in stated or (c in fitting and (default or unit_column))]
        if not names:
            raise _nothing_to_read(table, fitting or bare, bool(default))
        if len(stated) == 1 and not given and (stated == names or not split_unit(stated[0])[0]):
            given = _price_under_a_power_heading(table, columns, stated[0], default)
        if left_out := [c for c in bare if c not in names and not _is_label(table, c)] * (
            not given
        ):
            table.warnings.append(_left_out(table, left_out, default or unit_column))
        return cls(names, given, default or None, unit_column)

    def label_rows(
        self, table: Table, column: str, series: list[str], codes: Integers
    ) -> tuple[list[Label], Integers]:
        """The labels of a column's series, and each row's place among them."""
        if column in self.given_units:
            return [label_of(name, column, self.given_units[column]) for name in series], codes
        stated, default = split_unit(column)[1], self.default_unit
        if stated and stated.startswith("?") and default and "/" in default:
            stated = default
        if stated or not self.unit_column:
            self._check_stated(table, column, stated)
            return [label_of(name, column, stated or default or "") for name in series], codes
        units, unit_codes = table.labels(self.unit_column)
        units = [parse_unit(unit) or unit or default for unit in units]
        if None in units:
            where = table.where(int(np.argmax(unit_codes == units.index(None))))
            raise InputError(f"{where} has no unit. Fill it in, or give {_UNIT_FIX}.")
        if default in POWER_UNITS and (own := {*POWER_UNITS}.intersection(units) - {default}):
            table.warnings.append(
                f"{table.name}: {column} is read in {min(own)}, as {self.unit_column} says. "
                "--units overrides that."
            )
        pairs, codes = np.unique(codes * len(units) + unit_codes, return_inverse=True)
        labels = [
            label_of(series[p // len(units)], column, units[p % len(units)] or "") for p in pairs
        ]
        return labels, codes

    def _check_stated(self, table: Table, column: str, stated: str | None) -> None:
        if stated not in POWER_UNITS:
            return
        if self.default_unit in POWER_UNITS and stated != self.default_unit:
            table.warnings.append(
                f"{table.name}: {column} is read in {stated}, as it says. --units overrides that."
            )
        if self.unit_column and len(self.names) == 1:
            listed = {parse_unit(cell) or cell for cell in table.sample(self.unit_column)}
            if others := sorted(listed & {*POWER_UNITS} - {stated}):
                raise UnsettledError(
                    f"{table.name}: {column} says {stated}, but {self.unit_column} says "
                    f"{others[0]}. Settle it with --units {column}={others[0]} (setting: units).",
                    units={column: others[0]},
                )


def _is_label(table: Table, column: str) -> bool:
    """Whether the numbers name something, as an account's or a row's does."""
    sample = table.sample(column)
    is_whole = all(map(str.isdecimal, sample))
    is_id = (
        all(len(cell) >= _ID_DIGITS for cell in sample) and 4 * len(set(sample)) <= len(sample) + 3
    )
    is_long = is_whole and (is_id or min(map(len, sample)) > 12)
    return is_long or bool(_LABEL_NAME.fullmatch(column) and len(set(sample)) <= _MOST_LABELS)


def _may_have_unit(table: Table, column: str, unit: str | None) -> bool:
    """Whether a unit that is given for the whole file can be meant for this column."""
    if _is_label(table, column):
        return False
    if unit is not None and unit not in POWER_UNITS:
        return not ("/" in unit and unit.endswith("Wh") and _OTHER_QUANTITY.search(column))
    has_money_signs = any(re.search(MONEY_SIGN, cell) for cell in table.sample(column))
    return not (has_money_signs or _MONEY_NAME.search(column) or _OTHER_QUANTITY.search(column))


def _price_under_a_power_heading(
    table: Table, columns: list[str], column: str, default: str | None
) -> dict[str, str]:
    """Some exchanges head every number `MW`. Then a price's unit, if one is given, wins."""
    stem, unit = split_unit(column)
    if unit not in POWER_UNITS:
        return {}
    if default and default.endswith(("/MWh", "/kWh")):
        return {column: default}
    labels = (cell for other in columns for cell in (other, *table.sample(other)[:9]))
    if not (stem or default) and (found := next(filter(_PRICE_ROW.search, labels), None)):
        raise UnsettledError(
            f"{table.name}: {found!r:.40} suggests prices, but the numbers are headed {unit}. "
            f"Settle it with --unit (setting: unit), such as USD/MWh or {unit}.",
            unit=unit,
        )
    return {}


def _nothing_to_read(table: Table, bare: list[str], has_unit: bool) -> InputError:
    if bare and has_unit:
        return InputError(
            f"{table.name}: none of {', '.join(bare[:20])} looks like a reading in the unit given. "
            f"Name the column with --units (setting: units), such as {bare[0]}=kWh."
        )
    if bare:
        message = f"{table.name}: the column {bare[0]} has no unit. Give {_UNIT_FIX}."
        return UnsettledError(message, unit="kW")
    return InputError(
        f"{table.name} has no column of readings among {', '.join(table.columns[:20])}. "
        "Check that they are numbers, and that the header names each, such as load_kw."
    )


def _left_out(table: Table, columns: list[str], unit_source: str | None) -> str:
    fix = f"--units (setting: units), such as {columns[0]}=kW" if unit_source else _UNIT_FIX
    text = f"{table.name}: left out for want of a unit: {', '.join(columns[:20])}."
    return SeriesWarning.about(columns, f"{text} To read them, give {fix}.")


def _given_units(table: Table) -> dict[str, str]:
    """The units that the options give, by column. A column may be named without its header's
    unit."""
    stems = Counter(split_unit(column)[0] for column in table.columns)
    by_stem = {stem: c for c in table.columns if stems[stem := split_unit(c)[0]] == 1}
    units = {}
    for name, text in (table.options.units or {}).items():
        column = table.find(name) or by_stem.get(plain_name(name)) or table.require(name)
        units[column] = parse_unit(text)
        if units[column] is None:
            raise InputError(
                f"{text!r}, given for {name} with --units (setting: units), is no unit such as kW, "
                "kWh, W/m2 or EUR/MWh."
            )
    return units
