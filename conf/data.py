"""Where the site's load, wind, PV and covariates come from."""

from .base import SettingsGroup


class DataSettings(SettingsGroup):
    """Where the site's load, wind, PV and covariates come from."""
