"""Planes on either side of focus, taken as their sum and their difference.

What the weak-object model leaves out is, to second order, equal at z and -z. It can be large, but
it lies wholly in the sum, while the phase lies in the difference. Judged apart, the two keep their
own errors, and the phase is not damped for a fault that it does not have.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Two planes pair up if their distances and their noise agree to within these ratios.
DISTANCE_RATIO, NOISE_RATIO = 1.1, 1.5


@dataclass(frozen=True)
class Pairs:
    """A stack's planes, mixed into as many channels.

    Attributes:
        mix: `(channel, plane)` and orthogonal. A plane without a partner passes unchanged.
        noise: the standard deviation in each channel.
        odd: which channels are differences.
    """

    mix: NDArray[np.float64]
    noise: NDArray[np.float64]
    odd: NDArray[np.bool_]

    @classmethod
    def of(cls, z_um: NDArray[np.float64], noise: NDArray[np.float64]) -> "Pairs":
        apart = log_distances(z_um)
        alike = np.abs(np.log(noise[:, np.newaxis] / noise)) < np.log(NOISE_RATIO)
        mix, odd, free = np.eye(len(z_um)), np.zeros(len(z_um), np.bool_), z_um < 0
        for after in np.flatnonzero(z_um > 0).tolist():
            gaps = np.where(free & alike[after], apart[after], np.inf)
            before = int(np.argmin(gaps))
            if gaps[before] < np.log(DISTANCE_RATIO):
                mix[np.ix_([before, after], [before, after])] = np.array([[1, 1], [-1, 1]]) / 2**0.5
                odd[after], free[before] = True, False
        return cls(mix, np.sqrt(mix**2 @ noise**2), odd)


def log_distances(z_um: NDArray[np.float64]) -> NDArray[np.float64]:
    """For every two planes, the size of the logarithm of the ratio of their defocus."""
    distance = np.log(np.abs(z_um) + 1e-3 * np.abs(z_um).max())
    return np.abs(distance[:, np.newaxis] - distance)
