"""The `demo` flow."""

from datetime import date, timedelta
from typing import Any

from prefect import flow

from .nightly import nightly

_DAY = date(2016, 10, 13)


@flow(name="demo")
def demo(config: str = "demo", home: str | None = None) -> dict[str, Any]:
    """Train on the embedded data and plan two days, so that the second can score the first.

    Args:
        config: The demo's settings, or a changed copy of them.
        home: The folder that runs write to.
    """
    nightly(_DAY - timedelta(days=1), config=config, home=home)
    return nightly(_DAY, config=config, home=home)
