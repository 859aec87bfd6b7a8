"""Medians of readings with gaps."""

import numpy as np

from .time_grid import Floats


def median_of_known(values: Floats, axis: int, if_none: float = np.nan) -> Floats:
    """Of the finite values. Unlike `np.nanmedian`, it does not warn where there are none."""
    return np.ma.median(np.ma.masked_invalid(values), axis).filled(if_none)
