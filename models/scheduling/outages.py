"""When generators cannot run."""

import numpy as np
from numpy.typing import NDArray

from ...conf.site import GeneratorSettings
from ..series.time_grid import TimeGrid, Times, to_datetime64


def find_outages(
    unit: GeneratorSettings, times_utc: Times, time_grid: TimeGrid
) -> NDArray[np.bool_]:
    """Which of the steps an outage touches."""
    is_out = np.zeros(len(times_utc), bool)
    for start, end in (outage.span_utc(time_grid.timezone) for outage in unit.outages):
        is_out |= (to_datetime64(start - time_grid.step) < times_utc) & (
            times_utc < to_datetime64(end)
        )
    return is_out
