"""What a file leaves unsaid, as errors and warnings that know their option or series."""

from collections.abc import Iterable
from typing import Any, Self

from ....conf.errors import InputError


class UnsettledError(InputError):
    """An option is missing. With the `trial` values, reading can go on to find the others."""

    def __init__(self, message: str, **trial: Any) -> None:
        super().__init__(message)
        self.trial = trial


class SeriesWarning(str):
    """A warning that matters only to those who use one of its `series`."""

    series: frozenset[str] = frozenset()

    @classmethod
    def about(cls, series: Iterable[str], text: str) -> Self:
        warning = cls(text)
        warning.series = frozenset(series)
        return warning
