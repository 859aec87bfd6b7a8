"""A small site on the embedded profiles, for tests of whole flows."""

import json
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import yaml
from mlflow import MlflowClient

from gridmorrow.conf.loading import PRESETS

GRIDMORROW = str(Path(sys.executable).with_name("gridmorrow"))
WITH_AGENTS = {
    "forecast": {"models": ["ridge", "per_autorl", "ensemble"]},
    "per_autorl": {"trials": 2, "trials_at_once": 1, "updates": 64, "max_width": 8},
}
PLANT = {
    "batteries": [{"name": "battery", "max_kwh": 100, "max_charge_kw": 50, "max_discharge_kw": 50}],
    "grid": {
        "import_limit_kw": 300,
        "tariff_per_kwh": [0.1] * 6 + [0.3] * 18,
        "demand_charge_per_kw": 8,
    },
}
ISLAND = {"format_version": 1, "site": {}, "schedule": {"method": "paths"}}
"""The paper's plant."""
BY_PAPER = ISLAND | {"schedule": {}}


def profiles(step_minutes=60):
    quarters = pl.read_parquet(PRESETS.parent / "demo" / "profiles.parquet")
    since_july = quarters.filter(pl.col("time_utc") >= datetime(2016, 7, 1, tzinfo=UTC))
    steps = since_july.group_by_dynamic("time_utc", every=f"{step_minutes}m")
    return steps.agg(pl.mean("load_kw", "wind_kw", "pv_kw").round(3))


def write_site(home, meter=None, targets=("load",), **settings):
    """Make `home` a site named `site`, by default with a battery and the default planner, and
    return it."""
    (profiles() if meter is None else meter).write_csv(home / "meter.csv")
    data = {kind: {"source": "meter", "series": kind} for kind in targets}
    defaults = {
        "format_version": 2,
        "site": PLANT,
        "timezone": "Europe/Berlin",
        "data": {"sources": {"meter": {"files": ["meter.csv"]}}, **data},
        "forecast": {"models": ["ridge"]},
    }
    (home / "gridmorrow.yaml").write_text(yaml.safe_dump(defaults | settings))
    return home


def night(cli, home, day, *options, exit_code=0):
    """Run `nightly` and return its JSON summary."""
    result = cli("nightly", "--home", home, "--date", day, "--json", *options)
    assert result.exit_code == exit_code, result.stderr
    return json.loads(result.stdout)


def start(*words, program=(GRIDMORROW,), **options):
    """The command as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*program, *map(str, words)], **pipes | options)


def mlflow_of(home):
    uri = f"sqlite:///{home / 'mlruns' / 'mlflow.db'}"
    return MlflowClient(uri, uri)


def runs_of(home, experiment):
    client = mlflow_of(home)
    return client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
