"""All the settings of one site."""

from zoneinfo import available_timezones

from pydantic import Field, field_validator

from .base import SettingsGroup
from .data import DataSettings
from .demand_response import DemandResponseSettings
from .forecast import ForecastSettings
from .operations import OperationsSettings
from .per_autorl import PerAutoRLSettings
from .sampling import SamplingSettings
from .schedule import ScheduleSettings
from .site import SiteSettings
from .uncertainty import UncertaintySettings


class Settings(SettingsGroup):
    """One site: its data, its plant and how its day is planned."""

    format_version: int = Field(default=1, ge=1, le=1)
    """Version of the settings format."""
    name: str = Field(default="site", pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")
    """Names the site's folders, runs and models: letters, digits, `-` and `_`."""
    timezone: str = "America/New_York"
    """IANA time zone of the site's days and hours."""
    issue_hour: int = Field(default=22, ge=0, le=23)
    """Local hour, on the day before, at which a plan is issued. Nothing later may reach it."""
    seed: int = Field(default=0, ge=0, lt=2**31)
    """Seeds every random choice."""

    data: DataSettings = DataSettings()
    forecast: ForecastSettings = ForecastSettings()
    per_autorl: PerAutoRLSettings = PerAutoRLSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    site: SiteSettings = SiteSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    sampling: SamplingSettings = SamplingSettings()
    demand_response: DemandResponseSettings = DemandResponseSettings()
    operations: OperationsSettings = OperationsSettings()

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, timezone: str) -> str:
        if timezone not in available_timezones():
            raise ValueError(f"{timezone!r} is no time zone; use a name such as Europe/Berlin")
        return timezone
