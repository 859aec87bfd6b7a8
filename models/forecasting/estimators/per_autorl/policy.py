"""The trained agents of a day's 24 hours, and their stored form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np
import safetensors.numpy
import torch

from ....series.time_grid import Floats
from ..torch_threads import one_thread
from .hyperparameters import Activation
from .networks import NetworkStack
from .observations import Observations
from .scaling import HourScaling


@dataclass(frozen=True)
class HourPolicy:
    """What forecasts one clock hour: the mean of one or more actors."""

    scaling: HourScaling
    actors: Sequence[NetworkStack]

    def forecast(self, inputs: Observations) -> Floats:
        """A value for each day; NaN where its inputs are not known."""
        states = torch.from_numpy(self.scaling.states(inputs)).T[None]
        with one_thread():
            actions = torch.cat([actor(states)[0] for actor in self.actors]).numpy()
        forecast = self.scaling.forecast(inputs, actions.mean(0, np.float64))
        return np.where(inputs.is_known(), np.clip(forecast, inputs.least, inputs.most), np.nan)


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
