"""Telling a meter's running total from energy per interval."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .....models.series.time_grid import Floats
from .....models.series.units import is_energy
from ...parsing.doubts import SeriesWarning
from ...parsing.table import Integers, Table
from ..intervals import Label

_FEWEST_RISES = 5
_RISES_PER_FALL = 5
_SURE_LEVEL = 50
"""A total is at least this many of its usual rises; energy per interval seldom climbs so."""
_DOUBTFUL_STEPS = 24


def is_running_total(
    table: Table, values: pl.Series, seconds: Integers, labels: list[Label], codes: Integers
) -> NDArray[np.bool_]:
    """For each label, whether to read it as one. What the options do not settle is warned of."""
    told, totals = table.options.cumulative, np.zeros(len(labels), bool)
    if told is False or not any(is_energy(label.unit) for label in labels):
        return totals
    rows = np.lexsort((seconds, codes))
    by_label = np.split(
        values.to_numpy()[rows], np.searchsorted(codes[rows], range(1, len(labels)))
    )
    for code, (label, own) in enumerate(zip(labels, by_label, strict=True)):
        if is_energy(label.unit):
            totals[code], finding = _judge(own[~np.isnan(own)], told)
            if finding:
                text = f"{table.name}: {label.series} {finding}"
                table.warnings.append(SeriesWarning.about([label.series], text))
    return totals


def _judge(values: Floats, told: bool | None) -> tuple[bool, str]:
    steps = np.diff(values)
    rises, falls = steps[steps > 0], (steps < 0).sum()
    if told:
        if falls >= _FEWEST_RISES and falls > 0.6 * len(rises):
            return False, "falls too often for a running total, and is read as energy per interval."
        return True, ""
    if len(rises) < max(_FEWEST_RISES, _RISES_PER_FALL * falls):
        return False, ""
    if np.median(values) >= _SURE_LEVEL * np.median(rises) and len(rises) >= 2 * _FEWEST_RISES:
        return True, (
            "climbs like a meter's running total, and is read as one. Confirm that with "
            "--cumulative, or deny it with --no-cumulative (setting: cumulative)."
        )
    if len(steps) >= _DOUBTFUL_STEPS or values.min() >= _SURE_LEVEL * np.median(rises):
        return False, (
            "seldom falls, like a meter's running total, but is read as energy per interval. If "
            "it is a total, give --cumulative (setting: cumulative)."
        )
    return False, ""
