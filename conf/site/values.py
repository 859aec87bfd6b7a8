"""The kinds of value that the site's settings share."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag

# Beyond these sizes a solver's tolerances are no longer small beside the site's smallest figures.
Size = Annotated[float, Field(ge=0, le=1e7)]
PositiveSize = Annotated[float, Field(gt=0, le=1e7)]
Percent = Annotated[float, Field(ge=0, le=100)]

ONE, MANY = Tag("one"), Tag("many")
ONE_OR_MANY = Discriminator(lambda value: "many" if isinstance(value, list | tuple) else "one")
"""Spares the user a complaint about the form that was not meant."""


def counting(count: int, what: str) -> AfterValidator:
    def check(values: tuple[Any, ...]) -> tuple[Any, ...]:
        if len(values) != count:
            raise ValueError(f"give one figure or {count}, {what}, not {len(values)}")
        return values

    return AfterValidator(check)


EACH_HOUR = counting(24, "one for each hour from midnight")


def _check_name(name: str) -> str:
    # A name heads CSV columns, so it must not begin like a spreadsheet's formula.
    if not (name[:1].isalnum() and name.isprintable() and len(name) <= 40):
        raise ValueError("a name starts with a letter or digit and has at most 40 characters")
    return name


Name = Annotated[str, AfterValidator(_check_name)]


def require_distinct(names: Iterable[str], what: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two {what} are named {repeated[0]}; give each its own name")
