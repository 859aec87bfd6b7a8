"""The site's generators, batteries and grid connection."""

from .base import SettingsGroup


class SiteSettings(SettingsGroup):
    """The site's generators, batteries and grid connection."""
