"""A home that the first release (aa34fd4) wrote at /srv/site, opened in another folder.

It has two days' plans, a champion, a sampler's state, and a store with a file that has since gone.
"""

import json
import tarfile
from datetime import UTC, date, datetime
from pathlib import Path

import mlflow
import polars as pl
import pytest

from gridmorrow.models.scheduling import check_plan
from gridmorrow.tasks.data.site_targets import load_site_data
from gridmorrow.tasks.operate.stored.folders import folders_in_force
from gridmorrow.tasks.operate.stored.in_force import InForce
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.scheduling import read_plan
from support.site import mlflow_of, night, runs_of

pytestmark = pytest.mark.usefixtures("without_pictures")

ARCHIVE = Path(__file__).parents[1] / "fixtures" / "home_of_format_1.tar.xz"
RELEASED_COST, SAMPLER_MAE_KW = 256.10084, 8876.4186
"""Of its next day, planned by that release from the end of the plan before."""


@pytest.fixture
def home(tmp_path, prefect_server):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def stored_load(home):
    return load_site_data(Workspace.open(home=home)).targets["load"].history.frame.sort("time_utc")


def test_its_next_day_is_planned_without_training_or_losing_a_value(cli, home):
    store = home / "data/released/store/meter/hourly"
    written = pl.read_parquet(store / "*.parquet").sort("time_utc").select("time_utc", "value")
    assert stored_load(home).select("time_utc", "value").equals(written)
    last = read_plan(home / "output/released/2016-10-11/plan.json")
    assert check_plan(last) == []
    (home / "state.json").write_text(last.end_state.model_dump_json())

    summary = night(cli, home, "2016-10-12", "--state", home / "state.json")
    assert summary["cost_usd"] == pytest.approx(RELEASED_COST, abs=1e-3)
    assert summary["models"]["load"] == {"model": "ridge", "version": "1", "fallback_reason": None}
    assert len(runs_of(home, "released.train")) == 2  # the training and its child, as before
    assert stored_load(home).select("time_utc", "value").equals(written)
    assert [
        text for text in summary["warnings"] if "is gone" not in text and "assumes" not in text
    ] == []
    metrics = {run.info.run_name: run.data.metrics for run in runs_of(home, "released.nightly")}
    assert "actual.realised_cost_usd" in metrics["2016-10-10"]
    # Only a sampler that goes on from its state has scored just the one new day.
    assert metrics["2016-10-12"]["meter_forecast_mae_kw"] == pytest.approx(SAMPLER_MAE_KW, rel=1e-4)


def test_a_replan_keeps_its_plan_and_mlflow_loads_its_model(cli, home):
    before = (home / "output/released/2016-10-11/plan.json").read_text()
    night(cli, home, "2016-10-11", "--from-hour", 14)
    first, second = folders_in_force(Workspace.open(home=home), date(2016, 10, 11)).values()
    assert (first / "plan.json").read_text() == before
    assert len(read_plan(second / "plan.json").hours) == 10
    assert len(read_plan(second / "horizon.json").hours) == 37
    released = InForce.find(Workspace.open(home=home), datetime(2016, 10, 11, 8, tzinfo=UTC))
    assert released.plan_json()["hours"] == json.loads(before)["hours"]

    model = mlflow.pyfunc.load_model(mlflow_of(home).get_model_version("released.load", "1").source)
    history = pl.read_csv(home / "meter.csv", try_parse_dates=True).rename({"load_kw": "value_kw"})
    assert len(model.predict(history.to_pandas())) == 24
