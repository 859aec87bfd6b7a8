"""The trained `rl` policy in MLflow's registry, and behind `mlflow.pyfunc.load_model`."""

import json
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...models.sampling.meters import MeterData, list_hours
from ...models.sampling.policy_comparison import PolicyComparison
from ...models.sampling.policy_runs import PolicyRuns
from ...models.sampling.read_list import NightlySampler
from ...models.sampling.storage import dump_sampler, load_sampler
from ...models.series.time_grid import HOUR, UTC_TIME, TimeGrid
from ..report.findings import Findings
from ..runtime.files import unpack_files
from ..runtime.steps import step
from ..tracking.mlflow_store import TrackingError
from ..tracking.registry import Registry
from ..tracking.runs import Run

_FORMAT_VERSION = 1


@step("register-policy")
def register_policy(run: Run, study: PolicyRuns) -> tuple[dict[str, Any] | None, Findings]:
    """Store `rl` as its last hour left it. It becomes the champion if it beat `even`."""
    settings, online = study.settings, study.online
    if "rl" not in settings.policies:
        return None, Findings()
    learnt, even = (study.run(name, "kalman", settings.budget) for name in ("rl", "even"))
    assert learnt.sampler is not None
    card = {
        "format_version": _FORMAT_VERSION,
        "meters": online.meters,
        "reads": online.kind,
        "timezone": online.time_grid.timezone,
    }
    state = NightlySampler(learnt.sampler, online.first_number + len(online.times))
    files = {"model.json": json.dumps(card).encode(), "sampler.safetensors": dump_sampler(state)}
    tags = {"budget": settings.budget, "reads": online.kind, "median_mae": learnt.median("mae")}
    registry = Registry(run.workspace, "sampler")
    is_champion = PolicyComparison([even, learnt]).best is learnt
    try:
        version = registry.register(run, files, __name__, tags)
        if is_champion:
            registry.promote(version)
    except TrackingError as error:
        return None, Findings([str(error)])
    return {"name": registry.name, "version": version, "is_champion": is_champion}, Findings()


@dataclass(frozen=True)
class _Pyfunc:
    files: dict[str, bytes]

    def predict(self, model_input: Any) -> Any:
        """The reads of the local day after the last row of a pandas frame, hours by meters.

        The frame has `time_utc` and a column of readings for each meter, empty where unread.
        """
        card = json.loads(self.files["model.json"])
        state = load_sampler(self.files["sampler.safetensors"])
        time_grid, meters = TimeGrid(card["timezone"]), card["meters"]
        table = pl.from_pandas(model_input)
        if missing := [name for name in ("time_utc", *meters) if name not in table.columns]:
            raise InputError(f"The frame lacks the columns {', '.join(missing[:10])}.")
        table = table.with_columns(pl.col("time_utc").cast(UTC_TIME))
        numbers = table["time_utc"].dt.epoch("s").to_numpy() // 3600 - state.next_number
        if not len(numbers) or numbers.max() < 0:
            last = list_hours(time_grid, state.next_number - 1, 1)[0]
            raise InputError(f"The policy has run until {last.day}. Give the readings since.")
        readings = np.full((numbers.max() + 1, len(meters)), np.nan)
        readings[numbers[numbers >= 0]] = table.select(meters).to_numpy()[numbers >= 0]
        day = time_grid.local_day(table.select(pl.max("time_utc")).item()) + timedelta(days=1)
        hours = time_grid.hours([day])["time_utc"]
        past = state.next_number + np.arange(len(readings)) - hours.dt.epoch("s")[0] // 3600
        times = hours.to_numpy()[0] + HOUR * past
        unknown_kw = np.full_like(readings, np.nan)
        state.catch_up(
            MeterData(time_grid, times, meters, readings, unknown_kw, kind=card["reads"])
        )
        reads = pl.DataFrame(state.list_reads(time_grid, day), meters, orient="row")
        return reads.insert_column(0, hours).to_pandas()


def _load_pyfunc(archive: str) -> _Pyfunc:
    return _Pyfunc(unpack_files(Path(archive)))
