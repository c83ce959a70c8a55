"""The tilt and the level of a phase map's empty ground."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reconstruct.fringe.smoothing import blur
from reconstruct.numerics.background import background_level

SAMPLES = 4000
TRIALS = 300
GROUND_SHARE = 0.3


@dataclass(frozen=True)
class Ground:
    """A plane, in radians at the first pixel and per pixel along y and x.

    If no ground was `seen`, it is the least-squares plane of everything.
    """

    offset: float
    tilt: tuple[float, float]
    seen: bool

    def ramp(self, shape: tuple[int, ...]) -> NDArray[np.float32]:
        down, across = (
            np.arange(side, dtype=np.float32) * tilt
            for side, tilt in zip(shape, self.tilt, strict=True)
        )
        return down[:, np.newaxis] + across


def ground_level(phase: NDArray[np.float32], valid: NDArray[np.bool_]) -> float:
    """The commonest value, with the rim of the field counting as much as the rest."""
    return background_level(_sample(phase, valid)[1])


def ground_plane(phase: NDArray[np.float32], valid: NDArray[np.bool_]) -> Ground:
    """The plane that hugs a good part of the field most closely, whatever stands on it.

    Planes through random triples compete by a quantile of their distances (Rousseeuw, 1984), and
    the winner is polished with Tukey's weights.
    """
    design, values = _sample(phase, valid)
    overall = np.linalg.lstsq(design[:SAMPLES], values[:SAMPLES])[0]
    triples = np.random.default_rng(0).integers(len(values), size=(TRIALS, 3))
    triples = triples[np.abs(np.linalg.det(design[triples])) > 0.5]
    planes = np.linalg.solve(design[triples], values[triples][..., np.newaxis])[..., 0]
    planes = np.vstack([planes, overall])
    distances = np.abs(planes @ design[::8].T - values[::8])
    rank = int(GROUND_SHARE * distances.shape[1])
    plane = planes[np.argmin(np.partition(distances, rank)[:, rank])]
    for _ in range(10):
        distance = np.abs(values - design @ plane)
        closeness = float(np.quantile(distance, GROUND_SHARE)) + 1e-7
        weight = np.maximum(1 - (distance / (6 * closeness)) ** 2, 0)
        plane = np.linalg.lstsq(design * weight[:, np.newaxis], values * weight)[0]
    seen = bool(closeness < max(0.1 * np.std(values - design @ overall), 0.04))
    _, down, across = plane if seen else overall
    offset = background_level(values - design[:, 1:] @ (down, across))
    return Ground(offset, (float(down), float(across)), seen)


def _sample(
    phase: NDArray[np.float32], valid: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Rows of `(1, y, x)` and the phase there: first all over the field, and then near its rim."""
    random = np.random.default_rng(0)
    anywhere = np.array(np.divmod(random.choice(np.flatnonzero(valid), SAMPLES), valid.shape[1]))
    rows, columns = np.flatnonzero(valid.any(axis=1)), np.flatnonzero(valid.any(axis=0))
    ends = np.hstack([
        (rows, valid.argmax(axis=1)[rows]),
        (rows, valid.shape[1] - 1 - valid[:, ::-1].argmax(axis=1)[rows]),
        (valid.argmax(axis=0)[columns], columns),
        (len(valid) - 1 - valid[::-1].argmax(axis=0)[columns], columns),
    ])  # fmt: skip
    rim = random.choice(ends, SAMPLES, axis=1)
    inwards = (anywhere.mean(axis=1, keepdims=True) - rim) * random.uniform(0.03, 0.15, SAMPLES)
    y, x = np.hstack([anywhere, np.rint(rim + inwards).astype(np.intp)])
    y, x = y[valid[y, x]], x[valid[y, x]]
    return np.column_stack([np.ones(len(y)), y, x]), blur(phase, 1.5)[y, x].astype(np.float64)
