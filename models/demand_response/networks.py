"""The paper's neural networks: feedforward (eq. 7-9), and recurrent or LSTM (eq. 10-16)."""

from abc import abstractmethod

import numpy as np
import torch
from torch import Tensor, nn

from ..forecasting.estimators.torch_threads import one_thread
from ..series.time_grid import Floats
from .history import Contexts
from .predictor import Predictor, paper_inputs, standard_hour

_UNITS = 32
_LEARNING_RATE = 0.001
_SEQUENCE_HOURS = 24
_PREDICTION_BATCH = 1024


class _Network(Predictor):
    """Trained by Adam on the mean squared error of random batches."""

    _batch_size: int

    @one_thread()
    def _fit(self, contexts: Contexts, consumption: Floats, steps: int, seed: int) -> None:
        network = self._restore(seed)
        inputs = torch.from_numpy(self._inputs(contexts)).float()
        targets = torch.from_numpy(self._targets(contexts, consumption)).float()
        optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, fused=True)
        generator = torch.Generator().manual_seed(seed)
        for _ in range(steps):
            batch = torch.randint(len(inputs), (self._batch_size,), generator=generator)
            optimiser.zero_grad()
            nn.functional.mse_loss(network(inputs[batch]), targets[batch]).backward()
            optimiser.step()
        self.weights |= {name: value.numpy() for name, value in network.state_dict().items()}

    @one_thread()
    def _predict(self, contexts: Contexts) -> Floats:
        network = self._restore(seed=0)
        batches = torch.from_numpy(self._inputs(contexts)).float().split(_PREDICTION_BATCH)
        with torch.no_grad():
            return torch.cat([network(batch)[:, -1] for batch in batches]).double().numpy()

    def _restore(self, seed: int) -> nn.Module:
        """The network with the weights learnt so far, or else with random ones."""
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            network = self._build()
        learnt = {name: self.weights.get(name) for name in network.state_dict()}
        if all(value is not None for value in learnt.values()):
            network.load_state_dict({name: torch.tensor(value) for name, value in learnt.items()})
        return network

    @abstractmethod
    def _build(self) -> nn.Module: ...

    @abstractmethod
    def _inputs(self, contexts: Contexts) -> Floats: ...

    @abstractmethod
    def _targets(self, contexts: Contexts, consumption: Floats) -> Floats:
        """What the network should put out; the last column is the hour to predict."""


class FeedforwardModel(_Network):
    """Two hidden layers on the same inputs as the linear model of that order."""

    _batch_size = 256

    def __init__(self, order: int) -> None:
        super().__init__()
        self._order = order

    def _build(self) -> nn.Module:
        return nn.Sequential(
            nn.Linear(2 * self._order + 2, _UNITS),
            nn.ReLU(),
            nn.Linear(_UNITS, _UNITS),
            nn.ReLU(),
            nn.Linear(_UNITS, 1),
        )

    def _inputs(self, contexts: Contexts) -> Floats:
        return paper_inputs(contexts, self._order)

    def _targets(self, contexts: Contexts, consumption: Floats) -> Floats:
        return consumption[:, None]


class _Unrolled(nn.Module):
    def __init__(self, cell: type[nn.RNN] | type[nn.LSTM]) -> None:
        super().__init__()
        self.cell = cell(4, _UNITS, batch_first=True)
        self.output = nn.Linear(_UNITS, 1)

    def forward(self, sequences: Tensor) -> Tensor:
        return self.output(self.cell(sequences)[0])[..., 0]


class RecurrentModel(_Network):
    """One recurrent layer, run from a zero state over the order-1 inputs of the last 24 hours."""

    _batch_size = 32

    def __init__(self, is_lstm: bool) -> None:
        super().__init__()
        self._cell = nn.LSTM if is_lstm else nn.RNN

    def _build(self) -> nn.Module:
        return _Unrolled(self._cell)

    def _inputs(self, contexts: Contexts) -> Floats:
        back = np.arange(_SEQUENCE_HOURS)[::-1]
        hour = standard_hour((contexts.hour[:, None] - back) % 24)
        price, consumption = contexts.price, contexts.consumption
        return np.stack([price[:, back], price[:, back + 1], consumption[:, back + 1], hour], -1)

    def _targets(self, contexts: Contexts, consumption: Floats) -> Floats:
        earlier = contexts.consumption[:, _SEQUENCE_HOURS - 1 : 0 : -1]
        return np.column_stack([earlier, consumption])
