"""Schedules, servers and retraining."""

from .base import SettingsGroup


class OperationsSettings(SettingsGroup):
    """Schedules, servers and retraining."""
