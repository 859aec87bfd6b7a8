import json
from pathlib import Path

import polars as pl
import pytest

from support.forecasting import TIME_GRID, heated_load, timeline
from support.site import runs_of

LOAD, TEMPERATURE = heated_load()
OPTIONS = ("--test-from", "2019-10-09", "--timezone", TIME_GRID.timezone)


def write_series(path, column, grid):
    stamp = pl.col("time_utc").dt.to_string("%Y-%m-%dT%H:%M:%SZ")
    timeline(column, grid).frame.select(stamp, pl.col("value").alias(column)).write_csv(path)
    return path


@pytest.fixture
def meter(tmp_path):
    return write_series(tmp_path / "meter.csv", "load_kw", LOAD)


def test_each_model_is_one_run_with_the_same_metrics(cli, home, meter):
    models = ("--models", "seasonal_naive, linear,ridge", "--issue-hour", 7)
    summary = json.loads(cli("evaluate", meter, *OPTIONS, *models, "--home", home, "--json").stdout)
    assert (summary["champion"], summary["issue_hour"]) == ("ridge", 7)
    assert summary["models"]["seasonal_naive"]["mae"] == pytest.approx(
        abs(LOAD[100:] - LOAD[93:-7]).mean(), rel=0.01
    )
    assert "observed weather" not in Path(summary["report_html"]).read_text()

    runs = {
        run.data.params.get("model"): run.data.metrics for run in runs_of(home, "site.evaluate")
    }
    assert runs.keys() == {None, *summary["models"]}
    for model, metrics in summary["models"].items():
        for name in ("mape_pct", "mae", "rmse", "mase", "pinball_loss", "coverage_90_pct"):
            assert runs[model][name] == pytest.approx(metrics[name])


def test_observed_weather_is_labelled_wherever_the_results_appear(cli, home, meter, tmp_path):
    weather = write_series(tmp_path / "weather.csv", "temperature_c", TEMPERATURE)
    words = ("--models", "ridge", "--weather", weather, "--home", home)
    result = cli("evaluate", meter, *OPTIONS, *words)
    page = Path(result.stdout.rpartition("Report: ")[2].strip())
    for text in (result.stdout, result.stderr, page.read_text()):
        assert "observed weather" in text.lower()
    summary = json.loads(page.with_name("summary.json").read_text())
    assert summary["uses_observed_weather"]
    assert summary["models"]["ridge"]["mape_pct"] < 1.5
    assert {run.data.tags["observed_weather"] for run in runs_of(home, "site.evaluate")} == {"True"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--models", "rigde"), "Did you mean"),
        (("--models", ","), "no model ','"),
        (("--models", "operator"), "needs an operator's forecast"),
        (("--test-from", "2019-08-01"), "takes 56 days"),
        (("--test-from", "2020-01-01"), "runs from 2019-07-01 to 2019-11-07"),
        (("--test-from", "9/10/19"), "--test-from"),
        (("--issue-hour", 24), "issue_hour"),
        (("--refit-every", 0), "refit_every_days"),
    ],
)
def test_bad_options_get_a_plain_message(cli, tmp_path, meter, words, message):
    result = cli("evaluate", meter, *OPTIONS, *words, "--home", tmp_path, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_weather_file_without_weather_is_refused(cli, tmp_path, meter):
    result = cli("evaluate", meter, *OPTIONS, "--weather", meter, "--home", tmp_path)
    assert result.exit_code == 2
    assert "hold no weather" in result.stderr
