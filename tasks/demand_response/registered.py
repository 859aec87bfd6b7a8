"""The registered demand-response model, for nightly runs and for `mlflow.pyfunc.load_model`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...conf.compatibility import with_current_columns
from ...conf.errors import InputError
from ...models.demand_response.history import History
from ...models.demand_response.trained_model import ResponseModel
from ...models.series.time_grid import UTC_TIME, Floats
from ..runtime.files import unpack_files
from ..runtime.workspace import Workspace
from ..tracking.registry import Registry

_FEWEST_KNOWN_HOURS = 24


def registry(workspace: Workspace) -> Registry:
    return Registry(workspace, "demand_response")


def load_champion(workspace: Workspace) -> ResponseModel | None:
    stored = registry(workspace).champion()
    return stored and ResponseModel.load(stored.files)


def has_measured_champion(workspace: Workspace) -> bool:
    try:
        model = load_champion(workspace)
    except InputError:  # one that cannot be read is there to be replaced
        return False
    return model is not None and not model.card.is_simulated


@dataclass(frozen=True)
class _Pyfunc:
    model: ResponseModel

    def predict(self, model_input: Any) -> Floats:
        """Consumption in kW for the last rows of a pandas frame, in which it is missing.

        The columns are `time_utc`, `price_per_kwh` and `consumption_kw`, one row an hour.
        """
        table = with_current_columns(pl.from_pandas(model_input)).with_columns(
            pl.col("time_utc").cast(UTC_TIME)
        )
        history = History.from_table(table, self.model.card.calendar_settings())
        known = np.flatnonzero(np.isfinite(history.consumption))
        last = np.flatnonzero(history.hours["time_utc"].is_in(table["time_utc"].implode()))[-1]
        if len(known) < _FEWEST_KNOWN_HOURS or known[-1] == last:
            raise InputError(
                "Give at least a day of known consumption (nine are best), and after it the hours "
                "to predict, with a price and no consumption."
            )
        prices = history.filled_price[None, known[-1] + 1 : last + 1]
        return self.model.predictor.roll_out(history, known[-1:] + 1, prices)[0]


def _load_pyfunc(archive: str) -> _Pyfunc:
    return _Pyfunc(ResponseModel.load(unpack_files(Path(archive))))
