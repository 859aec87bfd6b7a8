"""Which forecasters compete, and on which days."""

from functools import cache
from importlib.resources import files
from typing import Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from .base import SettingsGroup

ModelName = Literal[
    "seasonal_naive",
    "operator",
    "linear",
    "ridge",
    "kernel_ridge",
    "lightgbm",
    "mlp",
    "per_autorl",
    "per_autorl_rich",
    "arima",
    "lstm",
    "rdpg",
    "multi_step",
    "ensemble",
]
MODEL_NAMES: tuple[ModelName, ...] = get_args(ModelName)
DEFAULT_MODELS: tuple[ModelName, ...] = tuple(
    name for name in MODEL_NAMES if name not in ("arima", "lstm", "rdpg")
)
_Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[_Weekday, ...] = get_args(_Weekday)
_ALIASES_ABROAD = (
    "Africa/Asmera",
    "Africa/Timbuktu",
    "America/Coral_Harbour",
    "America/Virgin",
    "Atlantic/Jan_Mayen",
    "Pacific/Ponape",
    "Pacific/Truk",
    "Pacific/Yap",
)


class ForecastSettings(SettingsGroup):
    """Which forecasters compete, and on which days."""

    models: tuple[ModelName, ...] = Field(default=DEFAULT_MODELS, min_length=1)
    """The candidates for champion. `operator` runs only for a target with an operator's forecast;
    `ensemble` blends the others. In the default list, `per_autorl_rich` waits for a year of data.
    `arima`, `lstm` and `rdpg` are slow and run only when listed."""
    is_operator_an_input: bool = True
    """Whether the models may read the operator's forecast. If not, it is only a baseline."""
    validation_days: int = Field(default=365, ge=7, le=1830)
    """Most days kept for tuning and the ensemble's weights; at most a quarter of the history."""
    calibration_days: int = Field(default=120, ge=14, le=1830)
    """Most days kept for choosing the champion and for its first error fit; at most a quarter of
    the history."""
    comparison_days: int = Field(default=14, ge=3, le=90)
    """The newest days, which a new model never learns from, so that it can be compared with the
    champion; at most a third of the calibration days."""
    history_days: int = Field(default=2200, ge=56, le=11000)
    """Only this many of the newest known days are learnt from."""
    refit_every_days: int = Field(default=91, ge=1, le=36500)
    """Days between the origins at which the models learn again, when forecasts are scored. A
    backtest's plans go by `operations.train_cron` and `max_model_age_days`, as `serve` does."""
    late_hours: int = Field(default=2, ge=0, le=48)
    """Data may be this many hours older than usual before a fallback model takes over."""
    gap_hours: int = Field(default=6, ge=0, le=23)
    """This many of the last 24 hours may be missing before a fallback model takes over."""
    holiday_country: str | None = Field(default=None, pattern=r"^([A-Z]{2}|none)$")
    """Whose public holidays count: an ISO code such as `US`, or `none`. By default, the country
    of the site's time zone."""
    holiday_subdivision: str | None = None
    """A state or region with holidays of its own, such as `NY`. Needs `holiday_country`."""
    weekend_days: tuple[_Weekday, ...] | None = Field(default=None, max_length=6)
    """The days of the week that are off, such as `[fri, sat]`. By default, the country's."""

    @field_validator("models")
    @classmethod
    def _check_models(cls, models: tuple[ModelName, ...]) -> tuple[ModelName, ...]:
        if set(models) == {"ensemble"}:
            return ("ridge", "kernel_ridge", "lightgbm", "mlp", "ensemble")
        return tuple(dict.fromkeys(models))

    @model_validator(mode="after")
    def _check_holidays(self) -> Self:
        country, subdivision = self.holiday_country, self.holiday_subdivision
        if country is None or country == "none":
            if subdivision is not None:
                raise ValueError("holiday_subdivision needs a holiday_country, such as US")
            return self
        import holidays  # slow to import, and seldom needed here

        try:
            holidays.country_holidays(country, subdiv=subdivision)
        except NotImplementedError as error:
            raise ValueError(
                f"no holidays are known ({error}); fix holiday_country or holiday_subdivision"
            ) from error
        return self

    def weekend(self, timezone: str) -> tuple[int, ...]:
        """The days off at a site in `timezone`, where Monday is 0."""
        if self.weekend_days is not None:
            return tuple(sorted({WEEKDAYS.index(day) for day in self.weekend_days}))
        is_named = self.holiday_country not in (None, "none")
        return _weekend_in(self.holiday_country if is_named else _country_of(timezone))

    def country_of_holidays(self, timezone: str) -> str | None:
        """The country whose holidays count at a site in `timezone`, if any."""
        if self.holiday_country is not None:
            return None if self.holiday_country == "none" else self.holiday_country
        return "US" if timezone.startswith("US/") else _country_of(timezone)


@cache
def _weekend_in(country: str | None) -> tuple[int, ...]:
    import holidays

    try:
        # Some countries have moved their weekend, which the library knows only by the year.
        return tuple(sorted(holidays.country_holidays(country or "", years=2025).weekend))
    except NotImplementedError:
        return 5, 6


@cache
def _country_of(timezone: str) -> str | None:
    """Of a zone, or of the one that an old name such as Asia/Calcutta stands for."""
    table, rules = (
        files("tzdata.zoneinfo").joinpath(name).read_text(encoding="utf-8").splitlines()
        for name in ("zone.tab", "tzdata.zi")
    )
    countries = {row[2]: row[0] for line in table if line[0] != "#" for row in [line.split("\t")]}
    links = {row[2]: row[1] for line in rules if line.startswith("L ") for row in [line.split()]}
    # A bare name such as CET is shared by many countries, and a few aliases lie across a border.
    is_place = "/" in timezone and timezone not in _ALIASES_ABROAD
    return countries.get(timezone) or (countries.get(links.get(timezone, "")) if is_place else None)
