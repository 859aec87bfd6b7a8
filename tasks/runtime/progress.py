"""Shows the progress of long work: bars on a terminal, an occasional log line elsewhere."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

import rich.markup
import rich.progress
from rich.console import Console

from ...models.progress import Progress

_logger = logging.getLogger(__name__)
_LOG_INTERVAL_S = 10


@contextmanager
def progress_display() -> Iterator[Progress]:
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _logging_progress()
        return
    with rich.progress.Progress(console=console, transient=True) as bars:
        bar = bars.add_task("", visible=False)

        def show(label: str, done: int, total: int) -> None:
            text = rich.markup.escape(label)
            bars.update(bar, description=text, completed=done, total=total, visible=True)

        yield show


def _logging_progress() -> Progress:
    logged_at_s = time.monotonic()

    def log(label: str, done: int, total: int) -> None:
        nonlocal logged_at_s
        if time.monotonic() - logged_at_s >= _LOG_INTERVAL_S:
            _logger.info("%s: %d of %d", label, done, total)
            logged_at_s = time.monotonic()

    return log
