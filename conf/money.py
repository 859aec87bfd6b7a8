"""Money in the settings and in sentences."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

LARGEST_AMOUNT = 1e12
"""Far above any price in any currency; a solver would take much more for infinity."""

Price = Annotated[float, Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)]
Cost = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]


def is_currency(code: str) -> bool:
    """Whether this is a code of ISO 4217, such as `EUR`."""
    from babel import numbers  # its tables take a moment to load

    return numbers.is_currency(code)


def currency_sign(currency: str) -> str:
    """`$` for USD, `€` for EUR, and for most others the code."""
    from babel import numbers

    return numbers.get_currency_symbol(currency, "en_US")


def format_money(amount: float, currency: str) -> str:
    """`1,204.50 $` or `433,500 ¥`, with the decimals that the currency has."""
    from babel import numbers

    return f"{amount:z,.{numbers.get_currency_precision(currency)}f} {currency_sign(currency)}"


def _spread_over_day(prices: Any) -> Any:
    if not isinstance(prices, list | tuple):
        return (prices,) * 24
    if len(prices) != 24:
        raise ValueError(f"give one price or 24, not {len(prices)}")
    return prices


DailyPrices = Annotated[tuple[Price, ...], BeforeValidator(_spread_over_day)]
"""One price for each clock hour from midnight. A single figure stands for all 24."""
