"""Where the site's load, wind, PV and covariates come from."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .base import SettingsGroup
from .events import Event
from .sources import OpenMeteoSource, Source
from .text import did_you_mean

_SourceName = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_-]{0,63}$")]
_SeriesName = Annotated[str, Field(coerce_numbers_to_str=True)]
_SeriesNames = _SeriesName | Annotated[tuple[_SeriesName, ...], Field(min_length=1)]


class SeriesChoice(SettingsGroup):
    """One series of one source."""

    source: str
    """A name from `data.sources`."""
    series: str | None = Field(default=None, coerce_numbers_to_str=True)
    """The series, as `gridmorrow read` names it; may be left out where only one fits."""

    def sources(self) -> list[str]:
        """The names of the sources that it draws on."""
        return [self.source]


class PublishedSeries(SeriesChoice):
    """A series that is published before its hours: a forecast or a day-ahead price."""

    published_hour: int | None = Field(default=None, ge=0, le=23)
    """Local hour on the day before at which a day's values are out, if the source does not say."""


class Scale(SettingsGroup):
    """Two sizes that correspond. They are stated, since a peak found in the data would leak."""

    from_kw: float = Field(gt=0)
    """A size in the source, such as its capacity or usual peak, in kW whatever its unit."""
    to_kw: float = Field(gt=0)
    """The same size at the site."""


class Term(SettingsGroup):
    """A part of a sum. A name alone stands for that series of the same source."""

    source: str | None = None
    """A name from `data.sources`; by default that of the series which it is added to."""
    series: _SeriesNames | None = None
    """As `series` of the sum's first part."""

    @model_validator(mode="before")
    @classmethod
    def _allow_a_name(cls, term: object) -> object:
        return {"series": term} if isinstance(term, str | int | list) else term


class PowerSeries(SeriesChoice):
    """The site's load, wind or PV."""

    series: _SeriesNames | None = None  # pyright: ignore[reportIncompatibleVariableOverride]
    """The series, as `gridmorrow read` names it; may be left out where only one fits. A list
    names registers that take turns, such as day and night: whichever have a reading are added."""
    plus: tuple[Term, ...] = ()
    """Series to add, such as PV to a net meter. The sum is missing wherever a part is."""
    minus: tuple[Term, ...] = ()
    """Series to subtract, such as exports or a battery's charging."""
    scale: Scale | None = None
    """Brings the series to the site's size; left out for the site's own meter."""
    capacity_kw: float | None = Field(default=None, gt=0)
    """The most that it can be at the site. Forecasts stop there; readings far above are faults."""
    operator_forecast: PublishedSeries | None = None
    """Someone else's forecast of the same series, scaled alike."""
    sign: Literal[1, -1] | None = None
    """-1 if the meter counts the other way. By default, wind and PV that are negative nearly
    throughout are turned round, with a warning."""
    events: tuple[Event, ...] = ()
    """Shutdowns, curtailment and changes of plant, past and planned."""

    def terms(self) -> list[tuple[int, str, str | tuple[str, ...] | None]]:
        """The sign, source and series of each part of the sum."""
        signed = [*((1, term) for term in self.plus), *((-1, term) for term in self.minus)]
        others = [(sign, term.source or self.source, term.series) for sign, term in signed]
        return [(1, self.source, self.series), *others]

    def sources(self) -> list[str]:
        return [source for _, source, _ in self.terms()]

    @property
    def driving_weather(self) -> str | None:
        """The weather that the series is worked out from, if it has no meter."""
        if getattr(self, "panels", None):
            return "irradiance"
        return "wind_speed" if getattr(self, "turbine", None) else None


class Panels(SettingsGroup):
    """A fixed PV array."""

    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north; by default that of the Open-Meteo source."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Degrees east; by default that of the Open-Meteo source."""
    tilt_deg: float = Field(default=30, ge=0, le=90)
    """Angle from the horizontal."""
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    """Compass direction that the panels face: 90 is east, 180 south. By default the equator."""
    loss_pct: float = Field(default=14, ge=0, lt=100)
    """Losses in wiring, soiling and the inverter."""

    @property
    def facing_deg(self) -> float:
        towards_equator = 0 if (self.latitude or 0) < 0 else 180
        return towards_equator if self.azimuth_deg is None else self.azimuth_deg


class Turbine(SettingsGroup):
    """A wind turbine."""

    hub_height_m: float = Field(default=40, ge=5, le=300)
    """Height of the hub."""
    wind_height_m: float = Field(default=100, ge=2, le=300)
    """Height at which the source gives the wind speed."""
    shear_exponent: float = Field(default=0.14, ge=0, le=0.6)
    """Exponent of the power law between the two heights; 0.14 suits open land."""
    power_curve: tuple[tuple[float, float], ...] = Field(
        default=((3, 0), (5, 0.09), (7, 0.3), (9, 0.63), (11, 0.93), (12, 1), (25, 1)), min_length=2
    )
    """Pairs of wind speed in m/s and share of capacity; the turbine stands still outside them."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if any(slower[0] >= faster[0] for slower, faster in pairwise(self.power_curve)):
            raise ValueError("the wind speeds of power_curve must rise")
        if not all(0 <= share <= 1 for _, share in self.power_curve):
            raise ValueError("power_curve gives output as a share of capacity, from 0 to 1")
        return self


def _check_modelled(power: PowerSeries, plant: str) -> None:
    if power.capacity_kw is None:
        raise ValueError(f"with {plant}, capacity_kw must give the plant's size")
    if power.scale:
        raise ValueError(f"with {plant}, capacity_kw gives the size; remove scale")
    if power.plus or power.minus or isinstance(power.series, tuple):
        raise ValueError(f"with {plant}, the series is one kind of weather and cannot be a sum")


class PvSeries(PowerSeries):
    """The site's PV: metered, or worked out from irradiance."""

    panels: Panels | None = None
    """For a site without a PV meter: the series is then global horizontal irradiance."""

    @model_validator(mode="after")
    def _check_panels(self) -> Self:
        if self.panels:
            _check_modelled(self, "panels")
        return self


class WindSeries(PowerSeries):
    """The site's wind power: metered, or worked out from wind speed."""

    turbine: Turbine | None = None
    """For a site without a wind meter: the series is then wind speed."""

    @model_validator(mode="after")
    def _check_turbine(self) -> Self:
        if self.turbine:
            _check_modelled(self, "turbine")
        return self


class WeatherSeries(PublishedSeries):
    """A weather forecast, or observed weather."""

    observed_as_forecast: bool = False
    """For studies: let observations stand in for a forecast. Results are labelled so."""


class MoreWeather(WeatherSeries):
    """Further variables from one source, such as directions, cloud and other heights."""

    series: _SeriesNames | None = None  # pyright: ignore[reportIncompatibleVariableOverride]
    """A list of series; by default all of the source's, except power and prices."""


class WeatherSettings(SettingsGroup):
    """Weather that may help the forecasts."""

    temperature: WeatherSeries | None = None
    """Air temperature."""
    irradiance: WeatherSeries | None = None
    """Global horizontal irradiance."""
    wind_speed: WeatherSeries | None = None
    """Wind speed."""
    more: tuple[MoreWeather, ...] = ()
    """Any number of further variables. They may also stand alone, without the three above."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north. With it, PV forecasts know the sun's position and a clear sky's output. By
    default that of an Open-Meteo source under `more`."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Degrees east."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self

    def named(self) -> dict[str, WeatherSeries | None]:
        return {name: getattr(self, name) for name in ("temperature", "irradiance", "wind_speed")}


class PriceSeries(PublishedSeries):
    """Day-ahead prices of energy from the grid."""

    exchange_rate: float | None = Field(default=None, gt=0)
    """What one unit of the prices' currency is worth in the site's, where the two differ."""
    adder_per_kwh: float = 0
    """Added to the price of imports, such as a delivery charge. Exports do not earn it."""


class DataSettings(SettingsGroup):
    """Where the site's load, wind, PV and covariates come from."""

    sources: dict[_SourceName, Source] = Field(default={})
    """Files and services, under names of your choice: lower-case letters, digits, `-` and `_`."""
    load: PowerSeries | None = None
    """The site's load. Training and planning need it."""
    wind: WindSeries | None = None
    """The site's wind power, if it has any."""
    pv: PvSeries | None = None
    """The site's PV, if it has any."""
    weather: WeatherSettings = WeatherSettings()
    """Weather that may help the forecasts."""
    price: PriceSeries | None = None
    """Day-ahead prices, for a grid-tied site that pays them."""
    stale_after_hours: float = Field(default=30, gt=0)
    """A series whose newest hour is this much older than its source's delay is called stale."""

    def choices(self) -> dict[str, SeriesChoice]:
        """Every series that the site uses, by its key under `data`."""
        powers = {"load": self.load, "wind": self.wind, "pv": self.pv}
        choices: dict[str, SeriesChoice | None] = {**powers, "price": self.price}
        for kind, power in powers.items():
            choices[f"{kind}.operator_forecast"] = power and power.operator_forecast
        choices |= {f"weather.{name}": series for name, series in self.weather.named().items()}
        choices |= {f"weather.more.{n}": more for n, more in enumerate(self.weather.more)}
        return {key: choice for key, choice in choices.items() if choice}

    def place(self) -> tuple[float, float] | None:
        """The latitude and longitude of the weather, if they are known."""
        for each in (self.weather, *(self.sources[more.source] for more in self.weather.more)):
            if not isinstance(each, WeatherSettings | OpenMeteoSource):
                continue
            if each.latitude is not None and each.longitude is not None:
                return each.latitude, each.longitude
        return None

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        for key, choice in self.choices().items():
            for source in choice.sources():
                if source not in self.sources:
                    raise ValueError(
                        f"{key}.source is {source!r}, which is not under data.sources."
                        + did_you_mean(source, self.sources)
                    )
        if self.load and any(event.kind == "curtailment" for event in self.load.events):
            raise ValueError("load.events: only wind and PV are curtailed; mark a shutdown")
        for kind, plant in (("wind", self.wind), ("pv", self.pv)):
            if plant and any(event.load_kw is not None for event in plant.events):
                raise ValueError(f"{kind}.events: a plant that is shut down has no load_kw")
        if self.pv and (panels := self.pv.panels):
            has_place = isinstance(self.sources[self.pv.source], OpenMeteoSource)
            if not has_place and None in (panels.latitude, panels.longitude):
                raise ValueError("pv.panels needs latitude and longitude, which its source lacks")
        return self
