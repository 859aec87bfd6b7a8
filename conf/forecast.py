"""Which forecasters compete, and on which days."""

from .base import SettingsGroup


class ForecastSettings(SettingsGroup):
    """Which forecasters compete, and on which days."""
