"""Settings for running unattended: retraining, servers, the API, MQTT and clusters."""

from ipaddress import ip_address
from typing import Annotated

from pydantic import Field, field_validator

from .base import FileBesideSettings, SettingsGroup

_Topic = Annotated[str, Field(pattern=r"^[\w.-]+(/[\w.-]+)*$", max_length=200)]


class MqttSettings(SettingsGroup):
    """A broker through which `serve` takes readings in and hands instructions out."""

    host: str = Field(min_length=1)
    """The broker's name or address."""
    port: int = Field(default=1883, ge=1, le=65535)
    """Its port; with TLS usually 8883."""
    username: str | None = Field(default=None, coerce_numbers_to_str=True)
    """Needs the password in the environment variable `GRIDMORROW_MQTT_PASSWORD`."""
    uses_tls: bool = False
    """Whether to encrypt, and check the broker's certificate."""
    ca_file: FileBesideSettings | None = None
    """A certificate authority of your own. It switches TLS on."""
    prefix: _Topic = "gridmorrow"
    """The site's topics begin with `<prefix>/<site>/`."""
    discovery_prefix: _Topic | None = "homeassistant"
    """Where Home Assistant looks for new devices; null announces none."""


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
    """Whether readings arrive through the day in files or from providers. `serve` then re-plans
    every `schedule.replan_minutes`, as it does anyway while readings are posted."""
    replan_stray_pct: float = Field(default=10, gt=0, le=100)
    """`serve` re-plans at once when a posted state of charge is this far from what the
    instructions make of the posted load, as a share of the battery's range."""
    keep_days: int | None = Field(default=None, ge=1, le=36_500)
    """`serve` prunes plans, runs and models older than this once a day. By default it keeps all."""
    train_cron: str = "30 3 * * sun"
    """When `serve` runs `train`, in the site's time zone."""
    prefect_port: int = Field(default=4200, ge=1, le=65535)
    """Loopback port of the Prefect server that `serve` starts."""
    mlflow_port: int = Field(default=5000, ge=1, le=65535)
    """Loopback port of the MLflow UI that `serve` starts."""
    api_port: int = Field(default=8400, ge=1, le=65535)
    """Port of the plant's API and the live page. If this default is busy, a free one is taken."""
    api_host: str = "127.0.0.1"
    """The address that the API listens on. Beyond loopback, such as `0.0.0.0`, reads need the token
    too."""
    api_requests_per_minute: int = Field(default=1200, ge=1)
    """How many requests the API answers for one caller."""
    mqtt: MqttSettings | None = None
    """The plant's MQTT broker, if it has one."""
    notification_block: str | None = Field(default=None, pattern=r"^[a-z0-9-]+/[a-z0-9-]+$")
    """A Prefect block, such as `slack-webhook/operators`, told of a failed or degraded run."""
    dask: str | None = Field(default=None, pattern=r"^(local|(tcp|tls)://\S+)$")
    """Spread work over Dask: `local`, or a scheduler's address such as `tcp://10.0.0.5:8786`."""

    @field_validator("api_host")
    @classmethod
    def _check_api_host(cls, host: str) -> str:
        try:
            return str(ip_address("127.0.0.1" if host == "localhost" else host))
        except ValueError:
            raise ValueError(f"{host!r} is no IP address such as 127.0.0.1 or 0.0.0.0") from None
