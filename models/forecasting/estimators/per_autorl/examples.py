"""One clock hour's days to learn from, and the error of a forecast for them."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....series.time_grid import Floats
from .observations import Observations
from .records import Metric

# A percentage error is taken of at least this share of the mean, as a household's load can be zero.
_SMALLEST_SHARE = 0.05


@dataclass(frozen=True)
class HourExamples:
    """The days on which a clock hour has both its inputs and its value."""

    inputs: Observations
    actual: Floats

    @classmethod
    def usable(cls, inputs: Observations, actual: Floats) -> "HourExamples":
        return cls(inputs, actual)[inputs.is_known() & np.isfinite(actual)]

    def __len__(self) -> int:
        return len(self.actual)

    def __getitem__(self, days: Any) -> "HourExamples":
        return HourExamples(self.inputs[days], self.actual[days])

    def error(self, forecast: Floats, metric: Metric) -> float:
        errors, sizes = np.abs(forecast - self.actual), np.abs(self.actual)
        if metric == "mae":
            return float(errors.mean())
        floor = _SMALLEST_SHARE * sizes.mean() or 1.0
        return float(100 * (errors / np.maximum(sizes, floor)).mean())

    def fingerprint(self) -> str:
        arrays = [*vars(self.inputs).values(), self.actual]
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
