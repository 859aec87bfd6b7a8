"""The trained agents of a day's 24 hours, and their stored form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np
import safetensors.numpy
import torch

from ...clock import Floats
from .hyperparameters import Activation
from .networks import NetworkStack
from .population import one_thread
from .scaling import HourScaling, Inputs


@dataclass(frozen=True)
class HourPolicy:
    """What forecasts one clock hour: the mean of one or more actors."""

    scaling: HourScaling
    actors: Sequence[NetworkStack]

    def forecast(self, inputs: Inputs) -> Floats:
        with one_thread():
            return np.mean([self.scaling.forecast(actor, inputs) for actor in self.actors], 0)


def dump_policies(policies: Sequence[HourPolicy]) -> bytes:
    """Safetensors, with each hour's tensors named `<hour>.<what>`."""
    tensors = {}
    for hour, policy in enumerate(policies):
        tensors[f"{hour}.actors"] = torch.cat([actor.values for actor in policy.actors]).numpy()
        for name, values in vars(policy.scaling).items():
            tensors[f"{hour}.{name}"] = np.ascontiguousarray(values)
    return safetensors.numpy.save(tensors)


def load_policies(
    content: bytes, width: int, activations: Sequence[Sequence[Activation]]
) -> list[HourPolicy]:
    """The inverse of `dump_policies`, given the activation of each hour's actors."""
    tensors = safetensors.numpy.load(content)
    return [_load_policy(tensors, hour, width, each) for hour, each in enumerate(activations)]


def _load_policy(
    tensors: Mapping[str, np.ndarray], hour: int, width: int, activations: Sequence[Activation]
) -> HourPolicy:
    scaling = HourScaling(*(tensors[f"{hour}.{field.name}"] for field in fields(HourScaling)))
    actors = [
        NetworkStack(torch.tensor(values[None]), scaling.rotation.shape[1], width, activation)
        for values, activation in zip(tensors[f"{hour}.actors"], activations, strict=True)
    ]
    return HourPolicy(scaling, actors)
