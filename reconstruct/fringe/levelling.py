"""The tilt and the level of a phase map's empty ground."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reconstruct.fringe.smoothing import blur
from reconstruct.numerics.background import background_level
from reconstruct.numerics.unwrapping import PAIRS, wrap

SAMPLES = 4000
TRIALS = 300
FINALISTS = 3
GROUND_SHARE = 0.3
Doubles = NDArray[np.float64]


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
    the best are polished. Distances count modulo a turn, so a slip in unwrapping tilts nothing.
    """
    design, values = _sample(phase, valid)
    overall = np.linalg.lstsq(design[:SAMPLES], values[:SAMPLES])[0]
    triples = np.random.default_rng(0).integers(len(values), size=(TRIALS, 3))
    triples = triples[np.abs(np.linalg.det(design[triples])) > 0.5]
    planes = np.linalg.solve(design[triples], values[triples][..., np.newaxis])[..., 0]
    planes = np.vstack([planes, overall, _typical_plane(phase, valid, design, values)])
    few = design[::8], values[::8]
    best = planes[np.argsort(_closeness(planes, *few))[:FINALISTS]]
    planes = np.array([_polished(plane, *few, 5) for plane in (*best, planes[-1])])
    plane = _polished(planes[np.argmin(_closeness(planes, *few))], design, values, 6)
    closeness = float(_closeness(plane, design, values))
    seen = bool(closeness < np.clip(0.15 * np.std(values - design @ overall), 0.04, 0.4))
    _, down, across = plane if seen else overall
    offset = background_level(values - design[:, 1:] @ (down, across))
    return Ground(offset, (float(down), float(across)), seen)


def _closeness(planes: Doubles, design: Doubles, values: Doubles) -> Doubles:
    distances = np.abs(wrap(planes @ design.T - values))
    rank = int(GROUND_SHARE * len(values))
    return np.partition(distances, rank)[..., rank] + 1e-7


def _polished(plane: Doubles, design: Doubles, values: Doubles, rounds: int) -> Doubles:
    """Least squares with Tukey's weights, whose reach shrinks as the fit improves."""
    for _ in range(rounds):
        left = wrap(values - design @ plane)
        reach = min(6 * float(_closeness(plane, design, values)), 1.5)
        weighted = design.T * np.maximum(1 - (left / reach) ** 2, 0) ** 2
        plane = plane + np.linalg.lstsq(weighted @ design, weighted @ left)[0]
    return plane


def _typical_plane(
    phase: NDArray[np.float32], valid: NDArray[np.bool_], design: Doubles, values: Doubles
) -> Doubles:
    """The plane of the commonest slopes, for ground that steps cut into narrow strips."""
    stride = max(1, min(phase.shape) // 100)
    coarse, good = phase[::stride, ::stride], valid[::stride, ::stride]
    tilt = [background_level(coarse[a] - coarse[b], good[a] & good[b]) / stride for a, b in PAIRS]
    return np.array([background_level(wrap(values - design[:, 1:] @ tilt)), *tilt])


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
