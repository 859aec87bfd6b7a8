"""`gridmorrow serve` as a process, and a browser that can reach nothing else."""

import json
import os
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

from gridmorrow.flows.servers.processes import free_port, is_port_free
from support.site import start

CHROMIUM = shutil.which("chromium")


def own_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}


@contextmanager
def serving(home, *options):
    """Yields what it announces, and checks that it stops cleanly."""
    ports = {f"--{name}-port": free_port() for name in ("prefect", "mlflow", "api")}
    words = ["serve", "--home", home, "--json", *options, *sum(ports.items(), ())]
    with (home / "serve.log").open("w") as log:
        process = start(*words, env=own_environment(), stderr=log)
    try:
        lines = [*iter(lambda: process.stdout.readline() or "}\n", "}\n"), "}"]
        assert len(lines) > 1, (home / "serve.log").read_text()
        yield json.loads("".join(lines))
    finally:
        process.send_signal(signal.SIGTERM)
        rest, _ = process.communicate(timeout=120)
    assert (process.returncode, rest) == (0, "")
    for log in ("serve.log", "data/.link/server.log"):
        assert "Traceback" not in (home / log).read_text()
    assert all(is_port_free(port) for port in ports.values())


@contextmanager
def browsing():
    if CHROMIUM is None:
        pytest.skip("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    offline = [
        "--disable-quic",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=offline)
        page = browser.new_page(viewport={"width": 1280, "height": 860})
        page.set_default_timeout(90_000)
        yield page
        browser.close()


def photograph(page, name):
    """Set GRIDMORROW_SCREENSHOTS to a folder to keep the pictures."""
    if folder := os.environ.get("GRIDMORROW_SCREENSHOTS"):
        page.wait_for_timeout(3000)
        page.screenshot(path=Path(folder, f"{name}.png"))
