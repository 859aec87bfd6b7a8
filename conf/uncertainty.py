"""How forecast errors become bands and reserve."""

from typing import Literal

from pydantic import Field

from .base import SettingsGroup


class UncertaintySettings(SettingsGroup):
    """How forecast errors become bands and reserve."""

    window_days: int = Field(default=90, ge=7, le=730)
    """How many past days of out-of-sample errors each day's fit sees."""
    half_life_days: float | None = Field(default=30.0, ge=3)
    """Age at which an error counts half, so that fits follow the season. Null weighs all alike."""
    min_errors: int = Field(default=150, ge=1, le=5000)
    """An hour with fewer errors than this is pooled with its neighbours, up to three each side."""
    follow_forecast: bool = True
    """Learn how the error's size varies with the forecast: a windy or hot day has wider bands."""
    conformal_rate: float = Field(default=0.03, ge=0, le=0.2)
    """How fast a bound moves when it holds more or less often than promised. 0 switches it off."""
    net_load_error: Literal["joint", "independent"] = "joint"
    """`joint` fits the net load's own error; `independent` convolves load, wind and PV errors."""
    step_kw: float | None = Field(default=None, gt=0)
    """Step q of the error sequences. Null takes 0.4 to 1 % of the day's largest forecast."""
    assumed_error_pct: float = Field(default=15.0, gt=0, le=100)
    """The error's scale, as a share of the day's peak forecast, until five errors are known."""
