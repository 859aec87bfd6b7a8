"""The files that a new site starts from."""

from pathlib import Path

import polars as pl

from ...conf.errors import InputError
from ...conf.loading import PRESETS
from .files import write_csv, write_text
from .workspace import DEFAULT_CONFIG_NAME

_CONF = PRESETS.parent
_CREDIT = "# The example meter holds SimBench profiles (simbench.de), under the ODbL 1.0.\n"


def write_starter(folder: Path) -> Path:
    """Write commented settings and the example meter that they read; return the settings' path."""
    settings_path, meter_path = folder / DEFAULT_CONFIG_NAME, folder / "example_meter.csv"
    for path in (settings_path, meter_path):
        if path.exists():
            raise InputError(f"{path} exists already. Move it, or give another folder.")
    profiles = pl.read_parquet(_CONF / "demo" / "profiles.parquet")
    write_csv(meter_path, profiles.select("time_utc", "load_kw", "wind_kw", "pv_kw"))
    write_text(settings_path, (_CONF / "starter.yaml").read_text(encoding="utf-8") + "\n" + _CREDIT)
    return settings_path
