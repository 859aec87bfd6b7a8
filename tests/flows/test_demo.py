import json
from pathlib import Path

import polars as pl
import pytest

from gridmorrow.models.scheduling import check_plan
from gridmorrow.tasks.scheduling import read_plan
from support.site import runs_of


@pytest.mark.long
def test_the_demo_runs_every_stage(cli, home, prefect_server):
    result = cli("demo", "--home", home, "--json")
    assert result.exit_code == 0, result.stderr
    summary = json.loads(result.stdout)
    folder = Path(summary["plan_csv"]).parent
    assert check_plan(read_plan(folder / "plan.json")) == []
    assert summary["warnings"] == [
        "The answer to prices was learnt from simulated customers, not from yours."
    ]
    agents = [run for run in runs_of(home, "demo.train") if "hour" in run.data.tags]
    assert [run.data.metrics["complete_trials"] for run in agents] == [2] * 72
    reads = pl.read_csv(folder / "read_list.csv").drop("meter").to_numpy()
    assert (reads.shape, reads.sum()) == ((9, 24), 8 * 9)
    assert len(pl.read_csv(folder / "proposed_prices.csv")) == 24
    assert "Network check" in Path(summary["report_html"]).read_text()
    # A full battery is worth more than two weeks' saving, so what is left counts: at the fuel
    # price of the cheapest turbine, less a tenth for the losses.
    ours, theirs = (summary["operation"]["strategies"][name] for name in ("nightly", "rule"))
    left_kwh = ours["stored_at_end_kwh"] - theirs["stored_at_end_kwh"]
    assert ours["saving_against_rule"] + 0.9 * 0.26 * left_kwh > 0
