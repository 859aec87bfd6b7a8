"""Prices as settings."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

Price = Annotated[float, Field(ge=-1e3, le=1e3)]


def _spread_over_day(prices: Any) -> Any:
    if not isinstance(prices, list | tuple):
        return (prices,) * 24
    if len(prices) != 24:
        raise ValueError(f"give one price or 24, not {len(prices)}")
    return prices


DailyPrices = Annotated[tuple[Price, ...], BeforeValidator(_spread_over_day)]
"""One price for each clock hour from midnight. A single figure stands for all 24."""
