"""What the two recurrent baselines share: their inputs, their network and early stopping."""

import copy
import json
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import Self

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from ....series.site_data import Target
from ....series.time_grid import Floats
from ...features.history import (
    actual_values,
    clip_forecast,
    fill_unknown,
    mean_of_known,
    same_hour_history,
)
from ...forecaster import Forecaster, Training
from ..enough_days import require_days
from ..torch_threads import one_thread

BATCH_SIZE = 128

_SEQUENCE_DAYS = 28
_FEATURES = 4
_UNITS = 32
_FEWEST_BATCHES = 50


class RecurrentNetwork(nn.Module):
    """An LSTM reads a sequence; a small head turns its last state and any extras into a number."""

    def __init__(self, generator: torch.Generator, extras: int = 0) -> None:
        super().__init__()
        self.lstm = nn.LSTM(_FEATURES, _UNITS, batch_first=True)
        self.head = nn.Sequential(nn.Linear(_UNITS + extras, 64), nn.ReLU(), nn.Linear(64, 1))
        # Drawn again, because torch's global generator belongs to every thread of the process.
        for weights in self.parameters():
            nn.init.uniform_(weights, -(_UNITS**-0.5), _UNITS**-0.5, generator)

    def summarise(self, sequences: Tensor) -> Tensor:
        return self.lstm(sequences)[0][:, -1]

    def forward(self, sequences: Tensor) -> Tensor:
        return self.head(self.summarise(sequences))


@dataclass(frozen=True)
class Sequences:
    """Examples ordered by clock hour and then by day, so that a row's next row is its next day."""

    inputs: Tensor
    outputs: Tensor

    def batches_per_epoch(self) -> int:
        return max(len(self.inputs) // BATCH_SIZE, _FEWEST_BATCHES)

    def draw_rows(self, generator: torch.Generator) -> Tensor:
        return torch.randint(len(self.inputs), (BATCH_SIZE,), generator=generator)


class RecurrentForecaster(Forecaster):
    """One network for all hours. It reads the last 28 known values of an hour, and the hour."""

    _network: RecurrentNetwork
    _scaling: dict[str, float]
    _epoch_count: int

    @abstractmethod
    def _train(
        self, network: RecurrentNetwork, examples: Sequences, generator: torch.Generator
    ) -> Iterator[None]:
        """Train `network`, pausing after each of `per_autorl.baseline_epochs` epochs."""

    def fit(self, target: Target, training: Training) -> None:
        windows = self._windows(target, training.validation_days)
        actual = actual_values(target, self.time_grid, training.validation_days)
        best_error, best_network = np.inf, None
        with one_thread():
            for done, _ in enumerate(self._start(target, training.train_days), 1):
                error = np.nansum(np.abs(self._forecast(target, windows) - actual))
                if error <= best_error:
                    best_error, best_network = error, copy.deepcopy(self._network)
                    self._epoch_count = done
                label = f"Training {self.name} for {target.kind}"
                training.progress(label, done, self.settings.per_autorl.baseline_epochs)
        self._network = best_network or self._network

    def refit(self, target: Target, days: Sequence[date]) -> Self:
        fresh = type(self)(self.settings)
        with one_thread():
            fresh._epoch_count = len(list(islice(fresh._start(target, days), self._epoch_count)))
        return fresh

    def predict(self, target: Target, days: Sequence[date]) -> Floats:
        with one_thread():
            return self._forecast(target, self._windows(target, days))

    def dump_state(self) -> dict[str, bytes]:
        description = {"scaling": self._scaling, "epochs": self._epoch_count}
        return {
            "model.json": json.dumps(description).encode(),
            "model.safetensors": safetensors.torch.save(self._network.state_dict()),
        }

    def load_state(self, files: Mapping[str, bytes]) -> None:
        description = json.loads(files["model.json"])
        self._scaling, self._epoch_count = description["scaling"], description["epochs"]
        self._network = RecurrentNetwork(torch.Generator())
        self._network.load_state_dict(safetensors.torch.load(files["model.safetensors"]))

    def _windows(self, target: Target, days: Sequence[date]) -> Floats:
        """24 clock hours by days by past values."""
        windows = same_hour_history(target, self.time_grid, days, _SEQUENCE_DAYS).swapaxes(0, 1)
        return fill_unknown(windows, mean_of_known(windows)[..., None])

    def _start(self, target: Target, days: Sequence[date]) -> Iterator[None]:
        windows, actual = self._windows(target, days), actual_values(target, self.time_grid, days).T
        change = actual - windows.mean(-1)
        is_usable = ~np.isnan(change)
        for hour, count in enumerate(is_usable.sum(1)):
            require_days(self.name, target, hour, count)
        self._scaling = {
            "mean": float(actual[is_usable].mean()),
            "spread": float(actual[is_usable].std()) or 1.0,
            "change": float(change[is_usable].std()),
        }
        outputs = change[is_usable, None] / (self._scaling["change"] or 1.0)
        inputs = self._inputs(windows)[torch.from_numpy(is_usable)]
        generator = torch.Generator().manual_seed(self.settings.seed)
        self._network = RecurrentNetwork(generator)
        examples = Sequences(inputs, torch.tensor(outputs, dtype=torch.float32))
        return self._train(self._network, examples, generator)

    def _inputs(self, windows: Floats) -> Tensor:
        level = windows.mean(-1, keepdims=True)
        angle = np.arange(24)[:, None, None] * np.pi / 12
        features = np.broadcast_arrays(
            (windows - level) / (self._scaling["change"] or 1.0),
            (level - self._scaling["mean"]) / self._scaling["spread"],
            np.sin(angle),
            np.cos(angle),
        )
        return torch.tensor(np.stack(features, -1), dtype=torch.float32)

    @torch.no_grad()
    def _forecast(self, target: Target, windows: Floats) -> Floats:
        outputs = torch.cat([self._network(hour) for hour in self._inputs(windows)], 1).numpy()
        forecast = windows.mean(-1).T + outputs * self._scaling["change"]
        is_night = (windows == 0).all(-1).T & (target.kind == "pv")
        return np.where(is_night, 0.0, clip_forecast(target, forecast))
