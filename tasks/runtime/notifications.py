"""Telling people about a failed or degraded run, through a Prefect notification block."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect.blocks.core import Block

from .steps import step
from .workspace import Workspace

_logger = logging.getLogger(__name__)


@step("notify")
def notify(workspace: Workspace, subject: str, body: str) -> None:
    """Send a message if a block is configured. A failure to send does not fail the run."""
    name = workspace.settings.operations.notification_block
    if name is None:
        return
    try:
        block: Any = Block.load(name)
        with block.raise_on_failure():
            block.notify(body, subject=f"gridmorrow, {workspace.settings.name}: {subject}")
    except Exception as error:  # its text may hold the block's secret address
        _logger.warning(
            "No notification was sent (%s). Check that operations.notification_block, %s, is a "
            "notification block in the Prefect UI and that its service answers.",
            type(error).__name__,
            name,
        )


@contextmanager
def notifying_failure(workspace: Workspace, subject: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        notify(workspace, subject, str(error) or type(error).__name__)
        raise
