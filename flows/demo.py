"""The `demo` flow."""

from datetime import date, timedelta
from typing import Any

from prefect import flow

from ..conf.loading import PRESETS
from .backtest import backtest
from .demand_response import demand_response
from .ingest import ingest
from .nightly import nightly
from .sampler import sampler

_DAY = date(2016, 10, 13)
_BACKTEST_DAYS = 14
_PROFILES = PRESETS.parent / "demo" / "profiles.parquet"


@flow(name="demo")
def demo(config: str = "demo", home: str | None = None) -> dict[str, Any]:
    """Run every stage on the embedded data. Two days are planned, so the second scores the first.

    Args:
        config: The demo's settings, or a changed copy of them.
        home: The folder that runs write to.
    """
    ingest(config=config, home=home)
    sampling = sampler([str(_PROFILES)], config=config, home=home)
    last_known_day = _DAY - timedelta(days=3)
    response = demand_response(simulate=True, last_day=last_known_day, config=config, home=home)
    nightly(_DAY - timedelta(days=1), config=config, home=home)
    plan = nightly(_DAY, config=config, home=home)
    first_day = _DAY - timedelta(days=_BACKTEST_DAYS)
    week = backtest(
        first_day,
        _DAY - timedelta(days=1),
        ["ridge"],
        ingest_first=False,
        config=config,
        home=home,
        strategies=["rule", "nightly"],
    )
    return {
        **plan,
        "backtest_days": _BACKTEST_DAYS,
        "operation": week["operation"],
        "backtest_html": week["report_html"],
        "sampler_html": sampling["report_html"],
        "demand_response_html": response["report_html"],
    }
