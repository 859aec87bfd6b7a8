"""A few small neural networks on the feature table, each serving all 24 hours."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import expit, ndtr

from ....series.site_data import Target
from ....series.time_grid import Floats
from ....uncertainty.shaped import SPREAD_SCORES
from ...features.history import clip_forecast
from .feature_regression import Examples, FeatureRegression

_BATCH = 256
_EPOCHS = 20
_WEIGHT_DECAYS = (0.5, 3.0)


@dataclass(frozen=True)
class _Design:
    weight_decay: float
    networks: int = 3
    hidden_units: int = 96
    learning_rate: float = 3e-3
    least_steps: int = 300
    is_for_weather: bool = False


_ON_WEATHER = _Design(
    0.3,
    networks=8,
    hidden_units=64,
    learning_rate=5e-3,
    least_steps=500,
    is_for_weather=True,
)


class Perceptron(FeatureRegression):
    """The mean of three networks with one SiLU layer beside a linear path.

    On a weather table there are more networks, each with a second layer, and they learn quantiles.
    """

    name = "mlp"

    def _tune(self, train: Examples, validation: Examples) -> None:
        if self._is_weather_driven:
            self._learn(train)
            return
        trials = []
        for weight_decay in _WEIGHT_DECAYS:
            self._choices = {"weight_decay": weight_decay}
            self._learn(train)
            error = validation.mean_error(self._outputs(validation.features))
            trials.append((error, self._choices, dict(self._arrays)))
        _, self._choices, self._arrays = min(trials, key=lambda trial: trial[0])

    def _learn(self, examples: Examples) -> None:
        from ..torch_threads import one_thread

        rows = self._rows_for_all_hours(examples)
        spread = np.array([examples.outputs[rows].std() or 1.0])
        inputs, outputs = self._inputs(examples.features)[rows], examples.outputs[rows] / spread
        with one_thread():
            layers = _train(inputs, outputs, self._design(), self.settings.seed)
        self._arrays |= layers | {"output_spread": spread}

    def _design(self) -> _Design:
        return _ON_WEATHER if self._is_weather_driven else _Design(self._choices["weight_decay"])

    def _inputs(self, features: Floats) -> Floats:
        if self._is_weather_driven:
            return np.dstack([np.clip(features, -5, 5), np.ones(features.shape[:2])])
        return _with_hours(features)

    def spread(self, target: Target, days: Sequence[date]) -> Floats | None:
        if not (self._is_weather_driven and days):
            return None
        state = self._table(target, days)
        if not set(self._names) <= set(state.names):
            return np.full((len(days), 24, len(SPREAD_SCORES)), np.nan)
        features, is_complete = self._standardise(state)
        quantiles = np.sort(self._all_outputs(features)) * state.scale[:, None, None]
        quantiles = clip_forecast(target, quantiles) * ~state.is_dark[..., None]
        spread = quantiles - quantiles[..., [len(SPREAD_SCORES) // 2]]
        return np.where(is_complete[..., None], spread, np.nan)

    def _outputs(self, features: Floats) -> Floats:
        outputs = self._all_outputs(features)
        return outputs[..., outputs.shape[-1] // 2]

    def _all_outputs(self, features: Floats) -> Floats:
        """In NumPy, so that a forecast need not import torch."""
        inputs, layers = self._inputs(features), self._arrays
        total = np.zeros((*features.shape[:2], layers["output"].shape[-1]))
        for network, hidden in enumerate(layers["hidden"]):
            signal = _silu(inputs @ hidden)
            if "second" in layers:
                signal = signal + _silu(signal @ layers["second"][network])
            total += signal @ layers["output"][network] + inputs @ layers["direct"][network]
        return total / len(layers["hidden"]) * layers["output_spread"]


def _silu(signal: Floats) -> Floats:
    return signal * expit(signal)


def _with_hours(features: Floats) -> Floats:
    """The features and the hour, as a ramp, two waves and one-hot (which stands in for biases)."""
    angle = np.arange(24) * 2 * np.pi / 24
    hours = np.column_stack([angle / np.pi - 1, np.sin(angle), np.cos(angle)])
    hours = np.hstack([2 * hours, 2 * np.eye(24)])
    return np.dstack([features, np.broadcast_to(hours, (len(features), *hours.shape))])


def _train(inputs: Floats, outputs: Floats, design: _Design, seed: int) -> dict[str, Floats]:
    """The networks' stacked layers, by name."""
    import torch
    from torch.nn import functional

    random = torch.Generator().manual_seed(seed)
    x, y = torch.tensor(inputs, dtype=torch.float32), torch.tensor(outputs, dtype=torch.float32)
    (count, width), networks, units = x.shape, design.networks, design.hidden_units
    levels = torch.tensor(ndtr(SPREAD_SCORES), dtype=torch.float32)
    count_out = len(levels) if design.is_for_weather else 1
    layers = {
        "hidden": torch.randn(networks, width, units, generator=random) * 0.5 / width**0.5,
        "output": torch.randn(networks, units, count_out, generator=random) * 0.3 / units**0.5,
        "direct": torch.zeros(networks, width, count_out),
    }
    if design.is_for_weather:
        layers["second"] = torch.randn(networks, units, units, generator=random) / units**0.5
    weights = [layer.requires_grad_() for layer in layers.values()]

    steps, rate = max(_EPOCHS * count // _BATCH, design.least_steps), design.learning_rate
    optimiser = torch.optim.AdamW(weights, rate, weight_decay=design.weight_decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps)
    for _ in range(steps):
        rows = torch.randint(count, (networks, _BATCH), generator=random)
        batch, wanted = x[rows], y[rows, None]
        signal = functional.silu(batch @ layers["hidden"])
        if design.is_for_weather:
            signal = signal + functional.silu(signal @ layers["second"])
        estimate = signal @ layers["output"] + batch @ layers["direct"]
        if design.is_for_weather:  # forecasts stop at zero, so below it there is nothing to fix
            excess = wanted - torch.where((wanted <= 0) & (estimate < 0), 0, estimate)
            loss = torch.maximum(levels * excess, (levels - 1) * excess).mean()
        else:
            loss = functional.smooth_l1_loss(estimate, wanted, beta=0.1)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return {name: layer.detach().numpy() for name, layer in layers.items()}
