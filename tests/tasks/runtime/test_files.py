import csv
import errno
import io
import json
import os
import shutil
from datetime import UTC, date, datetime
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import GridmorrowError
from gridmorrow.tasks.runtime.files import csv_text, json_text, write_text


def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    path = tmp_path / "plan.csv"
    write_text(path, "old")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(GridmorrowError, match=r"plan\.csv: No space left on device"):
        write_text(path, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("plan.csv", "old")]


def test_a_command_refuses_to_start_on_a_full_disk(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=4096))
    result = cli("demo", "--home", tmp_path / "new")
    assert result.exit_code == 1
    assert result.stderr.startswith(f"Error: The disk that holds {tmp_path / 'new'} is full.")


def test_text_cannot_act_as_a_formula_but_numbers_stay_numbers():
    noon = datetime(2019, 6, 12, 12, tzinfo=UTC)
    frame = pl.DataFrame({"=name": ["=1+1", "MT1"], "kw": [-1.5, 2.0], "time_utc": [noon, None]})
    assert list(csv.reader(io.StringIO(csv_text(frame)))) == [
        ["'=name", "kw", "time_utc"],
        ["'=1+1", "-1.5", "2019-06-12T12:00:00Z"],
        ["MT1", "2.0", ""],
    ]


def test_json_is_strict():
    text = json_text({"kw": np.array([1.0, np.nan]), "day": date(2019, 6, 12)})
    assert json.loads(text) == {"kw": [1.0, None], "day": "2019-06-12"}
