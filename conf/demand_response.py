"""How customers answer prices."""

from datetime import date
from typing import Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from .base import FileBesideSettings, SettingsGroup
from .money import DailyPrices, Price
from .reading import ReadOptions

ResponseModelName = Literal[
    "static_linear", "static_exponential", "static_logarithmic", "static_power",
    "linear_0", "linear_1", "linear_2", "linear_3", "linear_4", "linear_5",
    "fnn_0", "fnn_1", "fnn_2", "fnn_3", "fnn_4", "fnn_5",
    "rnn", "lstm", "calendar", "announced",
]  # fmt: skip

_PriceRange = tuple[Price, Price]


class SimulationSettings(SettingsGroup):
    """The simulated customers. The defaults are those of Xu, Sun, Nikovski, Kitamura and Mori."""

    behaviour: Literal["deferring", "anticipating"] = "deferring"
    """The paper's customers put demand off when the price is high. `anticipating` ones know the
    day's prices, and move a part of their demand to cheaper hours before or after."""
    customers: int = Field(default=100, ge=1, le=2000)
    """How many customers there are, each with a peak demand between 0.1 and 2 MW."""
    demand_noise_pct: float = Field(default=10, ge=0, le=50)
    """Standard deviation of a customer's new demand around the profile."""
    price_range_per_kwh: _PriceRange = (0.02, 0.05)
    """Each hour's price is drawn evenly from this range."""
    full_response_per_kwh: float = Field(default=0.2, gt=0)
    """The price at which a customer would wish to give up as much as its peak demand."""

    @field_validator("price_range_per_kwh")
    @classmethod
    def _check_range(cls, prices: _PriceRange) -> _PriceRange:
        if not 0 <= prices[0] <= prices[1]:
            raise ValueError("give the lowest price and then the highest, neither below zero")
        return prices


class DemandResponseSettings(SettingsGroup):
    """How customers answer prices."""

    history_file: FileBesideSettings | None = None
    """Past prices and consumption, for a `demand-response` run that is given no file."""
    last_day: date | None = None
    """Learn from nothing later, so that a past day can be planned with what it knew."""
    read_options: ReadOptions = ReadOptions()
    """How to read the history and tariff files. Timestamps without a zone are the site's."""
    models: tuple[ResponseModelName, ...] = Field(default=get_args(ResponseModelName), min_length=1)
    """The models to compare."""
    training_steps: int = Field(default=10_000, ge=10, le=1_000_000)
    """Adam steps for each neural network."""
    simulation: SimulationSettings = SimulationSettings()
    """The customers of `--simulate`."""

    usual_tariff_per_kwh: DailyPrices | None = None
    """The prices that the load forecast assumes, one or 24; by default the history's mean."""
    tariff_per_kwh: DailyPrices | None = None
    """Tomorrow's prices for customers, one or 24 from local midnight."""
    tariff_file: FileBesideSettings | None = None
    """A table of times and customers' prices. Its hours win over `tariff_per_kwh`."""
    responsive_load_pct: float = Field(default=100, gt=0, le=100)
    """Share of the site's load that answers prices as the model's customers do."""

    propose_prices: bool = False
    """Have `nightly` propose tomorrow's prices."""
    objective: Literal["peak", "cost"] = "peak"
    """What proposed prices are to lower: the net load's peak, or the schedule's cost."""
    price_bounds_per_kwh: _PriceRange | None = None
    """The lowest and highest price to propose; by default the range that the model has seen."""
    trial_days: int = Field(default=60, ge=0, le=366)
    """Test days on which `--simulate` tries proposed prices on its customers."""
    trial_peak_kw: float = Field(default=110, gt=0, le=1e7)
    """In that trial the site supplies the customers, scaled to this peak at a flat price."""

    @property
    def has_tariff(self) -> bool:
        return self.tariff_per_kwh is not None or self.tariff_file is not None

    @field_validator("models")
    @classmethod
    def _drop_repeats(cls, names: tuple[ResponseModelName, ...]) -> tuple[ResponseModelName, ...]:
        return tuple(dict.fromkeys(names))

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        bounds = self.price_bounds_per_kwh
        if bounds and bounds[0] >= bounds[1]:
            raise ValueError("price_bounds_per_kwh needs the lowest price, then a higher one")
        return self
