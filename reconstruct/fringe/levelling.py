"""The tilt and the level of a phase map's empty ground."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reconstruct.fringe.smoothing import blur
from reconstruct.numerics.background import background_level
from reconstruct.numerics.unwrapping import wrap

SAMPLES = 4000
GROUND_SHARE = 0.3
BASELINES = (1 / 40, 1 / 15, 1 / 6, 1 / 3)  # As shares of the field.
MOST_SLIDE_RAD = 0.3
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
            np.arange(side, dtype=np.float32) * float(tilt)
            for side, tilt in zip(shape, self.tilt, strict=True)
        )
        return down[:, np.newaxis] + across


def ground_level(phase: NDArray[np.float32], valid: NDArray[np.bool_]) -> float:
    """The commonest value, with the rim of the field counting as much as the rest."""
    return background_level(blur(phase, 1.5)[tuple(_sample(valid))])


def ground_plane(phase: NDArray[np.float32], valid: NDArray[np.bool_]) -> Ground:
    """The tilt that a good part of the field shares, whatever stands on it.

    It is fitted to the rise between pairs of points, ever further apart. So every terrace counts
    as ground, and neither a step nor a slip in the unwrapping tilts the plane.
    """
    smooth, points = blur(phase, 1.5), _sample(valid)
    values = smooth[tuple(points)].astype(np.float64)
    design = np.column_stack([np.ones(len(values)), *points])
    overall = _overall_tilt(smooth, valid)
    relief = float(np.std(values - overall @ points))
    tilt, closeness, planar = None, np.inf, True
    for index, baseline in enumerate(BASELINES):
        runs, rises = _pairs(smooth, valid, points, baseline)
        if len(rises) < 100:
            break
        better = _polished(_commonest_tilt(runs, rises) if tilt is None else tilt, runs, rises)
        # Longer baselines beat the noise, but only help while the ground stays planar along them.
        planar = index < 2 or _closeness(better, runs, rises) < 1.5 * closeness
        if not planar:
            break
        tilt, closeness = better, _closeness(better, runs, rises)
    if tilt is None or closeness > (0.7 if planar else min(0.1 * relief, 0.7)):
        return Ground(background_level(values - overall @ points), (overall[0], overall[1]), False)
    # The main terrace alone is more precise, unless its plane has slid off to bridge a step.
    plane = np.r_[background_level(values - tilt @ points), tilt]
    plane = _polished(_polished(plane, design, values), design, values)
    if np.hypot(*(plane[1:] - tilt) * phase.shape) < MOST_SLIDE_RAD:
        tilt = plane[1:]
    return Ground(background_level(values - tilt @ points), (tilt[0], tilt[1]), True)


def _overall_tilt(phase: NDArray[np.float32], valid: NDArray[np.bool_]) -> Doubles:
    """By least squares, from the moments of the rows and the columns."""
    weight = valid.astype(np.float32)
    y, x = (np.linspace(-1, 1, side, dtype=np.float32) for side in phase.shape)
    down, across = np.stack([y**0, y, y**2]), np.stack([x**0, x, x**2])
    mass, moment = (down @ image @ across.T for image in (weight, weight * phase))
    i, j = np.array([0, 1, 0]), np.array([0, 0, 1])
    normal = mass[np.add.outer(i, i), np.add.outer(j, j)].astype(np.float64)
    return np.linalg.lstsq(normal, moment[i, j])[0][1:] * 2 / np.subtract(phase.shape, 1)


def _pairs(
    phase: NDArray[np.float32], valid: NDArray[np.bool_], points: NDArray[np.intp], baseline: float
) -> tuple[Doubles, Doubles]:
    """The run and the rise from each point to another, a baseline away in any direction."""
    angles = np.random.default_rng(1).uniform(0, 2 * np.pi, points.shape[1])
    length = np.maximum(baseline * np.ptp(points, axis=1), 2)
    reach = length * np.column_stack([np.sin(angles), np.cos(angles)])
    others = np.clip(points.T + np.rint(reach), 0, np.subtract(phase.shape, 1)).T.astype(np.intp)
    runs, rises = (others - points).T, phase[tuple(others)] - phase[tuple(points)]
    kept = valid[tuple(others)] & (np.hypot(*runs.T) > 0.7 * np.hypot(*reach.T))
    return runs[kept].astype(np.float64), rises[kept].astype(np.float64)


def _commonest_tilt(runs: Doubles, rises: Doubles) -> Doubles:
    """The best of many guesses, by a quantile of their errors (Rousseeuw, 1984)."""
    couples = np.random.default_rng(0).integers(len(rises), size=(200, 2))
    couples = couples[np.abs(np.linalg.det(runs[couples])) > 0.5]
    guesses = np.linalg.solve(runs[couples], rises[couples][..., np.newaxis])[..., 0]
    guesses = np.vstack([guesses, np.zeros(2)])
    errors = np.abs(guesses @ runs[::8].T - rises[::8])
    return guesses[np.argmin(np.quantile(errors, GROUND_SHARE, axis=1))]


def _closeness(tilt: Doubles, runs: Doubles, rises: Doubles) -> float:
    rank = int(GROUND_SHARE * len(rises))
    return float(np.partition(np.abs(wrap(rises - runs @ tilt)), rank)[rank]) + 1e-7


def _polished(tilt: Doubles, runs: Doubles, rises: Doubles) -> Doubles:
    """Least squares with Tukey's weights, whose reach shrinks as the fit improves."""
    for _ in range(6):
        left = wrap(rises - runs @ tilt)
        reach = min(6 * _closeness(tilt, runs, rises), 1.5)
        weighted = runs.T * np.maximum(1 - (left / reach) ** 2, 0) ** 2
        tilt = tilt + np.linalg.lstsq(weighted @ runs, weighted @ left)[0]
    return tilt


def _sample(valid: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Valid pixels as `(2, point)`: first from all over the field, and then from near its rim."""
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
    points = np.hstack([anywhere, np.rint(rim + inwards).astype(np.intp)])
    return points[:, valid[tuple(points)]]
