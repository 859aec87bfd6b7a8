"""Names of earlier releases, which still work. Only the edges of the code use this module.

Keys and columns once said `usd`. Those spellings are accepted in any currency, and are written
beside today's where the currency is USD.
"""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import polars as pl

_Class = TypeVar("_Class", bound=type)

_PER_UNIT = """adder_per_kwh carbon_per_kg demand_charge_per_kw export_per_kwh export_price_per_kwh
fuel_per_kwh full_response_per_kwh import_fee_per_kwh import_price_per_kwh interruption_per_kwh
lost_load_per_kwh mean_price_per_kwh paid_price_per_kwh price_bounds_per_kwh price_per_kwh
price_per_mwh price_range_per_kwh reserve_per_kw running_per_hour tariff_per_kwh
usual_price_per_kwh usual_tariff_per_kwh wear_per_kwh weekend_tariff_per_kwh"""
_AMOUNTS = """cost cost_battery_wear cost_by_part cost_carbon cost_demand_charge cost_exports
cost_fuel cost_imports cost_interruption cost_reserve cost_running cost_starts cost_stops
cost_with_lost_load planned_cost proposal_cost_change realised_cost"""

DOLLAR_NAMES: Mapping[str, str] = {
    **{name: name.replace("_per_", "_usd_per_") for name in _PER_UNIT.split()},
    **{name: f"{name}_usd" for name in _AMOUNTS.split()},
    "start_cost": "start_usd",
    "stop_cost": "stop_usd",
    "exchange_rate": "usd_per_currency_unit",
}
"""The earlier spelling of each of today's names."""
_CURRENT_NAMES = {old: new for new, old in DOLLAR_NAMES.items()}
# What lies under these keys is named by the user, who may call a battery `cost`.
_USERS_NAMES = ("battery_kwh", "generators", "quality", "sources", "units")


def current_name(name: str) -> str:
    return _CURRENT_NAMES.get(name, name)


def with_current_names(values: Mapping[str, Any]) -> dict[str, Any]:
    """One level of keys in today's spelling. Raises ValueError if two spellings disagree."""
    renamed: dict[str, Any] = {}
    for key, value in values.items():
        name = current_name(key)
        if name in renamed and renamed[name] != value:
            raise ValueError(f"{name} and {DOLLAR_NAMES[name]} are one setting; keep only {name}")
        renamed[name] = value
    return renamed


def with_dollar_names(document: Any, currency: str) -> Any:
    """JSON or metrics with the earlier spellings added at every depth, if the currency is USD."""
    if currency != "USD":
        return document
    if isinstance(document, list):
        return [with_dollar_names(item, currency) for item in document]
    if not isinstance(document, Mapping):
        return document
    written = {}
    for key, value in document.items():
        is_users = key in _USERS_NAMES and isinstance(value, Mapping)
        written[key] = value if is_users else with_dollar_names(value, currency)
        prefix, dot, name = str(key).rpartition(".")
        if name in DOLLAR_NAMES:
            written[prefix + dot + DOLLAR_NAMES[name]] = written[key]
    return written


def with_dollar_columns(table: "pl.DataFrame", currency: str) -> "pl.DataFrame":
    """If the currency is USD, the earlier columns in their old places and today's after them."""
    names = [name for name in table.columns if name in DOLLAR_NAMES and currency == "USD"]
    if any(DOLLAR_NAMES[name] in table.columns for name in names):
        return table
    renamed = table.rename({name: DOLLAR_NAMES[name] for name in names})
    return renamed.with_columns(table[name] for name in names)


def with_current_columns(table: "pl.DataFrame") -> "pl.DataFrame":
    """Where a table has both spellings the earlier one counts, as older programs change that."""
    renames = {name: _CURRENT_NAMES[name] for name in table.columns if name in _CURRENT_NAMES}
    return table.drop(renames.values(), strict=False).rename(renames)


def keeps_released_names(cls: _Class) -> _Class:
    """Let a dataclass take and give its amounts of money by their earlier names.

    Its table `steps` is also taken and given as `hours`, with the earlier columns.
    """
    fields = getattr(cls, "__dataclass_fields__", {})
    initialise: Callable[..., None] = cls.__init__

    @functools.wraps(initialise)
    def take(self: object, *positional: Any, **named: Any) -> None:
        # `dataclasses.replace` passes every field, so the earlier name must win.
        for old in named.keys() & _CURRENT_NAMES.keys():
            named[_CURRENT_NAMES[old]] = named.pop(old)
        if "steps" in fields and "hours" in named:
            named["steps"] = named.pop("hours")
        initialise(self, *positional, **named)
        if "steps" in fields:
            vars(self)["steps"] = with_current_columns(vars(self)["steps"])

    released: dict[str, Any] = {"__init__": take}
    for new, old in DOLLAR_NAMES.items():
        if new in fields or hasattr(cls, new):
            released[old] = property(lambda self, name=new: getattr(self, name))
    if "steps" in fields:
        released["hours"] = property(lambda self: with_dollar_columns(self.steps, self.currency))
    for name, attribute in released.items():
        setattr(cls, name, attribute)
    return cls
