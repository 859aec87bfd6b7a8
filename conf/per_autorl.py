"""The training and tuning budget of PER-AutoRL."""

from .base import SettingsGroup


class PerAutoRLSettings(SettingsGroup):
    """The training and tuning budget of PER-AutoRL."""
