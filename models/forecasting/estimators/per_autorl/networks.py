"""Many small fully connected networks, evaluated and trained as one."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ....series.time_grid import Floats
from .hyperparameters import Activation

_ACTIVATIONS: Mapping[Activation, Callable[[Tensor], Tensor]] = {
    "relu": torch.relu_,
    "leaky_relu": lambda hidden: functional.leaky_relu_(hidden, 0.2),
    "silu": functional.silu,
}
_ALIGNMENT = 16

ADAM_BETAS = (0.9, 0.99)


def initial_layers(sizes: Sequence[int], generator: np.random.Generator) -> list[Floats]:
    """Weights (outputs by inputs) and biases (outputs by 1) of one network, layer after layer."""
    layers = []
    for inputs, outputs in pairwise(sizes):
        bound = inputs**-0.5
        layers += [generator.uniform(-bound, bound, (outputs, each)) for each in (inputs, 1)]
    # An output near zero starts the actor at the naive forecast and the critic without opinions.
    return [*layers[:-2], layers[-2] * 0.1, layers[-1] * 0]


class NetworkStack:
    """Networks with two hidden layers and one output, each a row of `values`.

    Narrower networks are padded to `width` with zeros. That masks them for good: a padded unit
    puts out zero and feeds nothing, so its weights never get a gradient.
    """

    def __init__(self, values: Tensor, inputs: int, width: int, activation: Activation) -> None:
        self.values = values
        self._inputs, self.width = inputs, width
        self._activation: Activation = activation
        shapes = _layer_shapes(inputs, width)
        parts = values.split([rows * columns for rows, columns in shapes], 1)
        self.layers = [
            part.unflatten(1, shape).detach() for part, shape in zip(parts, shapes, strict=True)
        ][:-1]

    @classmethod
    def padded(
        cls, networks: Sequence[Sequence[Floats]], width: int, activation: Activation
    ) -> "NetworkStack":
        """Stack networks given as `initial_layers` gives them."""
        inputs = networks[0][0].shape[1]
        size = sum(rows * columns for rows, columns in _layer_shapes(inputs, width))
        stack = cls(torch.zeros(len(networks), size), inputs, width, activation)
        for index, network in enumerate(networks):
            for layer, own in zip(stack.layers, network, strict=True):
                layer[index, : own.shape[0], : own.shape[1]] = torch.from_numpy(own)
        return stack

    def __call__(self, inputs: Tensor) -> Tensor:
        """From networks by features by samples, to networks by 1 by samples."""
        activate = _ACTIVATIONS[self._activation]
        first, first_bias, second, second_bias, last, last_bias = self.layers
        hidden = activate(torch.baddbmm(first_bias, first, inputs))
        hidden = activate(torch.baddbmm(second_bias, second, hidden))
        return torch.baddbmm(last_bias, last, hidden)

    def copy(self, networks: Sequence[int] | None = None) -> "NetworkStack":
        values = self.values.clone() if networks is None else self.values[list(networks)]
        return NetworkStack(values, self._inputs, self.width, self._activation)

    def view(self) -> "NetworkStack":
        """The same weights, unknown to autograd."""
        return NetworkStack(self.values, self._inputs, self.width, self._activation)


def _layer_shapes(inputs: int, width: int) -> list[tuple[int, int]]:
    shapes = [(width, inputs), (width, 1), (width, width), (width, 1), (1, width), (1, 1)]
    # Rounding differs with a matrix's alignment in memory, so filler gives every row the same one.
    return [*shapes, (1, -sum(rows * columns for rows, columns in shapes) % _ALIGNMENT)]


class StackedAdam:
    """AdamW with a learning rate and a weight decay for each network of a stack."""

    def __init__(
        self, stack: NetworkStack, rates: Sequence[float], decays: Sequence[float]
    ) -> None:
        self._rates = torch.tensor(rates)[:, None]
        self._decays = torch.tensor(decays)[:, None]
        self._mean = torch.zeros_like(stack.values)
        self._square = torch.zeros_like(stack.values)
        self._steps = 0
        self._attach(stack)

    def step(self, loss: Tensor, rate_share: float) -> None:
        """Descend `loss`: a sum of one term a network, computed with `learner`."""
        slopes = torch.autograd.grad(loss, self.learner.layers)
        gradient = torch.cat([*(slope.flatten(1) for slope in slopes), self._filler], 1)
        self._steps += 1
        first, second = ADAM_BETAS
        self._mean.lerp_(gradient, 1 - first)
        self._square.lerp_(gradient.square_(), 1 - second)
        # Epsilon goes under the root, because roots of the padding's zeros are slow.
        direction = torch.add(self._square, 1e-24, out=gradient).rsqrt_().mul_(self._mean)
        correction = (1 - second**self._steps) ** 0.5 / (1 - first**self._steps)
        values = self.learner.values
        direction.addcmul_(values, self._decays, value=1 / correction)
        values.addcmul_(direction, self._rates, value=-correction * rate_share)

    def keep(self, networks: Sequence[int], stack: NetworkStack) -> None:
        """Carry on with only `networks`, which `stack` now holds."""
        rows = list(networks)
        self._rates, self._decays = self._rates[rows], self._decays[rows]
        self._mean, self._square = self._mean[rows], self._square[rows]
        self._attach(stack)

    def _attach(self, stack: NetworkStack) -> None:
        self.learner = stack.view()
        for layer in self.learner.layers:
            layer.requires_grad_()
        used = sum(layer[0].numel() for layer in stack.layers)
        self._filler = torch.zeros_like(stack.values[:, used:])
