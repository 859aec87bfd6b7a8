import json
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.operations import OperationsSettings
from gridmorrow.tasks.operate.backtest import training_interval_days
from support.site import BY_PAPER, profiles, runs_of, write_site

pytestmark = pytest.mark.usefixtures("prefect_server")


def test_a_backtest_scores_every_target_and_runs_the_papers_strategies(cli, home):
    schedule = {"replay": {"confidence_levels_pct": [95]}}
    write_site(home, targets=("load", "pv"), **BY_PAPER | {"schedule": schedule})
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
    assert all(
        words in page.read_text() for words in ("Table III", "Backtest of the paper", "lost.csv")
    )
    names = {run.info.run_name for run in runs_of(home, "site.backtest")}
    assert {"load_kw: linear", "load_kw: multi_step", "pv_kw: linear"} < names


def test_a_test_period_beyond_the_data_is_refused(cli, home):
    result = cli("backtest", "--home", write_site(home), "--test-from", "2019-01-01")
    assert result.exit_code == 2
    assert "runs from 2016-07-01 to 2016-12-31" in result.stderr


def test_a_backtest_says_what_it_leaves_out_and_keeps_its_files(cli, home, without_pictures):
    gap = datetime(2016, 12, 28, 8, tzinfo=UTC), datetime(2016, 12, 29, 8, tzinfo=UTC)
    write_site(home, profiles().filter(~pl.col("time_utc").is_between(*gap)))
    released = home / "output/site/backtest/2016-12-27_2016-12-31"
    released.mkdir(parents=True)
    (released / "report.html").write_text("of an earlier release")
    words = "backtest", "--home", home, "--first-day", "2016-12-27", "--last-day", "2017-01-03"
    summary = json.loads(cli(*words, "--strategies", "tuned_rule", "--json").stdout)
    operation, warnings = summary["operation"], " ".join(summary["warnings"])
    assert operation["left_out_days"] == ["2016-12-28", "2016-12-29"]
    assert operation["months"] == [{"month": "2016-12", "billed_days": 3, "days_in_month": 31}]
    assert len(pl.read_csv(operation["steps_csv"])) == 3 * 24
    assert "Not tested (3 of 8 days): 2017-01-01 to 2017-01-03" in warnings
    page = Path(summary["report_html"]).read_text()
    assert "2016-12 (3 of 31 days)" in page
    assert "2 of the test&#39;s 5 days are left out" in page

    again = cli(*words, "--strategies", "rule")
    assert again.stdout.startswith("Over 3 days, the battery's own rule cost")
    assert Path(summary["report_html"]).read_text() == page
    pages = {path.read_text() for path in released.parent.glob("*/report.html")}
    assert (len(pages), "of an earlier release" in pages) == (3, True)
    newest = Path(again.stdout.rpartition("Report: ")[2].strip())
    assert (released / "report.html").resolve() == newest.resolve()


@pytest.mark.parametrize(
    ("operations", "days"),
    [
        pytest.param({}, 7, id="each Sunday"),
        pytest.param({"train_cron": "0 3 * * mon,thu"}, 4, id="twice a week"),
        pytest.param({"train_cron": "0 3 1 * *"}, 15, id="when nightly finds the model old"),
        pytest.param({"train_cron": "0 * * * *"}, 1, id="hourly"),
    ],
)
def test_a_backtest_trains_as_often_as_serve(operations, days):
    assert training_interval_days(OperationsSettings(**operations)) == days


def test_a_training_schedule_that_is_none_is_named():
    with pytest.raises(InputError, match="train_cron"):
        training_interval_days(OperationsSettings(train_cron="weekly"))
