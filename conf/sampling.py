"""The network and the meter-sampling policy."""

from .base import SettingsGroup


class SamplingSettings(SettingsGroup):
    """The network and the meter-sampling policy."""
