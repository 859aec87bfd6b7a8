"""The training and tuning budget of PER-AutoRL."""

from pydantic import Field

from .base import SettingsGroup


class PerAutoRLSettings(SettingsGroup):
    """The training and tuning budget of PER-AutoRL. Time grows with `trials` times `updates`."""

    trials: int = Field(default=8, ge=1, le=1000)
    """Trials in each hour's Optuna study. Raising it continues a stored study."""
    trials_at_once: int = Field(default=4, ge=1, le=32)
    """Trials of an hour that train side by side. They learn from earlier trials only."""
    updates: int = Field(default=1600, ge=32, le=1_000_000)
    """Gradient steps of a trial that is not pruned, rounded up to a multiple of 32."""
    max_width: int = Field(default=32, ge=8, le=256)
    """The most units that tuning may give a hidden layer."""
    baseline_epochs: int = Field(default=12, ge=1, le=1000)
    """The most passes over the training days for the `lstm` and `rdpg` baselines."""
