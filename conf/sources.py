"""Where data comes from: files, or a provider's service."""

import glob
import os
import re
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from .base import SettingsGroup
from .reading import ReadOptions

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_Address = Annotated[str, Field(pattern=r"^https?://[^\s/@?#]+(/[^\s?#]*)?$")]
_Area = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
_VariableName = Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9_]*$")]


def _expand(pattern: str, folder: Path | None) -> str:
    """An absolute glob pattern, in which only what the user typed can be a wildcard."""

    def look_up(variable: re.Match[str]) -> str:
        if not os.environ.get(variable[1]):
            raise ValueError(f"the environment variable {variable[1]} is not set; set it first")
        value = Path(os.environ[variable[1]]).expanduser()
        # A shell's relative folder is relative to the shell, wherever the settings lie.
        return glob.escape(str(value.resolve() if variable.start() == 0 else value))

    try:
        expanded = Path(_VARIABLE.sub(look_up, pattern)).expanduser()
    except RuntimeError:
        raise ValueError(f"{pattern} begins with the home folder of an unknown user") from None
    return os.path.normpath(Path(glob.escape(str(folder or Path.cwd()))) / expanded)


class FileSource(ReadOptions):
    """Files from a provider or from the site's own meters."""

    provider: Literal["files"] = "files"
    """Left out for files."""
    files: tuple[str, ...] = Field(min_length=1)
    """Files, folders or patterns, relative to the settings file; `~` and `${NAME}` expand."""
    delay_hours: float = Field(default=0, ge=0, le=24 * 60)
    """How long after its interval ends a measurement reaches these files."""
    first_day: date | None = None
    """Readings from before this local day are stored, but not used."""

    @field_validator("files", mode="before")
    @classmethod
    def _allow_one_file(cls, files: object) -> object:
        return [files] if isinstance(files, str) else files

    @field_validator("files")
    @classmethod
    def _anchor_files(cls, files: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        return tuple(_expand(pattern, (info.context or {}).get("folder")) for pattern in files)


class LiveSource(SettingsGroup):
    """What every provider's service has in common."""

    first_day: date | None = Field(default=None, ge=date(1980, 1, 1))
    """First day to fetch; by default `history_days` before the first run."""
    history_days: int = Field(default=730, ge=1, le=366 * 30)
    """How far back to fetch when there is no `first_day`; for `ninja`, from its last day."""
    requests_per_minute: float = Field(default=60, gt=0)
    """The most requests to send in a minute."""
    retries: int = Field(default=3, ge=0, le=10)
    """Further tries of a request that failed or was throttled."""
    backoff_seconds: float = Field(default=5, ge=0, le=600)
    """Wait before the first retry; it doubles with each one."""
    timeout_seconds: float = Field(default=60, gt=0, le=600)
    """How long to wait for a reply."""


class NyisoSource(LiveSource):
    """The New York ISO's public files. They need no key."""

    provider: Literal["nyiso"]
    """Selects this provider."""
    feed: Literal["load", "hourly_load", "load_forecast", "price"] = "load"
    """NYISO's `pal`, `palIntegrated`, `isolf` or `damlbmp_zone` files."""
    base_url: _Address = "https://mis.nyiso.com/public/csv"
    """Address of the service."""
    delay_hours: float = Field(default=0, ge=0, le=24 * 60)
    """How long after its hour ends a measurement is usually published."""


class PjmSource(LiveSource):
    """PJM's Data Miner 2. It needs a key."""

    provider: Literal["pjm"]
    """Selects this provider."""
    feed: Literal["load", "preliminary_load", "wind", "solar", "price", "load_forecast"] = "load"
    """Which of PJM's feeds to fetch."""
    areas: tuple[_Area, ...] = Field(default=("RTO",), min_length=1)
    """Areas as the feed names them; for prices, pricing node ids (1 is PJM-RTO)."""
    key_variable: _VariableName = "PJM_API_KEY"
    """Name of the environment variable that holds the key."""
    base_url: _Address = "https://api.pjm.com/api/v1"
    """Address of the service."""
    requests_per_minute: float = Field(default=6, gt=0)
    """The most requests to send in a minute: PJM allows 6, and its members 600."""
    page_rows: int = Field(default=50_000, ge=1, le=50_000)
    """Rows to ask for at a time."""
    delay_hours: float | None = Field(default=None, ge=0, le=24 * 60)
    """Usual wait for a measurement; by default 72 for metered load, else until next morning."""

    @model_validator(mode="after")
    def _check_areas(self) -> Self:
        if self.feed == "price" and not all(area.isdecimal() for area in self.areas):
            raise ValueError("prices need pricing node ids as areas, such as areas: [1]")
        if self.feed == "preliminary_load" and "RTO" in self.areas:
            raise ValueError("preliminary load has no RTO total; name areas such as [AEP, DOM]")
        return self


class NinjaSource(LiveSource):
    """Renewables.ninja's simulation of a 1 kW plant in past years. It needs a token."""

    provider: Literal["ninja"]
    """Selects this provider."""
    feed: Literal["pv", "wind"]
    """Which kind of plant to simulate."""
    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east."""
    tilt_deg: float = Field(default=35, ge=0, le=90)
    """PV: angle of the panels from the horizontal."""
    azimuth_deg: float = Field(default=180, ge=0, le=360)
    """PV: direction of the panels; 180 faces the equator."""
    loss_pct: float = Field(default=10, ge=0, lt=100)
    """PV: system loss."""
    hub_height_m: float = Field(default=80, ge=10, le=300)
    """Wind: height of the hub."""
    turbine: str = "Vestas V80 2000"
    """Wind: a turbine, exactly as the provider names it."""
    key_variable: _VariableName = "NINJA_TOKEN"
    """Name of the environment variable that holds the token."""
    base_url: _Address = "https://www.renewables.ninja/api"
    """Address of the service."""
    requests_per_minute: float = Field(default=6, gt=0)
    """The most requests to send in a minute."""


class OpenMeteoSource(LiveSource):
    """Open-Meteo's weather, with its past forecasts. Only its paid plan needs a key."""

    provider: Literal["open_meteo"]
    """Selects this provider."""
    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east."""
    variables: tuple[Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")], ...] = ()
    """Hourly variables to fetch besides temperature, irradiance and the wind at 100 m, such as
    `[wind_direction_100m, wind_speed_10m, cloud_cover, snowfall]`."""
    key_variable: _VariableName | None = None
    """For the paid plan: name of the environment variable that holds the key. Requests then go to
    the provider's `customer-` hosts."""
    base_url: _Address = "https://api.open-meteo.com/v1"
    """Address of the forecast service."""
    previous_runs_url: _Address = "https://previous-runs-api.open-meteo.com/v1"
    """Address of the service for past forecasts."""
    delay_hours: float = Field(default=0, ge=0, le=24 * 60)
    """How long after its hour ends the estimate of past weather counts as known."""


def _provider_of(source: object) -> str:
    if isinstance(source, dict):
        return str(source.get("provider", "files"))
    return getattr(source, "provider", "files")


Source = Annotated[
    Annotated[FileSource, Tag("files")]
    | Annotated[NyisoSource, Tag("nyiso")]
    | Annotated[PjmSource, Tag("pjm")]
    | Annotated[NinjaSource, Tag("ninja")]
    | Annotated[OpenMeteoSource, Tag("open_meteo")],
    Discriminator(
        _provider_of,
        custom_error_type="provider",
        custom_error_message="provider should be nyiso, pjm, ninja or open_meteo, or left out",
    ),
]
