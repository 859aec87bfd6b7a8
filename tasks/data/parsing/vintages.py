"""Tables of forecasts, whose rows say when they were issued."""

import re

import numpy as np

from ....conf.errors import InputError
from .table import Integers, Table

_ISSUE_TIME_NAME = re.compile(r"issue|known_at|publish|evaluated_at|forecast_made")
# Alone, a column of such a name is the table's time.
_RUN_TIME_NAME = re.compile(
    r"(forecast_)?(ref|reference|init|initiali[sz]ation|base)_?(date)?(time)?(_utc)?"
    r"|(model|forecast)_(run|origin)(_time)?(_utc)?|date_calc"
)
_LEAD_NAME = re.compile(
    r"(?:(?:forecast_)?(?:lead_?(?:time)?|horizon|step)|forecast_(?=hour)|hours_ahead)"
    r"_?(h|hrs?|hours?|min|minutes)?"
)
_LONGEST_LEAD_HOURS = 46 * 24


def find_issue_column(table: Table) -> str | None:
    dated = [column for column in table.columns if _may_name_an_issue_time(column)]
    dated = [column for column in dated if table.has_timestamps(column)]
    sure = [column for column in dated if _ISSUE_TIME_NAME.search(column)]
    if sure or not dated:
        return next(iter(sure), None)
    has_other_times = any(table.has_timestamps(c) for c in table.columns if c != dated[0])
    return dated[0] if has_other_times or find_lead_column(table) else None


def _may_name_an_issue_time(column: str) -> bool:
    return bool(_ISSUE_TIME_NAME.search(column) or _RUN_TIME_NAME.fullmatch(column))


def find_lead_column(table: Table) -> str | None:
    """The column that says how long after the issue time each row applies."""
    return next(filter(_LEAD_NAME.fullmatch, table.columns), None)


def read_leads_s(table: Table, column: str) -> Integers:
    """Leads are in hours, unless the column's name says minutes."""
    unit_s = 60 if column.endswith(("min", "minutes")) else 3600
    leads_s = table.numbers(column, allow_missing=False).to_numpy() * unit_s
    if (is_absurd := (leads_s < 0) | (leads_s > _LONGEST_LEAD_HOURS * 3600)).any():
        raise InputError(
            f"{table.where(int(is_absurd.argmax()))}: {column} is no lead of 0 to "
            f"{_LONGEST_LEAD_HOURS} hours. If it is in minutes, name the column lead_minutes."
        )
    return np.round(leads_s).astype(np.int64)
