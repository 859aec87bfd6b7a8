import json
from datetime import timedelta
from pathlib import Path

import yaml
from prefect.blocks.system import Secret

from gridmorrow.flows.ingest import ingest
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.tracking.mlflow_store import mlflow_client
from support.provider_files import utc
from support.providers import KEY, live_settings, stand_in


def test_read_prints_hourly_csv_and_keeps_text_as_text(cli, tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "time;meter;kWh\n" + "".join(f"1.7.2024 12:{m};=A1;0,1\n" for m in ("00", "20", "40"))
    )
    refused = cli("read", path)
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "--timezone" in refused.stderr
    assert "Did you mean Europe/Berlin?" in cli("read", path, "--timezone", "Europe/Berln").stderr
    result = cli("read", path, "--timezone", "Europe/Berlin")
    assert result.stdout == "time_utc,series,value,unit\n2024-07-01T10:00:00Z,'=A1,0.3,kWh\n"
    as_json = json.loads(cli("read", path, "--timezone", "UTC", "--json").stdout)
    assert as_json["rows"] == [
        {"time_utc": "2024-07-01T12:00:00Z", "series": "=A1", "value": 0.3, "unit": "kWh"}
    ]


def test_providers_that_are_down_stop_only_a_site_with_nothing_stored(cli, home, prefect_server):
    with stand_in(utc("2025-06-04T02:00")) as providers:
        (home / "gridmorrow.yaml").write_text(yaml.safe_dump(live_settings(providers, 1)))

        def run():
            return cli("ingest", "--home", home, "--now", providers.now.isoformat(), "--json")

        providers.is_down = True
        first = run()
        assert (first.exit_code, first.stdout) == (1, "")
        assert "Error: Source nyiso: " in first.stderr

        providers.is_down = False
        sound = run()
        assert (sound.exit_code, json.loads(sound.stdout)["warnings"]) == (0, [])

        providers.is_down, providers.now = True, providers.now + timedelta(days=2)
        summary = json.loads(run().stdout)
    assert "status 503. Its stored data is used." in summary["warnings"][0]
    assert summary["quality"]["load"]["is_stale"]
    assert "load is stale" in Path(summary["report_html"]).read_text()
    with mlflow_client(Workspace.open(None, home)) as client:
        newest = client.search_runs([client.get_experiment_by_name("live.ingest").experiment_id])[0]
    assert newest.data.metrics["quality.load.is_stale"] == 1


def test_a_key_from_a_prefect_secret_is_used_and_written_nowhere(home, prefect_server):
    Secret(value=KEY).save("stand-in-key", overwrite=True)
    with stand_in(utc("2025-06-04T02:00")) as providers:
        source = providers.source("pjm", history_days=2, key_variable="STAND_IN_KEY")
        settings = {"data": {"sources": {"pjm": source}, "load": {"source": "pjm"}}}
        (home / "gridmorrow.yaml").write_text(yaml.safe_dump(settings))
        assert ingest(providers.now, home=str(home))["sources"]["pjm"]["stored_hours"] == 27
    assert not any(KEY.encode() in path.read_bytes() for path in home.rglob("*") if path.is_file())
