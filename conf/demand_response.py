"""How customers answer prices."""

from .base import SettingsGroup


class DemandResponseSettings(SettingsGroup):
    """How customers answer prices."""
