"""How the schedule is solved."""

from .base import SettingsGroup


class ScheduleSettings(SettingsGroup):
    """How the schedule is solved."""
