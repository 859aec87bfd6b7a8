"""What the agents see: the paper's seven values, or the feature table."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....conf.settings import Settings
from ....series.site_data import Target
from ....series.time_grid import Floats, TimeGrid
from ...features.history import fill_unknown, mean_of_known, same_hour_history
from ...features.weather_table import build_table


@dataclass(frozen=True)
class Observations:
    """Features, and the naive forecast that agents correct: forecast = (anchor + change) * scale.

    The arrays' first axes are days by 24 clock hours, or just days once an hour is picked.
    """

    features: Floats
    anchor: Floats
    scale: Floats
    least: Floats
    most: Floats

    def __getitem__(self, index: Any) -> "Observations":
        return Observations(*(values[index] for values in vars(self).values()))

    def is_known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.features).any(-1) & ~np.isnan(self.anchor * self.scale)


def paper_inputs(target: Target, time_grid: TimeGrid, days: Sequence[date]) -> Observations:
    """The last seven known values of each clock hour; their mean stands in if there are fewer."""
    window = same_hour_history(target, time_grid, days)
    mean = mean_of_known(window)
    window = fill_unknown(window, mean[..., None])
    has_run_backwards = (window.min(-1) < 0).any(1, keepdims=True).repeat(24, 1)
    bounds = _bounds(target, has_run_backwards, (window.max(-1) <= 0) & (target.kind == "pv"))
    return Observations(window, mean, np.ones_like(mean), *bounds)


def rich_feature_names(target: Target, settings: Settings, days: Sequence[date]) -> list[str]:
    return build_table(target, settings, days).learnable_names()


def rich_inputs(
    target: Target, settings: Settings, days: Sequence[date], names: Sequence[str]
) -> Observations:
    """The named features of the feature table. Those of a covariate that has gone are unknown."""
    state = build_table(target, settings, days, names)
    unknown = np.full(state.anchor.shape, np.nan)
    columns = [state.feature(name) if name in state.names else unknown for name in names]
    scale = np.broadcast_to(state.scale[:, None], state.anchor.shape)
    bounds = _bounds(target, state.may_be_negative, state.is_dark)
    return Observations(np.stack(columns, -1), state.anchor, scale, *bounds)


def _bounds(
    target: Target, may_be_negative: NDArray[np.bool_], is_dark: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """From zero to the capacity, but for a meter that has run backwards and for PV at night."""
    least = np.where(may_be_negative & (target.kind == "load"), -np.inf, 0.0)
    return least, np.where(is_dark, 0.0, np.inf if target.capacity is None else target.capacity)
