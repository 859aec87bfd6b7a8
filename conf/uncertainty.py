"""How forecast errors become bands and reserve."""

from .base import SettingsGroup


class UncertaintySettings(SettingsGroup):
    """How forecast errors become bands and reserve."""
