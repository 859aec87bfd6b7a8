import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridmorrow.conf.errors import GridmorrowError
from gridmorrow.tasks.data import store
from support.stores import ingest, site, stored


def write(path, year, *values):
    rows = "".join(f"{year}-06-01T0{hour}:00Z,{value}\n" for hour, value in enumerate(values))
    path.write_text("time,load_kw\n" + rows)


def values(workspace):
    return stored(workspace).table()["value"].drop_nulls().to_list()


def snapshot(workspace):
    files = (path for path in workspace.data_dir.rglob("*.*") if path.suffix != ".lock")
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "meter [a]").mkdir()
    write(folder / "a.csv", 2023, 1, 2)
    write(folder / "b.csv", 2024, 3, 4)
    return folder


@pytest.fixture
def workspace(folder):
    workspace = site(folder.parent / "home [b]", {"meter": {"files": [str(folder)]}})
    assert ingest(workspace).read == 2
    return workspace


def test_a_second_run_reads_and_writes_nothing(workspace):
    before, update = snapshot(workspace), ingest(workspace)
    assert (update.read, update.unchanged, snapshot(workspace)) == (0, 2, before)


def test_a_change_takes_effect_even_at_the_same_size_and_time(workspace, folder):
    stamp = (folder / "b.csv").stat().st_mtime_ns
    write(folder / "b.csv", 2024, 3, 5)
    os.utime(folder / "b.csv", ns=(stamp, stamp))
    assert ingest(workspace).read == 1
    assert values(workspace) == [1, 2, 3, 5]
    assert len(list(workspace.data_dir.rglob("*.parquet"))) == 4


def test_other_options_or_patterns_take_effect(workspace, folder):
    changed = site(workspace.home, {"meter": {"files": [str(folder / "a.csv")], "stamp": "end"}})
    ingest(changed)
    assert [hour.hour for hour in stored(changed).table()["time_utc"]] == [23, 0]


def test_a_file_that_is_gone_or_broken_keeps_its_hours_until_a_rebuild(workspace, folder):
    (folder / "a.csv").unlink()
    write(folder / "b.csv", 2024, 3, "x")
    update = ingest(workspace)
    assert "a.csv is gone" in update.warnings[0]
    assert "b.csv, row 3" in str(update.faults[0])
    assert ingest(workspace, rebuild=True).faults
    assert values(workspace) == [1, 2, 3, 4]

    write(folder / "b.csv", 2024, 3, 4)
    ingest(workspace, rebuild=True)
    assert values(workspace) == [3, 4]


def test_a_renamed_file_is_not_missed(workspace, folder):
    (folder / "a.csv").rename(folder / "c.csv")
    assert ingest(workspace).warnings == []


def test_a_crash_before_the_manifest_changes_nothing(workspace, folder, monkeypatch):
    write(folder / "b.csv", 2024, 7, 8)
    with monkeypatch.context() as patch:
        patch.setattr(store, "write_text", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            ingest(workspace)
    assert values(workspace) == [1, 2, 3, 4]
    ingest(workspace)
    assert values(workspace) == [1, 2, 7, 8]


def test_runs_at_the_same_time_take_turns(workspace, folder):
    write(folder / "c.csv", 2025, 5, 6)
    with ThreadPoolExecutor(3) as pool:
        assert sorted(update.read for update in pool.map(ingest, [workspace] * 3)) == [0, 0, 1]


@pytest.mark.parametrize("pattern", ["manifest.json", "hourly/*.parquet"])
def test_a_damaged_store_says_how_to_mend_it(workspace, pattern):
    next(workspace.data_dir.glob(f"store/meter/{pattern}")).write_text("{")
    with pytest.raises(GridmorrowError, match="ingest --rebuild"):
        values(workspace)
    ingest(workspace, rebuild=True)
    assert values(workspace) == [1, 2, 3, 4]


def test_a_newer_format_is_left_alone(workspace):
    (workspace.data_dir / "store/meter/manifest.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(GridmorrowError, match="newer gridmorrow"):
        ingest(workspace, rebuild=True)
