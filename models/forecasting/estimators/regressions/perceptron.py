"""A few small neural networks on the feature table, each serving all 24 hours."""

import numpy as np
from scipy.special import expit

from ....series.time_grid import Floats
from .feature_regression import Examples, FeatureRegression

_NETWORKS = 3
_HIDDEN_UNITS = 96
_BATCH = 256
_EPOCHS = 20
_LEAST_STEPS = 300
_LEARNING_RATE = 3e-3
_WEIGHT_DECAYS = (0.5, 3.0)
_LAYERS = ("hidden", "output", "direct")


class Perceptron(FeatureRegression):
    """The mean of three networks with one SiLU layer beside a linear path."""

    name = "mlp"

    def _tune(self, train: Examples, validation: Examples) -> None:
        trials = []
        for weight_decay in _WEIGHT_DECAYS:
            self._choices = {"weight_decay": weight_decay}
            self._learn(train)
            error = validation.mean_error(self._outputs(validation.features))
            trials.append((error, self._choices, dict(self._arrays)))
        _, self._choices, self._arrays = min(trials, key=lambda trial: trial[0])

    def _learn(self, examples: Examples) -> None:
        from ..torch_threads import one_thread

        rows = examples.is_usable
        spread = np.array([examples.outputs[rows].std() or 1.0])
        inputs, outputs = _with_hours(examples.features)[rows], examples.outputs[rows] / spread
        with one_thread():
            layers = _train(inputs, outputs, self._choices["weight_decay"], self.settings.seed)
        self._arrays |= dict(zip(_LAYERS, layers, strict=True)) | {"output_spread": spread}

    def _outputs(self, features: Floats) -> Floats:
        """In NumPy, so that a forecast need not import torch."""
        inputs = _with_hours(features)
        total = np.zeros(features.shape[:2])
        for hidden, output, direct in zip(*(self._arrays[name] for name in _LAYERS), strict=True):
            signal = inputs @ hidden
            total += ((signal * expit(signal)) @ output + inputs @ direct)[..., 0]
        return total / _NETWORKS * self._arrays["output_spread"]


def _with_hours(features: Floats) -> Floats:
    """The features and the hour, as a ramp, two waves and one-hot (which stands in for biases)."""
    angle = np.arange(24) * 2 * np.pi / 24
    hours = np.column_stack([angle / np.pi - 1, np.sin(angle), np.cos(angle)])
    hours = np.hstack([2 * hours, 2 * np.eye(24)])
    return np.dstack([features, np.broadcast_to(hours, (len(features), *hours.shape))])


def _train(inputs: Floats, outputs: Floats, weight_decay: float, seed: int) -> list[Floats]:
    """The networks' stacked layers, in the order of `_LAYERS`."""
    import torch
    from torch.nn import functional

    random = torch.Generator().manual_seed(seed)
    x, y = torch.tensor(inputs, dtype=torch.float32), torch.tensor(outputs, dtype=torch.float32)
    count, width = x.shape
    hidden = torch.randn(_NETWORKS, width, _HIDDEN_UNITS, generator=random) * 0.5 / width**0.5
    output = torch.randn(_NETWORKS, _HIDDEN_UNITS, 1, generator=random) * 0.3 / _HIDDEN_UNITS**0.5
    direct = torch.zeros(_NETWORKS, width, 1)
    layers = [layer.requires_grad_() for layer in (hidden, output, direct)]

    steps = max(_EPOCHS * count // _BATCH, _LEAST_STEPS)
    optimiser = torch.optim.AdamW(layers, _LEARNING_RATE, weight_decay=weight_decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, total_steps=steps)
    for _ in range(steps):
        rows = torch.randint(count, (_NETWORKS, _BATCH), generator=random)
        batch = x[rows]
        estimate = (functional.silu(batch @ hidden) @ output + batch @ direct)[..., 0]
        optimiser.zero_grad()
        functional.smooth_l1_loss(estimate, y[rows], beta=0.1).backward()
        optimiser.step()
        schedule.step()
    return [layer.detach().numpy() for layer in layers]
