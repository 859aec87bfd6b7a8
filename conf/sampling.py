"""The network and the meter-sampling policy."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from .base import FileBesideSettings, SettingsGroup

PolicyName = Literal[
    "even", "proportional", "ip", "ftl", "rl_paper", "rl_untrained", "rl", "variance", "unlimited"
]
ForecasterName = Literal["kalman", "gru_gp", "profile", "last_read"]
ReadKind = Literal["angle", "kw"]
PLAIN_FORECASTERS: tuple[ForecasterName, ...] = ("profile", "last_read")


def _parse_fraction(value: object) -> object:
    if not isinstance(value, str):
        return value
    try:
        numerator, _, denominator = value.partition("/")
        return float(Fraction(float(numerator)) / Fraction(float(denominator or 1)))
    except (ValueError, ArithmeticError):
        raise ValueError(f"{value!r} is no share; write it as 0.5 or 2/3") from None


def _drop_repeats(values: tuple[object, ...]) -> tuple[object, ...]:
    return tuple(dict.fromkeys(values))


_Share = Annotated[float, Field(gt=0, le=1), BeforeValidator(_parse_fraction)]
_Distinct = AfterValidator(_drop_repeats)


class SamplingSettings(SettingsGroup):
    """The network and the meter-sampling policy."""

    network: str | None = Field(default=None, min_length=1)
    """A pandapower case such as `case14`, or a `.m`, `.mat`, `.json` or bus `.csv` file."""
    base_mva: float | None = Field(default=None, gt=0)
    """Power base of the per-unit impedances in CSV tables, which do not state it; 1 if unset."""
    min_voltage_pu: float | None = Field(default=None, gt=0, lt=1)
    """Lowest allowed voltage. If unset, each bus's own limit, else 0.9."""
    max_voltage_pu: float | None = Field(default=None, gt=1, lt=2)
    """Highest allowed voltage. If unset, each bus's own limit, else 1.1."""
    checked_hours: int = Field(default=6, ge=2, le=1000)
    """Hours of every power flow that pandapower solves again as a check."""
    load_scale: float = Field(default=1.0, gt=0, le=10)
    """Sum of the customers' peaks in the offline days, over the network's nominal load."""
    pv_share: float = Field(default=0.3, ge=0, le=5)
    """Mean PV peak of a customer over its peak load, when a PV profile is given."""
    measurements: FileBesideSettings | None = None
    """Table of `time`, `meter`, `load_kw` and any `angle_deg`, in the simulation's place."""
    reads: ReadKind | None = None
    """What a read tells: the phase `angle`, or the hour's `kw`. If unset, the angle if there is a
    network or the measurements have one."""
    angle_noise_deg: float = Field(default=0, ge=0, le=10)
    """Standard deviation of a read angle's error. It is added to simulated angles."""
    power_noise_pct: float = Field(default=0, ge=0, le=100)
    """The same for a read in kW, in % of the meter's mean load."""
    is_live_load: bool = False
    """Whether the estimated total of `measurements` is the site's load until its meter tells."""

    budget: _Share = 2 / 3
    """Reads a day, as a share of reading every meter 24 times: `0.5`, or a fraction as `2/3`."""
    curve_budgets: Annotated[tuple[_Share, ...], _Distinct] = (1 / 6, 1 / 3, 1 / 2, 2 / 3, 5 / 6)
    """Budgets of the curve of error against budget, drawn for `even` and `variance`."""
    policies: Annotated[tuple[PolicyName, ...], _Distinct] = Field(
        default=get_args(PolicyName), min_length=1
    )
    """The policies to compare."""
    forecasters: Annotated[tuple[ForecasterName, ...], _Distinct] = Field(
        default=get_args(ForecasterName), min_length=1
    )
    """All policies are compared on each of these. The first leads the report."""
    nightly_policy: Literal["even", "proportional", "ip", "ftl", "rl_paper", "rl", "variance"] = (
        "variance"
    )
    """The policy that writes tomorrow's read list."""
    offline_days: int = Field(default=30, ge=4, le=366)
    """The first days, with every meter read, on which forecasters and policies are trained."""
    online_days: int = Field(default=335, ge=1, le=3660)
    """The most days that follow them, on which policies are run and scored."""

    episodes: int = Field(default=500, ge=0, le=100_000)
    """Offline episodes of `rl_paper`."""
    rl_episodes: int = Field(default=200, ge=0, le=100_000)
    """Offline episodes of `rl`, a day each."""
    discount: float = Field(default=0.95, gt=0, le=0.999)
    """Discount factor of `rl_paper`, for each hour."""
    policy_layers: int = Field(default=1, ge=1, le=4)
    """Hidden layers of `rl_paper`'s network."""
    policy_units: int = Field(default=10, ge=1, le=256)
    """Units in each hidden layer of `rl_paper`'s network."""
    gru_units: int = Field(default=5, ge=1, le=256)
    """Hidden units of the GRU that predicts angles."""
    gru_steps: int = Field(default=300, ge=1, le=100_000)
    """Offline gradient steps of the GRU."""
    gp_hours: int = Field(default=240, ge=24, le=1000)
    """Hours on which the Gaussian processes are conditioned: random ones, and at a refit the
    newest."""
    gp_neighbours: int = Field(default=24, ge=1, le=1000)
    """Each Gaussian process sees the angle differences to this many nearest buses."""
    gp_steps: int = Field(default=30, ge=1, le=10_000)
    """Gradient steps on the Gaussian processes' marginal likelihood."""
    gp_refit_days: int | None = Field(default=14, ge=1, le=366)
    """Days after which the Gaussian processes are fitted to the newest loads; never if null."""
    tuning_trials: int = Field(default=0, ge=0, le=1000)
    """Optuna trials that choose the three layer sizes above by rolling origin; 0 keeps them."""

    @field_validator("network")
    @classmethod
    def _find_network_beside_settings(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name is None or name.isidentifier():  # one of pandapower's cases
            return name
        return str(Path((info.context or {}).get("folder", ""), Path(name).expanduser()))

    @model_validator(mode="after")
    def _check_live_load(self) -> Self:
        if self.is_live_load and self.measurements is None:
            raise ValueError("is_live_load needs real readings; set measurements")
        return self
