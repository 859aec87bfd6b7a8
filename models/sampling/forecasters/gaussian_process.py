"""The paper's second stage: a Gaussian process a customer, from angle differences to load (eq. 1).

GPyTorch fits all customers as one batch. The hourly mean reuses the solved
weights in NumPy, which spares a GPyTorch call in every hour of every run.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import gpytorch
import numpy as np
import torch
from numpy.typing import NDArray

from ....conf.sampling import SamplingSettings
from ...series.time_grid import Floats
from ..meters import MeterData, spread

_LEARNING_RATE = 0.25
_REFIT_STEPS = 2


class _BatchedProcess(gpytorch.models.ExactGP):
    """An RBF kernel plus a linear one, without which loads beyond those seen revert to the mean."""

    def __init__(self, inputs: Floats, loads: Floats) -> None:
        batch = torch.Size([len(inputs)])
        self_noise = gpytorch.likelihoods.GaussianLikelihood(batch_shape=batch)
        super().__init__(torch.tensor(inputs), torch.tensor(loads), self_noise)
        self.noise = self_noise
        self.rbf = gpytorch.kernels.RBFKernel(batch_shape=batch)
        self.curved = gpytorch.kernels.ScaleKernel(self.rbf, batch_shape=batch)
        self.linear = gpytorch.kernels.LinearKernel(batch_shape=batch)
        self.double()

    def forward(self, inputs: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        covariance: Any = (self.curved + self.linear)(inputs)
        return gpytorch.distributions.MultivariateNormal(
            torch.zeros_like(inputs[..., 0]), covariance
        )

    def set_hyperparameters(self, values: Floats) -> None:
        length, curved, linear, noise = torch.tensor(values)
        self.rbf.lengthscale = length[:, None, None]
        self.curved.outputscale = curved
        self.linear.variance = linear[:, None, None]
        self.noise.noise = noise[:, None]

    def get_hyperparameters(self) -> Floats:
        """Length scale, the two kernels' variances and the noise: 4 by customers."""
        values = (
            self.rbf.lengthscale,
            self.curved.outputscale,
            self.linear.variance,
            self.noise.noise,
        )
        return np.array([value.detach().numpy().ravel() for value in values])


@dataclass(frozen=True, eq=False)
class LoadProcesses:
    """The fitted processes. Inputs are customers by hours by neighbours, standardised."""

    neighbours: NDArray[np.intp]
    difference_mean_deg: Floats
    difference_scale_deg: Floats
    load_mean_kw: Floats
    load_scale_kw: Floats
    inputs: Floats
    loads: Floats
    hyperparameters: Floats

    @classmethod
    def fit(cls, data: MeterData, settings: SamplingSettings, seed: int) -> Self:
        """Maximise the marginal likelihood on a random subset of the hours."""
        neighbours = _find_neighbours(data, settings.gp_neighbours)
        rows = np.random.default_rng([seed, 3]).permutation(len(data.times))[: settings.gp_hours]
        start = np.array([neighbours.shape[1] ** 0.5, 0.2, 0.5, 0.1])
        hyperparameters = np.tile(start[:, None], len(neighbours))
        return cls._fit(
            neighbours, data.readings[rows], data.load_kw[rows], hyperparameters, settings.gp_steps
        )

    def refit(self, angles_deg: Floats, load_kw: Floats) -> Self:
        """On these hours instead, with a few more steps on the hyperparameters."""
        return self._fit(self.neighbours, angles_deg, load_kw, self.hyperparameters, _REFIT_STEPS)

    @classmethod
    def _fit(
        cls,
        neighbours: NDArray[np.intp],
        angles_deg: Floats,
        load_kw: Floats,
        start: Floats,
        steps: int,
    ) -> Self:
        differences = _differences(angles_deg, neighbours)
        mean_deg, scale_deg = differences.mean(axis=0), spread(differences)
        mean_kw, scale_kw = load_kw.mean(axis=0), spread(load_kw)
        inputs = np.ascontiguousarray(((differences - mean_deg) / scale_deg).swapaxes(0, 1))
        loads = np.ascontiguousarray(((load_kw - mean_kw) / scale_kw).T)
        # Four numbers a customer need only half the hours, at an eighth of the cost.
        hyperparameters = _fit_hyperparameters(inputs[:, ::2], loads[:, ::2], start, steps)
        return cls(
            neighbours, mean_deg, scale_deg, mean_kw, scale_kw, inputs, loads, hyperparameters
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def mean_kw(self, angles_deg: Floats) -> Floats:
        """Each customer's expected load for one hour's angles."""
        scaled_inputs, half_norms, curved_weights, linear_weights = self._solved
        point = self.standardise(angles_deg)
        scaled = point / self.hyperparameters[0, :, None]
        exponent = np.matvec(scaled_inputs, scaled) - half_norms
        exponent -= 0.5 * np.vecdot(scaled, scaled)[:, None]
        mean = np.vecdot(np.exp(exponent), curved_weights) + np.vecdot(point, linear_weights)
        return self.load_mean_kw + self.load_scale_kw * mean

    def noise_variance_kw2(self) -> Floats:
        return self.hyperparameters[3] * self.load_scale_kw**2

    def standardise(self, angles_deg: Floats) -> Floats:
        differences = _differences(angles_deg, self.neighbours)
        return (differences - self.difference_mean_deg) / self.difference_scale_deg

    def build(self) -> _BatchedProcess:
        process = _BatchedProcess(self.inputs, self.loads)
        process.set_hyperparameters(self.hyperparameters)
        return process

    @cached_property
    def _solved(self) -> tuple[Floats, Floats, Floats, Floats]:
        process = self.build()
        with torch.no_grad():
            prior: Any = process.noise(process.forward(torch.tensor(self.inputs)))
            weights = np.linalg.solve(prior.covariance_matrix.numpy(), self.loads[..., None])[
                ..., 0
            ]
        length, curved, linear, _ = self.hyperparameters[..., None]
        scaled = self.inputs / length[..., None]
        linear_weights = linear * np.vecmat(weights, self.inputs)
        return scaled, 0.5 * np.vecdot(scaled, scaled), curved * weights, linear_weights


def _exact_algebra() -> gpytorch.settings.fast_computations:
    """Cholesky in place of GPyTorch's randomised solvers."""
    return gpytorch.settings.fast_computations(False, False, False)


def _fit_hyperparameters(inputs: Floats, loads: Floats, start: Floats, steps: int) -> Floats:
    process = _BatchedProcess(inputs, loads)
    process.set_hyperparameters(start)
    evidence = gpytorch.mlls.ExactMarginalLogLikelihood(process.noise, process)
    optimiser = torch.optim.Adam(process.parameters(), _LEARNING_RATE)
    with _exact_algebra():
        for _ in range(steps):
            optimiser.zero_grad()
            log_likelihood: Any = evidence(process(torch.tensor(inputs)), torch.tensor(loads))
            (-log_likelihood.sum()).backward()
            optimiser.step()
    return process.get_hyperparameters()


def _differences(angles_deg: Floats, neighbours: NDArray[np.intp]) -> Floats:
    """Each customer's angle less its neighbours'; the reference bus follows the last meter."""
    reference = np.zeros((*angles_deg.shape[:-1], 1))
    return angles_deg[..., None] - np.concatenate([angles_deg, reference], axis=-1)[..., neighbours]


def _find_neighbours(data: MeterData, count: int) -> NDArray[np.intp]:
    """The nearest buses by branches or, without a network, by how little the difference moves."""
    meters = len(data.meters)
    if data.hops is None:
        covariance = np.cov(np.column_stack([data.readings, np.zeros(len(data.times))]).T)
        variance = covariance.diagonal()
        distance = (variance[:, None] + variance - 2 * covariance)[:meters]
    else:
        distance = np.minimum(data.hops, meters + 1.0)
    np.fill_diagonal(distance, np.inf)
    return np.argsort(distance, axis=1, kind="stable")[:, : min(count, meters)]
