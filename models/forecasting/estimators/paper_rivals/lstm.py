"""An LSTM, trained by ordinary supervised learning."""

from collections.abc import Iterator

import torch
from torch.nn import functional

from .recurrent import RecurrentForecaster, RecurrentNetwork, Sequences

_LEARNING_RATE = 5e-3


class Lstm(RecurrentForecaster):
    """Learns the least absolute error, and keeps the epoch that validates best."""

    name = "lstm"

    def _train(
        self, network: RecurrentNetwork, examples: Sequences, generator: torch.Generator
    ) -> Iterator[None]:
        epochs = self.settings.per_autorl.baseline_epochs
        optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
        for epoch in range(epochs):
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - epoch / epochs)
            for _ in range(examples.batches_per_epoch()):
                rows = examples.draw_rows(generator)
                optimiser.zero_grad()
                functional.l1_loss(
                    network(examples.inputs[rows]), examples.outputs[rows]
                ).backward()
                optimiser.step()
            yield
