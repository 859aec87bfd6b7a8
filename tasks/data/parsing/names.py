"""What the name of a column says: its plain form, its unit, and whether it holds times."""

import re
import unicodedata
from functools import lru_cache

from ....conf.money import is_currency
from ....models.series.units import AC_ENERGY_UNITS, NO_UNIT, POWER_UNITS, WEATHER_UNITS

_CONTROL = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f\u200b\ufeff]")
_SIGNS = str.maketrans(
    {"°": " deg", "$": " usd ", "€": " eur ", "£": " gbp ", "%": " pct ", "/": " per "}
)
_PRICE = re.compile(r"(?:^|_)(?:([a-z]{3}|ct|p|c|cents?|pence)_)?per_([km])whr?(?=_|$)")
# Without the stroke only well-known money counts, as ALL, TOP and CUP are currencies too.
_PRICE_WITHOUT_STROKE = re.compile(
    r"(?:^|_)(usd|eur|gbp|chf|aud|cad|nzd|dkk|nok|sek|pln|czk|jpy|inr|cents?)_?([km])whr?(?=_|$)"
)
_PRICE_IN_ENERGY = re.compile(
    r"((?:[a-z]+_){0,2}(?:price|\w*preis|prix|precio|prezzo|lmp))_([km])wh"
)
_ENERGY_WORDS = re.compile(r"consum|usage|import|export|load|verbrauch|high|low|peak")
_SMALL_COINS = {"C": "CT", "CENT": "CT", "CENTS": "CT", "CT": "CT", "P": "P", "PENCE": "P"}
_TIME_WORDS = re.compile(
    r"time(?!_?zone)|date|stamp|datum|zeit|fecha|heure|"
    r"(^|_)(ts|dt|utc|day|hour|hora|start|begin|from|end|ending|to|period|interval|von|bis)($|_)"
)


def _compatible(text: str) -> str:
    # The ordinal sign often stands for degrees, and would become the letter o.
    return unicodedata.normalize("NFKC", text.replace("º", "°"))


@lru_cache(maxsize=4096)
def clean_text(cell: str | None) -> str:
    """A cell without padding, control characters, full-width letters or loose accents."""
    if cell is None or (cell.isascii() and cell.isprintable()):
        return (cell or "").strip()
    return _CONTROL.sub(" ", _compatible(cell)).strip()


def plain_name(name: str) -> str:
    """Lower-case words joined by underscores: `Net Load (kW)` becomes `net_load_kw`."""
    return re.sub(r"[\W_]+", "_", _compatible(name).translate(_SIGNS).lower()).strip("_")


def signed_name(name: str) -> str:
    """As `plain_name`, with signs spelt out: `A+` becomes `a_plus`, and `A-` `a_minus`."""
    name = re.sub(r"[-\u2212](?!\w)|(?<!\S)[-\u2212](?=[A-Za-z]\b)", " minus ", _compatible(name))
    return plain_name(name.replace("+", " plus "))


_UNITS = {
    plain_name(unit): unit
    for unit in (
        *POWER_UNITS,
        *(unit for units in WEATHER_UNITS.values() for unit in units if unit != "K"),
        *("kvar", "Mvar", "kVA", "kV", "Hz", "%", *AC_ENERGY_UNITS),
    )
} | {
    "watt": "W",
    "watts": "W",
    "kilowatts": "kW",
    "megawatts": "MW",
    "kw_h": "kWh",
    "k_wh": "kWh",
    "m_wh": "MWh",
    "k_w": "kW",
    "mw_h": "MWh",
    "mwhr": "MWh",
    "kwhr": "kWh",
    "watt_hours": "Wh",
    "kilowatt_hours": "kWh",
    "megawatt_hours": "MWh",
    "celsius": "degC",
    "deg_c": "degC",
    "fahrenheit": "degF",
    "deg_f": "degF",
    "w_m2": "W/m2",
    "wm2": "W/m2",
    "m_s": "m/s",
    "kmh": "km/h",
    "mp_per_h": "mph",
}
_ALTERNATIVES = "|".join(sorted(_UNITS, key=len, reverse=True))
# A unit at the end wins: in `W building kW` the W is no unit.
_UNIT_PLACES = (
    re.compile(rf"(?:^|_)({_ALTERNATIVES})$"),
    re.compile(rf"(?:^|_)(?!w_)({_ALTERNATIVES})(?=_)"),
    re.compile(r"([km]wh?)$"),
)


def split_unit(name: str) -> tuple[str, str | None]:
    """A plain name without its unit, and the unit: `load_kw` gives `load` and `kW`."""
    if price := _PRICE.search(name) or _PRICE_WITHOUT_STROKE.search(name):
        energy = "kWh" if price[2] == "k" else "MWh"
        coin, after = (price[1] or "").upper(), name[price.end() :]
        if coin in _SMALL_COINS or (coin and is_currency(coin)):
            stem = (name[: price.start()] + after).strip("_")
            return stem, f"{_SMALL_COINS.get(coin, coin)}/{energy}"
        return (name[: price.end(1) if coin else price.start()] + after).strip("_"), f"?/{energy}"
    if (price := _PRICE_IN_ENERGY.fullmatch(name)) and not _ENERGY_WORDS.search(name):
        return price[1], f"?/{'kWh' if price[2] == 'k' else 'MWh'}"
    if name.endswith(("w_per_h", "wh_per_h")):
        return name, None  # people write kW/h for power and for energy
    if "temp" in name and name.endswith(("_c", "_f")):
        return name[:-2], f"deg{name[-1].upper()}"
    if "temp" in name and name.endswith("_k"):
        return name[:-2], "K"
    for place in _UNIT_PLACES:
        if found := place.search(name):
            rest = name[: found.start()] + name[found.end() :]
            return rest.strip("_"), _UNITS[found[1]]
    return name, None


def parse_unit(text: str) -> str | None:
    """The usual spelling of a unit that stands alone; None if `text` is no unit."""
    if text in (NO_UNIT, "K"):
        return text
    rest, unit = split_unit(plain_name(text))
    return None if rest else unit


def is_time_name(name: str) -> bool:
    """Whether a plain name suggests dates or times."""
    return bool(_TIME_WORDS.search(name)) and split_unit(name)[1] is None
