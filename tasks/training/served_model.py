"""What `mlflow.pyfunc.load_model` makes of a registered forecaster.

Stored models name this module, so it cannot move.
"""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import polars as pl

from ...conf.errors import InputError
from ...models.forecasting.selection.day_ahead import forecast_days
from ...models.forecasting.selection.trained_model import TrainedModel
from ...models.series.site_data import Target
from ...models.series.time_grid import UTC_TIME
from ...models.series.timeline import Timeline
from ..runtime.files import unpack_files


@dataclass(frozen=True)
class _ServedForecaster:
    model: TrainedModel

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        """From a pandas frame of `time_utc` and `value_kw`, the next day's hours in that form."""
        if missing := {"time_utc", "value_kw"} - set(model_input.columns):
            raise InputError(f"The history lacks the columns {', '.join(sorted(missing))}.")
        history = pl.from_pandas(model_input).select(
            pl.col("time_utc").cast(UTC_TIME), value=pl.col("value_kw")
        )
        kind, time_grid = self.model.kind, self.model.forecaster.time_grid
        hour = time_grid.floor_column(pl.col("time_utc"))
        history = history.group_by(time_utc=hour).agg(pl.mean("value"))
        timeline = Timeline.measured(kind, "kW", history)
        if (span := timeline.span()) is None:
            raise InputError("The history has no values; give at least the last four weeks.")
        days = [time_grid.local_day(span[1]) + timedelta(days=1)]
        forecasts = forecast_days(self.model, Target(kind, timeline), days)
        return (
            time_grid.hours(days)
            .select(
                "time_utc",
                value_kw=time_grid.spread(days, forecasts.values),
                is_fallback=bool(forecasts.fallbacks),
            )
            .to_pandas()
        )


def _load_pyfunc(archive_path: str) -> _ServedForecaster:
    return _ServedForecaster(TrainedModel.load(unpack_files(Path(archive_path))))
