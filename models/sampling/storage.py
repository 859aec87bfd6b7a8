"""A nightly sampler as safetensors bytes: named arrays, and no code."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import safetensors.numpy

from .gaussian_process import LoadProcesses
from .gru import OnlineGru
from .gru_gp import GruGpForecaster
from .integer_program import IntegerProgramPolicy
from .kalman import AngleMap, KalmanForecaster
from .leader import LeaderPolicy
from .mdp import Mdp
from .policy import EvenPolicy
from .read_list import NightlySampler
from .reinforce import ReinforcePolicy
from .sampler import Sampler
from .variance import VariancePolicy

# A stored part is named by its place here, so new kinds go at the end.
_KINDS = (
    NightlySampler,
    Sampler,
    Mdp,
    KalmanForecaster,
    AngleMap,
    GruGpForecaster,
    OnlineGru,
    LoadProcesses,
    EvenPolicy,
    IntegerProgramPolicy,
    LeaderPolicy,
    ReinforcePolicy,
    VariancePolicy,
)
_ROOT = "state"


def dump_sampler(sampler: NightlySampler) -> bytes:
    return safetensors.numpy.save(dict(_flatten(sampler, _ROOT)))


def load_sampler(content: bytes) -> NightlySampler:
    """The inverse of `dump_sampler`. Raises ValueError if the content is not such a state."""
    try:
        return _rebuild(safetensors.numpy.load(content), _ROOT)
    except (safetensors.SafetensorError, LookupError, TypeError) as error:
        raise ValueError(f"not a sampler's state ({error})") from None


def _flatten(value: Any, path: str) -> Iterator[tuple[str, np.ndarray]]:
    if not dataclasses.is_dataclass(value):
        yield path, np.array(value, order="C")
        return
    yield f"{path}.kind", np.array(_KINDS.index(type(value)))
    for field in dataclasses.fields(value):
        yield from _flatten(getattr(value, field.name), f"{path}.{field.name}")


def _rebuild(arrays: Mapping[str, np.ndarray], path: str) -> Any:
    if path in arrays:
        return arrays[path].copy() if arrays[path].ndim else arrays[path].item()
    kind: Any = _KINDS[arrays[f"{path}.kind"].item()]
    names = (field.name for field in dataclasses.fields(kind))
    return kind(**{name: _rebuild(arrays, f"{path}.{name}") for name in names})
