"""The grid connection and its tariff."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, model_validator

from ..base import SettingsGroup
from ..compatibility import with_current_names
from ..money import Cost, DailyPrices, Price
from .times import Holidays, Span, Window
from .urdb import read_urdb
from .values import EACH_HOUR, MANY, ONE, ONE_OR_MANY, Name, Size, counting, require_distinct

ALL_HOURS = "all_hours"
"""The name of the charge that `demand_charge_per_kw` makes."""

_HourlySizes = Annotated[
    Annotated[Size, ONE] | Annotated[tuple[Size, ...], EACH_HOUR, MANY], ONE_OR_MANY
]
_HourlyPrices = Annotated[
    Annotated[Price, ONE] | Annotated[tuple[Price, ...], EACH_HOUR, MANY], ONE_OR_MANY
]
_MonthlyCosts = Annotated[
    Annotated[Cost, ONE] | Annotated[tuple[Cost, ...], counting(12, "one for each month"), MANY],
    ONE_OR_MANY,
]


class TariffPeriod(Window):
    """Prices that hold in a window. For each price, the first period that gives it wins."""

    import_per_kwh: Price | None = None
    """In place of `tariff_per_kwh`."""
    import_fee_per_kwh: Price | None = None
    """In place of the grid's `import_fee_per_kwh`."""
    export_per_kwh: Price | None = None
    """In place of the grid's `export_per_kwh`."""

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        if {self.import_per_kwh, self.import_fee_per_kwh, self.export_per_kwh} == {None}:
            raise ValueError("give import_per_kwh, import_fee_per_kwh or export_per_kwh")
        return self


class DemandCharge(SettingsGroup):
    """A charge on the highest import of each billing month, as the mean of a step."""

    name: Name
    """Names the charge in the bill and in state files."""
    per_kw: _MonthlyCosts
    """One figure, or 12 by the month in which the billing month begins."""
    windows: tuple[Window, ...] = ()
    """When imports count towards it; by default always."""
    ratchet_pct: float = Field(default=0, ge=0, le=100)
    """At least this share of the highest peak of the months before is billed."""
    ratchet_months: int = Field(default=11, ge=1, le=36)
    """How many months the ratchet looks back."""


class GridOutage(Span):
    """A time in which the connection is cut or limited. A step that it touches counts whole."""

    import_limit_kw: Size = 0
    """What may still be bought."""
    export_limit_kw: Size = 0
    """What may still be sold."""


class GridSettings(SettingsGroup):
    """The connection to a public grid."""

    import_limit_kw: _HourlySizes
    """Most power that the site may buy: one figure, or 24 from midnight."""
    export_limit_kw: _HourlySizes = 0
    """Most power that the site may sell, likewise."""
    outages: tuple[GridOutage, ...] = ()
    """Planned outages, and times of lower limits."""
    urdb_file: str | None = Field(default=None, exclude=True)
    """A tariff of OpenEI's Utility Rate Database, in JSON. It stands for `periods`,
    `demand_charges` and the fixed charges."""
    tariff_per_kwh: DailyPrices | None = None
    """Price of imports where there is no day-ahead price: one figure, or 24 from midnight."""
    weekend_tariff_per_kwh: DailyPrices | None = None
    """The tariff of Saturdays, Sundays and `holidays`, where it differs."""
    import_fee_per_kwh: _HourlyPrices = 0
    """Added to the day-ahead price of imports: network charges and taxes. One figure or 24."""
    export_per_kwh: DailyPrices | None = None
    """Price of exports, one figure or 24; by default the day-ahead price, and else nothing."""
    periods: tuple[TariffPeriod, ...] = ()
    """Prices by season, kind of day and time of day. They win over the four settings above."""
    holidays: Holidays | None = None
    """The tariff's holidays; by default it has none."""
    demand_charge_per_kw: Cost = 0
    """Charge on the highest import of each billing month, as the mean of a step."""
    demand_charges: tuple[DemandCharge, ...] = ()
    """Further demand charges, each with its own hours, season and ratchet."""
    fixed_per_month: Price = 0
    """A standing charge, spread evenly over the billing month."""
    fixed_per_day: Price = 0
    """A standing charge by the day."""
    billing_day: int = Field(default=1, ge=1, le=28)
    """The day of the month on which a billing month begins."""
    not_modelled: tuple[str, ...] = ()
    """Parts of the real tariff that these settings lack; each run repeats them. `urdb_file` adds
    its own."""
    holds_reserve: bool = True
    """Count the connection's unused capacity as reserve."""
    emissions_kg_per_kwh: float = Field(default=0, ge=0, le=100)
    """CO2 given off for each kWh imported."""

    @model_validator(mode="before")
    @classmethod
    def _read_urdb_file(cls, values: Any, info: ValidationInfo) -> Any:
        """What the file says is kept in its place, so that a stored plan needs no file."""
        if not isinstance(values, dict) or not isinstance(values.get("urdb_file"), str):
            return values
        own = with_current_names(values)
        tariff = read_urdb(own.pop("urdb_file"), (info.context or {}).get("folder", ""))
        clashing = {*tariff, "tariff_per_kwh", "demand_charge_per_kw"} - {"not_modelled"}
        if given := sorted(clashing & own.keys()):
            raise ValueError(f"urdb_file gives the tariff; remove {' and '.join(given)}")
        notes = own.get("not_modelled", ())
        if isinstance(notes, list | tuple):
            own["not_modelled"] = [*notes, *tariff["not_modelled"]]
        return tariff | own

    @model_validator(mode="after")
    def _check_tariffs(self) -> Self:
        if self.weekend_tariff_per_kwh and not self.tariff_per_kwh:
            raise ValueError("weekend_tariff_per_kwh needs tariff_per_kwh for other days")
        require_distinct([ALL_HOURS, *(each.name for each in self.demand_charges)], "charges")
        if not self.holidays and any("holiday" in window.days for window in self.windows):
            raise ValueError("a window names holiday, so holidays must give a country or dates")
        return self

    @property
    def windows(self) -> list[Window]:
        return [*self.periods, *(each for c in self.demand_charges for each in c.windows)]

    @property
    def charges(self) -> tuple[DemandCharge, ...]:
        """All its demand charges."""
        if not self.demand_charge_per_kw:
            return self.demand_charges
        return (
            DemandCharge(name=ALL_HOURS, per_kw=self.demand_charge_per_kw),
            *self.demand_charges,
        )

    @property
    def most_kw(self) -> tuple[float, float]:
        """The highest limits of imports and of exports."""
        limits = self.import_limit_kw, self.export_limit_kw
        buying, selling = (max(each) if isinstance(each, tuple) else each for each in limits)
        return buying, selling

    @property
    def has_steady_limits(self) -> bool:
        return not self.outages and self.most_kw == (self.import_limit_kw, self.export_limit_kw)

    def omissions(self) -> list[str]:
        """Warnings of what the tariff leaves out, or cannot be used for."""
        warnings = []
        if self.not_modelled:
            warnings.append(f"Not modelled in the tariff: {'; '.join(self.not_modelled)}.")
        if any(self.export_per_kwh or ()) and "export_limit_kw" not in self.model_fields_set:
            warnings.append(
                "site.grid has export_per_kwh but no export_limit_kw, so nothing is exported in "
                "any step. Give the limit."
            )
        return warnings
