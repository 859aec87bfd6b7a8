"""Importing large libraries quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_libraries() -> Iterator[None]:
    """What they create lives until the end. Searching it for garbage, again and again and once more
    at the exit, would take a quarter of a short run's time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
