"""Sequence operation theory: distributions on a ladder of equal steps (eq. 11-15)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...conf.errors import InputError
from ..series.time_grid import Floats

_MAX_LENGTH = 100_000
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class ProbabilitySequence:
    """The probabilities of the values `(first_index + i) * step`, which may be negative.

    `a + b` and `a - b` are the distributions of the sum and difference of independent variables.
    """

    first_index: int
    step: float
    probabilities: Floats

    @classmethod
    def discretise(
        cls, cdf: Callable[[Floats], Floats], lowest: float, highest: float, step: float
    ) -> "ProbabilitySequence":
        """Each value takes the probability within half a step of it; the ends take the tails."""
        first, last = round(lowest / step), round(highest / step)
        if last - first > _MAX_LENGTH:
            raise InputError(
                f"uncertainty.step_kw ({step:g}) is too fine for errors that span "
                f"{highest - lowest:,.0f} kW: raise it, or set it to null."
            )
        borders: Floats = (np.arange(first, last, dtype=np.float64) + 0.5) * step
        return cls._from_cumulative(first, step, cdf(borders))

    @classmethod
    def _from_cumulative(cls, first: int, step: float, between: Floats) -> "ProbabilitySequence":
        """From the cumulative probability at each border between two values."""
        cumulative = np.concatenate(([0.0], between, [1.0]))
        return cls(first, step, np.maximum(cumulative[1:] - cumulative[:-1], 0.0))

    @property
    def values(self) -> Floats:
        return (self.first_index + np.arange(len(self.probabilities), dtype=float)) * self.step

    def mean(self) -> float:
        return float(self.values @ self.probabilities)

    def quantile(self, probability: float) -> float:
        """The smallest value that is not exceeded with this probability."""
        index = int(self.probabilities.cumsum().searchsorted(probability - _ROUNDING))
        return (self.first_index + min(index, len(self.probabilities) - 1)) * self.step

    def rank(self, value: float) -> float:
        """The probability of less than `value`: the quantiles above this level reach it."""
        count = max(math.ceil(value / self.step) - self.first_index, 0)
        return float(self.probabilities[:count].sum())

    def distort(self, distortion: Callable[[Floats], Floats]) -> "ProbabilitySequence":
        """With every cumulative probability passed through an increasing function."""
        between = distortion(self.probabilities[:-1].cumsum())
        return self._from_cumulative(self.first_index, self.step, between)

    def or_shifted(self, shift: float, probability: float) -> "ProbabilitySequence":
        """With this probability, every value lies `shift` higher."""
        count = int(np.clip(round(shift / self.step), -_MAX_LENGTH, _MAX_LENGTH))
        before, after = (
            np.pad(self.probabilities, pad) for pad in ((0, abs(count)), (abs(count), 0))
        )
        stay, moved = (before, after) if count >= 0 else (after, before)
        mixed = (1 - probability) * stay + probability * moved
        return ProbabilitySequence(self.first_index + min(count, 0), self.step, mixed)

    def trim(self, tail: float) -> "ProbabilitySequence":
        """With the values that hold less than `tail` at either end folded into the next one."""
        between = self.probabilities[:-1].cumsum()
        start, stop = between.searchsorted([tail, 1 - tail])
        return self._from_cumulative(self.first_index + int(start), self.step, between[start:stop])

    def __neg__(self) -> "ProbabilitySequence":
        last_index = self.first_index + len(self.probabilities) - 1
        return ProbabilitySequence(-last_index, self.step, self.probabilities[::-1])

    def __add__(self, other: "ProbabilitySequence") -> "ProbabilitySequence":
        if self.step != other.step:
            raise ValueError(f"Sequences need one step, but have {self.step} and {other.step}.")
        probabilities = np.convolve(self.probabilities, other.probabilities)
        return ProbabilitySequence(self.first_index + other.first_index, self.step, probabilities)

    def __sub__(self, other: "ProbabilitySequence") -> "ProbabilitySequence":
        return self + -other
