"""Charts that a browser draws by itself, with each step's values on hover. They need no script."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.series.time_grid import Floats

_HEIGHT = 1000
"""Of the drawing in chart.html."""
_MOST_TICKS = 5


@dataclass(frozen=True, eq=False)
class Chart:
    """Series over the steps of a day. A NaN leaves a gap."""

    caption: str
    unit: str
    times: Sequence[str]
    """The clock time at which each step begins."""
    lines: Mapping[str, Floats]
    band: tuple[str, Floats, Floats] | None = None
    """Its name, and its lower and upper edge."""

    @cached_property
    def ticks(self) -> list[float]:
        """Round values from the top down, which span all the series and zero."""
        values = np.concatenate([[0.0], *self.lines.values(), *(self.band or ("",))[1:]])
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        least_gap = max(high - low, 1e-3) / (_MOST_TICKS - 1)
        power = 10.0 ** math.floor(math.log10(least_gap))
        gap = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least_gap)
        bottom = math.floor(low / gap)
        return [
            count * gap for count in range(max(math.ceil(high / gap), bottom + 1), bottom - 1, -1)
        ]

    def time_ticks(self) -> list[tuple[float, str]]:
        """Every sixth hour, after its place in per cent of the width."""
        return [
            (round(100 * step / len(self.times), 2), time)
            for step, time in enumerate(self.times)
            if time in ("00:00", "06:00", "12:00", "18:00")
        ]

    def stairs(self, values: Floats) -> str:
        """An SVG path that is one unit wide for each step."""
        path, is_drawing = [], False
        for step, y in enumerate(self._heights(values)):
            if y is not None:
                path.append(f"V{y}h1" if is_drawing else f"M{step} {y}h1")
            is_drawing = y is not None
        return "".join(path)

    def band_area(self) -> str:
        lower, upper = map(self._heights, self.band[1:]) if self.band else ([], [])
        return "".join(
            f"M{step} {low}h1V{high}h-1z"
            for step, (low, high) in enumerate(zip(lower, upper, strict=True))
            if low is not None and high is not None
        )

    def values_at(self, step: int) -> list[str]:
        texts = [
            f"{name}: {values[step]:z,.1f} {self.unit}"
            for name, values in self.lines.items()
            if np.isfinite(values[step])
        ]
        if self.band and np.isfinite(self.band[1][step]):
            name, lower, upper = self.band
            texts.append(f"{name}: {lower[step]:z,.1f} to {upper[step]:z,.1f}")
        return texts

    def _heights(self, values: Floats) -> list[int | None]:
        top, bottom = self.ticks[0], self.ticks[-1]
        heights = (_HEIGHT * (top - values) / (top - bottom)).tolist()
        return [round(y) if math.isfinite(y) else None for y in heights]
