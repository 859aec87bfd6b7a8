"""The manual's controller against `serve`, for a simulated day, and the page that it leaves."""

import json
import re
import sys
from pathlib import Path

import httpx
import pytest

from support.live import HOUR, START, powers
from support.serving import own_environment, photograph, serving
from support.site import GRIDMORROW, start

MANUAL = Path(__file__).parents[3] / "docs" / "api.md"


class Plant:
    """The shop, whose battery loses what the settings' defaults say."""

    interval_hours = 1

    def __init__(self, efficiency=0.9):
        self.efficiency, self.stored_kwh, self.imports_kw, self.levels_kwh = efficiency, 50, [], []

    def next_reading(self):
        self.reading = powers(START + len(self.imports_kw) * HOUR)
        return len(self.imports_kw) < 36 and self.reading | {"battery_kwh": self.stored_kwh}

    def discharge(self, kw):
        most_in_kw = min(50, (100 - self.stored_kwh) / self.efficiency)
        kw = max(-most_in_kw, min(kw, 50, self.stored_kwh * self.efficiency))
        change_kwh = kw / self.efficiency if kw > 0 else kw * self.efficiency
        self.stored_kwh = max(self.stored_kwh - change_kwh, 0)
        self.imports_kw.append(self.reading["load_kw"] - self.reading["pv_kw"] - kw)
        self.levels_kwh.append(self.stored_kwh)


@pytest.mark.long
def test_the_manual_s_controller_runs_a_day_and_the_page_shows_it(page, shop, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    example, plant = {}, Plant()
    exec(re.search(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1], example)
    with serving(shop, "--simulate-from", "2016-09-20T00:00") as served:
        url, token = served["api_url"], Path(served["token_file"]).read_text().strip()
        example["control"](plant, f"{url}/v1/sites/site", token)
        assert plant.levels_kwh[29] > plant.levels_kwh[23] + 30  # filled in the cheap hours
        assert len(list(shop.glob("output/site/issued/2016-09-20/*"))) == 24
        assert httpx.get(f"{url}/v1/health").json()["status"] == "ok"
        check_page(page, url)
        check_warm_command(shop)
    logs = [path for path in shop.rglob("*.log") if token in path.read_text()]
    assert logs == []


def check_page(page, url):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(url)
    text = page.inner_text("body")
    for words in ("Import at most", "The month's bill so far", "Saved against", "Data quality"):
        assert words in text
    step = page.locator(".chart").first.locator(".steps > div").nth(5)
    assert not step.locator("p").is_visible()
    step.hover()
    load_kw = powers(START + 29 * HOUR)["load_kw"]
    assert f"As it went: {load_kw:.1f} kW" in step.locator("p").inner_text()
    photograph(page, "live-page")

    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_role("link", name="2016-09-20", exact=True).click()
    assert "Tuesday, 2016-09-20" in page.inner_text("h1")
    page.get_by_role("link", name="API").click()
    page.get_by_text("/v1/sites/{site}/readings").wait_for()
    assert [address for address in asked if not address.startswith((url, "data:"))] == []


def check_warm_command(home):
    """With `-X importtime`, a command that ran by itself would list Prefect."""

    def run(*words):
        program = [sys.executable, "-X", "importtime", GRIDMORROW]
        process = start(*words, "--json", program=program, env=own_environment(), cwd=home)
        return *process.communicate(timeout=300), process.returncode

    for _ in range(20):  # until the libraries are loaded
        output, log, code = run("nightly", "--day", "2016-09-22")
        if "prefect.flows" not in log:
            break
    assert (code, json.loads(output)["day"], "prefect.flows" in log) == (0, "2016-09-22", False)
    assert "The plan for 2016-09-22 is in" in log
    output, log, code = run("nightly", "--day", "soon")
    assert (output, code, "'soon' is not a day" in log) == ("", 2, True)
