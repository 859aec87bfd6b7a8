"""A nightly sampler as safetensors bytes: named arrays, and no code."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import safetensors.numpy

from .forecasters.gaussian_process import LoadProcesses
from .forecasters.gru import OnlineGru
from .forecasters.gru_gp import GruGpForecaster
from .forecasters.kalman import KalmanForecaster
from .forecasters.reading_map import ReadingMap
from .mdp import Mdp
from .policies.integer_program import IntegerProgramPolicy
from .policies.leader import LeaderPolicy
from .policies.learnt.credit import ReadCredits
from .policies.learnt.network import ReadNetwork
from .policies.learnt.policy import LearntPolicy
from .policies.policy import EvenPolicy, ProportionalPolicy
from .policies.reinforce import ReinforcePolicy
from .policies.variance import VariancePolicy
from .read_list import NightlySampler
from .sampler import Sampler

# A stored part is named by its place here, so new kinds go at the end.
_KINDS = (
    NightlySampler,
    Sampler,
    Mdp,
    KalmanForecaster,
    ReadingMap,
    GruGpForecaster,
    OnlineGru,
    LoadProcesses,
    EvenPolicy,
    IntegerProgramPolicy,
    LeaderPolicy,
    ReinforcePolicy,
    VariancePolicy,
    ProportionalPolicy,
    LearntPolicy,
    ReadNetwork,
    ReadCredits,
)
# What fields were called when all reads were angles. Fields added since then have defaults.
_EARLIER_NAMES = {
    "readings": "angle_deg",
    "reading_map": "angle_map",
    "reading_mean": "angle_mean_deg",
    "to_readings": "to_angles",
    "reading_error_sum": "angle_error_sum",
    "reading_floor": "angle_floor_deg",
}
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
    for name in _stored_fields(value):
        yield from _flatten(getattr(value, name), f"{path}.{name}")


def _rebuild(arrays: Mapping[str, np.ndarray], path: str) -> Any:
    if path in arrays:
        return arrays[path].copy() if arrays[path].ndim else arrays[path].item()
    kind: Any = _KINDS[arrays[f"{path}.kind"].item()]
    places = {
        name: place
        for name in _stored_fields(kind)
        for place in (f"{path}.{_EARLIER_NAMES.get(name)}", f"{path}.{name}")
        if place in arrays or f"{place}.kind" in arrays
    }
    return kind(**{name: _rebuild(arrays, place) for name, place in places.items()})


def _stored_fields(kind: Any) -> list[str]:
    """The others last only from an hour's reads to the end of that hour."""
    return [field.name for field in dataclasses.fields(kind) if field.init]
