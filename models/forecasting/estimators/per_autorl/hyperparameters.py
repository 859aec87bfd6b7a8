"""What tuning chooses for an agent, and from which ranges."""

from dataclasses import dataclass
from typing import Literal, get_args

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from .rewards import Reward

Activation = Literal["relu", "leaky_relu", "silu"]


@dataclass(frozen=True)
class Hyperparameters:
    """One agent's architecture and way of learning. The defaults are each study's first trial."""

    first_width: int
    second_width: int
    activation: Activation = "relu"
    reward: Reward = "absolute_error"
    actor_rate: float = 5e-3
    critic_rate: float = 1e-2
    weight_decay: float = 0.3
    discount: float = 0.02
    """Gamma of eq. 1."""
    soft_update: float = 0.1
    """The share of the way that target networks move after each round (eq. 5)."""
    exploration: float = 0.3
    """Standard deviation of the noise on actions, which have about unit spread."""
    priority_exponent: float = 0.4
    """Iota of eq. 7: 0 replays uniformly."""
    importance_exponent: float = 0.8
    """Beta of eq. 8: 1 undoes the bias of prioritised replay in full."""


def search_space(max_width: int) -> dict[str, BaseDistribution]:
    """A range for each field of `Hyperparameters`."""
    return {
        "first_width": IntDistribution(max_width // 2, max_width),
        "second_width": IntDistribution(max_width // 4, max_width),
        "activation": CategoricalDistribution(get_args(Activation)),
        "reward": CategoricalDistribution(get_args(Reward)),
        "actor_rate": FloatDistribution(1e-3, 1e-2, log=True),
        "critic_rate": FloatDistribution(3e-3, 2e-2, log=True),
        "weight_decay": FloatDistribution(0.05, 1.0, log=True),
        "discount": FloatDistribution(0.01, 0.5, log=True),
        "soft_update": FloatDistribution(0.02, 0.5, log=True),
        "exploration": FloatDistribution(0.15, 0.8, log=True),
        "priority_exponent": FloatDistribution(0.2, 0.8),
        "importance_exponent": FloatDistribution(0.5, 1.0),
    }
