import json
from pathlib import Path

import pytest

from support.site import runs_of, write_site

pytestmark = pytest.mark.usefixtures("prefect_server")


def test_a_backtest_scores_every_target_and_replays_the_schedule(cli, home):
    write_site(home, targets=("load", "pv"), schedule={"replay": {"confidence_levels_pct": [95]}})
    settings = home / "gridmorrow.yaml"
    settings.write_text(
        settings.read_text().replace("- meter.csv", "- meter.csv\n      - lost.csv")
    )
    period = ("--test-from", "2016-10-29", "--test-to", "2016-10-31")
    result = cli("backtest", "--home", home, *period, "--models", "linear,multi_step")
    assert result.exit_code == 0, result.stderr
    assert "perfect_foresight" in result.stdout

    page = Path(result.stdout.rpartition("Report: ")[2].strip())
    summary = json.loads(page.with_name("summary.json").read_text())
    assert summary["targets"].keys() == {"load", "pv"}
    assert summary["replay"]["days"] == 3
    lost, assumed = summary["warnings"]
    assert "lost.csv" in lost
    assert "site.generators" in assumed
    assert len(page.with_name("load_forecasts.csv").read_text().splitlines()) == 1 + 24 + 25 + 24
    assert all(words in page.read_text() for words in ("Table III", "Replay of the", "lost.csv"))
    names = {run.info.run_name for run in runs_of(home, "site.backtest")}
    assert {"load_kw: linear", "load_kw: multi_step", "pv_kw: linear"} < names


def test_a_test_period_beyond_the_data_is_refused(cli, home):
    result = cli("backtest", "--home", write_site(home), "--test-from", "2019-01-01")
    assert result.exit_code == 2
    assert "runs from 2016-07-01 to 2016-12-31" in result.stderr
