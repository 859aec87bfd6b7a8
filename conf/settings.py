"""All the settings of one site."""

import hashlib
import re
import unicodedata
from typing import Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, field_validator, model_validator

from .base import SettingsGroup
from .data import DataSettings
from .demand_response import DemandResponseSettings
from .forecast import ForecastSettings
from .money import is_currency
from .operations import OperationsSettings
from .per_autorl import PerAutoRLSettings
from .sampling import SamplingSettings
from .schedule import ScheduleSettings
from .site import SiteSettings
from .uncertainty import UncertaintySettings

StepMinutes = Literal[15, 30, 60]

_VERSION_2_DEFAULTS: dict[str, dict[str, Any]] = {
    "site": {"generators": (), "batteries": (), "interruptible_pct": 0},
    "schedule": {"method": "paths"},
}
_PAPERS_PLANT = {
    "generators": "three microturbines",
    "batteries": "battery of 160 kWh",
    "interruptible_pct": "10 % of interruptible load",
}


class Settings(SettingsGroup):
    """One site: its data, its plant and how its day is planned."""

    format_version: int = Field(default=1, ge=1, le=2)
    """In version 2 a site has only what is listed. Version 1 assumes the paper's plant for what
    `site` leaves out, and warns of that."""
    name: str = Field(default="site", min_length=1, max_length=200, coerce_numbers_to_str=True)
    """Any line of text. It also names the site's folders, runs and models: as it is if it has only
    letters, digits, `-` and `_`, and else in a plain form with a short code after it."""
    timezone: str = "America/New_York"
    """IANA time zone of the site's days and hours."""
    step_minutes: StepMinutes = 60
    """Length of a step of the forecasts and plans: best the interval of the billing meter."""
    currency: str = "USD"
    """ISO code of the money in which all prices and costs are given. It is only a label."""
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

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
            raise ValueError("give one line of text")
        return name

    @property
    def slug(self) -> str:
        """The name as folders, runs and models have it."""
        if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", self.name):
            return self.name
        letters = unicodedata.normalize("NFKD", self.name).encode("ascii", "ignore").decode()
        plain = re.sub(r"[^a-z0-9]+", "-", letters.lower())[:50].strip("-") or "site"
        code = hashlib.sha256(unicodedata.normalize("NFC", self.name).encode()).hexdigest()[:6]
        return f"{plain}-{code}"

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, timezone: str) -> str:
        if timezone not in available_timezones():
            raise ValueError(f"{timezone!r} is no time zone; use a name such as Europe/Berlin")
        return timezone

    @field_validator("currency")
    @classmethod
    def _check_currency(cls, currency: str) -> str:
        if currency != "USD" and not is_currency(currency.upper()):
            raise ValueError(f"{currency!r} is no ISO currency code such as USD, EUR or IDR")
        return currency.upper()

    @model_validator(mode="before")
    @classmethod
    def _apply_version(cls, values: Any) -> Any:
        if not isinstance(values, dict) or values.get("format_version") not in (2, "2"):
            return values
        values = dict(values)
        for key, defaults in _VERSION_2_DEFAULTS.items():
            group = values.get(key, {})
            if isinstance(group, SettingsGroup):
                group = group.model_dump(exclude_unset=True)
            values[key] = defaults | group if isinstance(group, dict) else group
        return values

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        # Version 2 may describe data alone, for `ingest` and `train`.
        if self.site.is_empty and self.format_version == 1:
            raise ValueError("the site has nothing to schedule; add a generator, battery or grid")
        return self

    def method_warnings(self) -> list[str]:
        """Settings that were given, but that only the paper's method reads."""
        # The paper's own turbines come with their prices of reserve, whichever method plans them.
        is_papers = self.site.generators == SiteSettings().generators
        groups = {
            "schedule": ([self.schedule], ("has_down_reserve", "chance_constraint")),
            "site.batteries": (
                self.site.batteries,
                ("final_kwh", "may_end_higher", "reserve_hours"),
            ),
            "site.generators": (() if is_papers else self.site.generators, ("reserve_per_kw",)),
        }
        unread = [
            f"{name}.{key}"
            for name, (members, keys) in groups.items()
            for key in keys
            if any(getattr(each, key) != type(each).model_fields[key].default for each in members)
        ]
        if self.schedule.method == "paper" or not unread:
            return []
        return [f"Only schedule.method: paper reads {', '.join(unread)}. This plan does not."]

    @property
    def names_step(self) -> bool:
        """Whether `step_minutes` was given. If not, a table's own step counts."""
        return "step_minutes" in self.model_fields_set

    @property
    def adder_per_kwh(self) -> float:
        """The part of the day-ahead series that only imports pay."""
        return self.data.price.adder_per_kwh if self.data.price else 0.0

    def assumption_warnings(self) -> list[str]:
        """What stands in for things that the settings leave out."""
        return [*self._assumed_plant(), *(self.site.grid.omissions() if self.site.grid else ())]

    def _assumed_plant(self) -> list[str]:
        """What of the paper's plant stands in for keys that version 1 settings leave out."""
        left_out = [key for key in _PAPERS_PLANT if key not in self.site.model_fields_set]
        if not left_out:
            return []
        return [
            f"The settings leave out {', '.join(f'site.{key}' for key in left_out)}, so the plan "
            f"assumes the paper's {', '.join(_PAPERS_PLANT[key] for key in left_out)}. List what "
            "the site has, or set format_version: 2, which assumes nothing."
        ]
