"""The live process: the API and the brokers on their threads, and the planning on another."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from ipaddress import ip_address
from pathlib import Path

import uvicorn
from prefect.deployments import run_deployment

from ...models.operation.clock import Clock
from ...tasks.operate.live.site_operator import Flows, SiteOperator
from ...tasks.runtime.workspace import Workspace
from ...tasks.upkeep.pruning import prune_site
from ..nightly import nightly, train_first
from .api import create_api
from .credentials import find_token
from .guard import Guard
from .launch import LiveOptions
from .mqtt import MqttBridge

_logger = logging.getLogger("gridmorrow.live")
_TURN_S, _PUBLISH_S = 5, 1


def _flows(config: Path | None, options: LiveOptions) -> Flows:
    path, home = config and str(config), str(options.home)
    slug = Workspace.open(config, home).settings.slug

    def plan_night(day: date) -> None:
        if options.simulated_start:  # whose clock waits for the plan
            nightly(day, config=path, home=home)
        else:
            run_deployment(f"{nightly.name}/{slug}", parameters={"day": str(day)}, timeout=0)

    return Flows(partial(train_first, path, home), plan_night, partial(prune_site, patience_s=0))


def _repeat(works: Sequence[Callable[[], None]], wake: threading.Event, pause_s: float) -> None:
    def repeat() -> None:
        while True:
            wake.clear()
            for work in works:
                try:
                    work()
                except Exception:
                    _logger.exception("A turn of the live process failed.")
            wake.wait(pause_s)

    threading.Thread(target=repeat, daemon=True).start()


def run_live(options: LiveOptions) -> None:
    """Until SIGTERM."""
    operators = [
        SiteOperator(config, options.home, Clock(options.simulated_start), _flows(config, options))
        for config in options.configs
    ]
    turns, wake = [operator.catch_up for operator in operators], threading.Event()

    def on_readings() -> None:
        # A simulation goes on only once the work that its new time brings is done.
        for turn in turns if options.simulated_start else [wake.set]:
            turn()

    bridges = [
        MqttBridge(operator, broker, on_readings)
        for operator in operators
        if (broker := operator.workspace.settings.operations.mqtt)
    ]
    api = create_api({each.workspace.settings.slug: each for each in operators}, on_readings)
    is_on_loopback = ip_address(options.host).is_loopback
    guarded = Guard(api, find_token(options.home), is_on_loopback, options.requests_per_minute)
    for bridge in bridges:
        bridge.start()
    _repeat(turns, wake, _TURN_S)
    _repeat([bridge.publish for bridge in bridges], threading.Event(), _PUBLISH_S)
    signal.signal(signal.SIGTERM, lambda *_: None)  # uvicorn raises it again once it has stopped
    uvicorn.run(
        guarded,
        host=options.host,
        port=options.port,
        log_level="warning",
        proxy_headers=False,
        timeout_graceful_shutdown=5,
    )
    for bridge in bridges:
        bridge.stop()


if __name__ == "__main__":
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    handler.setLevel(logging.WARNING)
    logging.getLogger("gridmorrow").addHandler(handler)
    run_live(LiveOptions.model_validate_json(sys.argv[1]))
    os._exit(0)  # without waiting for a training; every write is atomic
