"""The reward of each single read: by how much it bettered the forecasts of the next hours.

Without one read the filter's estimate would differ along one direction, and later reads keep it
so. All reads are thus followed at once, and exactly, with no second run of the filter.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....series.time_grid import Floats
from ...forecasters.kalman import Correction, KalmanForecaster, propagate

CREDITED_HOURS = 4


@dataclass(eq=False)
class ReadCredits:
    """The reads of the last hours, oldest first."""

    directions: Floats
    """The meters in the coming hour and the one before, by reads."""
    evidence: Floats
    precision: Floats
    credit: Floats
    age_hours: Floats

    @classmethod
    def start(cls, meters: int) -> Self:
        return cls(np.zeros((2 * meters, 0)), *np.zeros((4, 0)))

    def shifts(self) -> Floats:
        """Meters by reads: how far each read has moved the coming hour's standardised loads."""
        return self.directions[: len(self.directions) // 2] * self.evidence / self.precision

    def follow(self, kalman: KalmanForecaster, step: Correction, next_of_day: int) -> Floats:
        """Take in an hour's reads. Returns the credits of those whose hours are now over.

        A forecast that lacked a read would err by that read's shift besides its own error, which
        needs no load that was not read.
        """
        seen = step.observed @ self.directions[: len(step.is_read)]
        directions = np.hstack([self.directions - step.gain.T @ seen, step.gain.T @ step.white])
        self.directions = propagate(kalman.ar_terms[next_of_day], directions)
        self.evidence = np.append(self.evidence - step.surprise @ seen, step.surprise @ step.white)
        self.precision = np.append(
            self.precision + (seen**2).sum(axis=0), (step.white**2).sum(axis=0)
        )
        new = np.zeros(len(step.surprise))
        self.age_hours = np.append(self.age_hours, new) + 1
        variance = kalman.covariance.diagonal()[: len(step.is_read)]
        lacking_kw = kalman.total_error_kw(variance[:, None] + self.shifts() ** 2)
        error_kw = kalman.total_error_kw(variance)
        # Half way between kW and a share: by shares alone, it pays to neglect the hard hours.
        self.credit = np.append(self.credit, new) + (lacking_kw - error_kw) / np.sqrt(error_kw)
        count = int(np.count_nonzero(self.age_hours >= CREDITED_HOURS))
        finished = self.credit[:count]
        for name, values in vars(self).items():
            setattr(self, name, values[..., count:])
        return finished
