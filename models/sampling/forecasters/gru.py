"""The paper's first stage: a GRU that predicts the next hour's angles.

PyTorch trains it offline. The hourly online step is written out in NumPy, because on a network
this small autograd's overhead is many times the arithmetic; a test holds the two equal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from scipy.special import expit

from ...series.time_grid import Floats

_WINDOW_HOURS = 48
_WARM_UP_HOURS = 6
_BATCH = 16
_OFFLINE_RATE = 0.02
_ONLINE_RATE = 0.01


class AngleNetwork(torch.nn.Module):
    """Standardised angles, batch by hours by meters, to each following hour's.

    The GRU predicts the change: five units could not carry every meter's level.
    """

    def __init__(self, meters: int, units: int) -> None:
        super().__init__()
        self.gru = torch.nn.GRU(meters, units, batch_first=True)
        self.readout = torch.nn.Linear(units, meters)

    def forward(self, angles: torch.Tensor, hidden: torch.Tensor | None = None) -> torch.Tensor:
        return angles + self.readout(self.gru(angles, hidden)[0])


def train_network(angles: Floats, units: int, steps: int, seed: int) -> AngleNetwork:
    """Adam on random two-day windows of standardised angles."""
    rng = np.random.default_rng([seed, 2])
    network = AngleNetwork(angles.shape[1], units)
    with torch.no_grad():  # PyTorch's own start would draw on its global generator
        for weights in network.parameters():
            bound = max(weights.shape[-1], units) ** -0.5
            weights.copy_(torch.from_numpy(rng.uniform(-bound, bound, weights.shape)))
    series = torch.from_numpy(angles).float()
    window = np.arange(min(_WINDOW_HOURS, len(series)))
    optimiser = torch.optim.Adam(network.parameters(), _OFFLINE_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for _ in range(steps):
        batch = series[rng.integers(len(series) - len(window) + 1, size=(_BATCH, 1)) + window]
        errors = network(batch[:, :-1]) - batch[:, 1:]
        optimiser.zero_grad()
        errors[:, _WARM_UP_HOURS:].square().mean().backward()
        optimiser.step()
        schedule.step()
    return network


@dataclass(eq=False)
class OnlineGru:
    """A trained network that takes one gradient step each hour. Biases are the last columns."""

    input_weights: Floats
    hidden_weights: Floats
    readout_weights: Floats
    last_input: Floats
    """The last hour's angles, read or imputed, and a 1 for the bias."""
    last_hidden: Floats
    """The hidden state before that hour, and a 1."""

    @classmethod
    def from_network(cls, network: AngleNetwork, first_angles: Floats) -> Self:
        weights = {name: value.double().numpy() for name, value in network.state_dict().items()}
        input_, hidden, readout = (
            np.column_stack([weights[name.format("weight")], weights[name.format("bias")]])
            for name in ("gru.{}_ih_l0", "gru.{}_hh_l0", "readout.{}")
        )
        start = np.append(np.zeros(network.gru.hidden_size), 1.0)
        return cls(input_, hidden, readout, np.append(first_angles, 1.0), start)

    def predict(self) -> Floats:
        """The coming hour's angles."""
        return self._read_out(self._run_cell()[0])

    def advance(self, readings: Floats) -> Floats:
        """Learn from the hour's readings and move on; returns the hour predicted once more."""
        gradients, predicted = self.differentiate(readings)
        norm = np.sqrt(sum(np.vdot(gradient, gradient) for gradient in gradients))
        rate = _ONLINE_RATE / max(norm, 1.0)
        self.input_weights -= rate * gradients[0]
        self.hidden_weights -= rate * gradients[1]
        self.readout_weights -= rate * gradients[2]
        self.last_hidden = self._run_cell()[0]
        revised = self._read_out(self.last_hidden)
        self.last_input[:-1] = np.where(np.isfinite(readings), readings, predicted)
        return revised

    def differentiate(self, readings: Floats) -> tuple[list[Floats], Floats]:
        """The gradients of half the read angles' squared error through one cell; the prediction."""
        hidden, reset, keep, candidate, recalled = self._run_cell()
        predicted = self._read_out(hidden)
        error = np.where(np.isfinite(readings), predicted - readings, 0.0)
        by_hidden = error @ self.readout_weights[:, :-1]
        by_candidate = by_hidden * (1 - keep) * (1 - candidate**2)
        by_reset = by_candidate * recalled * reset * (1 - reset)
        by_keep = by_hidden * (self.last_hidden[:-1] - candidate) * keep * (1 - keep)
        return [
            np.concatenate([by_reset, by_keep, by_candidate])[:, None] * self.last_input,
            np.concatenate([by_reset, by_keep, by_candidate * reset])[:, None] * self.last_hidden,
            error[:, None] * hidden,
        ], predicted

    def _read_out(self, hidden: Floats) -> Floats:
        return self.last_input[:-1] + self.readout_weights @ hidden

    def _run_cell(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        from_input = (self.input_weights @ self.last_input).reshape(3, -1)
        from_hidden = (self.hidden_weights @ self.last_hidden).reshape(3, -1)
        reset, keep = expit(from_input[:2] + from_hidden[:2])
        candidate = np.tanh(from_input[2] + reset * from_hidden[2])
        hidden = self.last_hidden.copy()
        hidden[:-1] = candidate + keep * (hidden[:-1] - candidate)
        return hidden, reset, keep, candidate, from_hidden[2]
