"""The light that a frame would show with the field empty."""

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

BLOCKS = 24
HIGHEST_DEGREE = 6
# Two more degrees are taken only if they cut the blocks' scatter to this share.
WORTHWHILE = 0.7
DIMMEST = 0.05


def illumination(
    frame: NDArray[np.float32], trusted: NDArray[np.bool_], *, even: bool
) -> NDArray[np.float32]:
    """A smooth surface through the frame's empty ground, or only its level if the light is `even`.

    Fringes average out in blocks, and a robust fit passes over the blocks that objects darken. The
    degree is the lowest that fits, because any more would take the specimen's own wide features.
    """
    starts = [np.linspace(0, side, min(BLOCKS, side // 2) + 1).astype(int) for side in frame.shape]
    counts = _block_sums(trusted, starts)
    seen = counts > 0
    means = _block_sums(np.where(trusted, frame, 0), starts)[seen] / counts[seen]
    down, across = (
        legvander((edges[1:] + edges[:-1]) / edges[-1] - 1, HIGHEST_DEGREE) for edges in starts
    )
    terms = np.einsum("yi,xj->yxij", down, across)[seen]
    degrees = np.add.outer(*2 * [np.arange(HIGHEST_DEGREE + 1)])

    best, least = np.zeros(degrees.shape), np.inf
    for degree in range(0, 1 if even else HIGHEST_DEGREE + 1, 2):
        used = degrees <= degree
        if degree and len(means) < 8 * used.sum():
            break
        coefficients, scatter = _robust_fit(terms[:, used], means)
        if scatter < WORTHWHILE * least:
            best[used], least = coefficients, scatter
    if not best.ravel()[1:].any():
        return np.array(best[0, 0] if best[0, 0] > 0 else frame.mean(), np.float32)
    down, across = (
        legvander((2 * np.arange(side) + 1) / side - 1, HIGHEST_DEGREE) for side in frame.shape
    )
    surface = (down @ best).astype(np.float32) @ across.T.astype(np.float32)
    return np.maximum(surface, np.float32(DIMMEST * frame.mean()), out=surface)


def _block_sums(image: NDArray[np.generic], starts: list[NDArray[np.intp]]) -> NDArray[np.float32]:
    strips = np.add.reduceat(image, starts[1][:-1], axis=1, dtype=np.float32)
    return np.add.reduceat(strips, starts[0][:-1], axis=0)


def _robust_fit(
    terms: NDArray[np.float64], values: NDArray[np.float32]
) -> tuple[NDArray[np.float64], float]:
    """Least squares with Cauchy's weights, and the median distance of the values from the fit."""
    weights = np.ones(len(values))
    least_scatter = 1e-4 * float(np.abs(values).mean())
    for _ in range(8):
        weighted = terms.T * weights
        coefficients = np.linalg.lstsq(weighted @ terms, weighted @ values)[0]
        distance = np.abs(values - terms @ coefficients)
        scatter = max(float(np.median(distance)), least_scatter)
        weights = 1 / (1 + (distance / (2.5 * scatter)) ** 2)
    return coefficients, scatter
