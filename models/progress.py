"""How long work reports its progress without knowing who listens."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the steps finished and the steps in all."""


def ignore_progress(label: str, done: int, total: int) -> None:
    """The listener for callers who do not care."""
