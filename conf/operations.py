"""Settings for running unattended: retraining, servers, notifications and clusters."""

from pydantic import Field

from .base import FileBesideSettings, SettingsGroup


class OperationsSettings(SettingsGroup):
    """Schedules, servers and retraining."""

    max_model_age_days: int = Field(default=14, ge=1)
    """`nightly` trains first when the last training was for a day longer ago than this."""
    drift_ratio: float = Field(default=1.5, gt=1)
    """Drift is a recent error this many times that of the weeks before, where each is set against
    the naive forecast's on the same days."""
    drift_window_days: int = Field(default=7, ge=1)
    """How many days make up the recent error."""
    retrain_on_drift: bool = True
    """Whether drift makes `nightly` train first. It is reported either way."""
    state_file: FileBesideSettings | None = None
    """A file in which the plant keeps its measured state, relative to the settings file. Every plan
    starts from it while it is fresh; `--state-file` wins over it."""
    nightly_cron: str | None = None
    """When `serve` runs `nightly`, in the site's time zone. Default: 5 past the issue hour."""
    has_live_readings: bool = False
    """Whether readings arrive through the day. `serve` then runs `replan` every
    `schedule.replan_minutes`."""
    train_cron: str = "30 3 * * sun"
    """When `serve` runs `train`, in the site's time zone."""
    prefect_port: int = Field(default=4200, ge=1, le=65535)
    """Loopback port of the Prefect server that `serve` starts."""
    mlflow_port: int = Field(default=5000, ge=1, le=65535)
    """Loopback port of the MLflow UI that `serve` starts."""
    notification_block: str | None = Field(default=None, pattern=r"^[a-z0-9-]+/[a-z0-9-]+$")
    """A Prefect block, such as `slack-webhook/operators`, told of a failed or degraded run."""
    dask: str | None = Field(default=None, pattern=r"^(local|(tcp|tls)://\S+)$")
    """Spread work over Dask: `local`, or a scheduler's address such as `tcp://10.0.0.5:8786`."""
