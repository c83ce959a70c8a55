"""Each image's gain and uneven light, from the empty ground.

A DIC image is a slope, so light that is 1 % off bends the phase by radians across a wide field.
The light is therefore fitted to the ground alone, where the slope is known to be zero.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy import ndimage

from reconstruct.numerics.noise import noise_sigma

Array = NDArray[np.float64]
BLOCKS_ALONG = 48
GROUND_SHARE = 0.25
# The degree of the light that all images share and of each one's own, and the least share of the
# ground's variance that it must explain to replace a simpler one. An image's own could be phase.
LADDER = ((2, 0, 0.01), (4, 0, 0.02), (6, 0, 0.05), (4, 1, 0.3), (4, 2, 0.6))
SIGNIFICANCE = 4.0
# Ground is about as flat as it is rough, and not much rougher than noise or a little dirt.
GROUND_ROUGHNESS = 3.0
TEXTURE = 0.004
EXACT = 2e-4
# High terms are held towards zero, or they would run wild in corners that have no ground.
USUAL_QUARTIC = 0.002
DOUBT = 2.0


@dataclass(frozen=True)
class Light:
    """The logarithm of each image's empty field, as `(image, y order, x order)` Legendre terms.

    `left` is the share of each block's light that it leaves, and `ground` the block's weight.
    """

    terms: Array
    left: Array
    ground: Array
    has_ground: bool

    @property
    def degree(self) -> int:
        return self.terms.shape[1] - 1

    def empty_field(self, index: int, shape: tuple[int, ...]) -> NDArray[np.float32]:
        down, across = (legvander(np.linspace(-1, 1, side), self.degree) for side in shape)
        return np.exp(down @ self.terms[index] @ across.T, dtype=np.float32)


def find_light(images: list[NDArray[np.float32]], aligned: bool, degree: int | None) -> Light:
    """The simplest light that leaves the ground flat. `aligned` images share their ground."""
    blocks = _Blocks(images, aligned)
    if degree is not None:
        light = blocks.fit(degree, 0)
        return light if light.has_ground else blocks.fit(degree, 0, robust=False)
    best = blocks.fit(0, 0)
    for shared, own, share in LADDER:
        if 4 * shared <= min(blocks.shape):
            richer = blocks.fit(shared, own)
            if richer.has_ground and blocks.prefer(richer, best, share):
                best = richer
    if best.has_ground:
        return best
    # With no ground to go by, slopes are taken to average to zero.
    even, uneven = (blocks.fit(shared, 0, robust=False) for shared in (0, 2))
    return uneven if len(images) == 1 or blocks.all_show(uneven) else even


class _Blocks:
    """The images averaged in blocks, which brings the ground out of the noise."""

    def __init__(self, images: list[NDArray[np.float32]], aligned: bool) -> None:
        sides = images[0].shape
        size = max(2, min(round(np.sqrt(images[0].size) / BLOCKS_ALONG), min(sides) // 8))
        self.shape = rows, columns = sides[0] // size, sides[1] // size
        cut = (image[: rows * size, : columns * size] for image in images)
        means = np.array(
            [one.reshape(rows, size, columns, size).mean((1, 3), float) for one in cut]
        )
        self._levels = np.array([image.mean(dtype=float) for image in images])
        self._means = np.maximum(means / self._levels[:, None, None], 1e-3)
        self._aligned = aligned
        self._places = [
            (np.arange(count) * size + (size - 1) / 2) * 2 / (side - 1) - 1
            for count, side in zip(self.shape, sides, strict=True)
        ]
        logs = np.log(self._means)
        steps = np.gradient(logs, axis=1) ** 2 + np.gradient(logs, axis=2) ** 2
        around = ndimage.uniform_filter(logs, (1, 3, 3), mode="nearest")
        bumps = 9 / 8 * (logs - around) ** 2
        self.roughness = _ground_level(self._spread(bumps))
        noise = max(noise_sigma(image) / float(image.mean()) for image in images) / size
        roughest = max(GROUND_ROUGHNESS * noise, TEXTURE)
        self._flat_enough = max(GROUND_ROUGHNESS * min(self.roughness, roughest), EXACT)
        self._smooth = self._spread(steps)

    def fit(self, shared: int, own: int, robust: bool = True) -> Light:
        """Reweighted least squares that closes in on the quietest blocks (Tukey's biweight)."""
        orders, design = self._design(shared)
        is_own = orders.sum(axis=1) <= own
        means = self._means.reshape(len(self._means), -1)
        target, weights = np.log(means), np.ones_like(means)
        if robust:
            weights /= 1 + (self._smooth / (2 * _ground_level(self._smooth))) ** 4
        degrees, misfit = orders.sum(axis=1), self.roughness
        usual = np.where(degrees > 2, USUAL_QUARTIC * 0.5 ** (degrees - 4).clip(0), np.inf)
        for _ in range(12 if robust else 3):
            terms = _least_squares(design, is_own, target, weights, (DOUBT * misfit / usual) ** 2)
            fitted = terms @ design.T
            # A Gauss-Newton step, since the logarithm of noisy light is biased.
            left = np.minimum(means / np.exp(fitted) - 1, 3)
            target = fitted + left
            spread = self._spread(left.reshape(self._means.shape) ** 2)
            misfit = _ground_level(spread)
            if robust:
                weights = np.maximum(1 - (spread / (2.5 * misfit)) ** 2, 1e-4) ** 2
        square = np.zeros((len(means), shared + 1, shared + 1))
        square[:, orders[:, 0], orders[:, 1]] = terms
        square[:, 0, 0] += np.log(self._levels)
        return Light(square, left, weights, robust and misfit < self._flat_enough)

    def prefer(self, richer: Light, simpler: Light, least_share: float) -> bool:
        """An F-test on the richer light's ground, and a test that it is not a specimen's skirt."""
        ground = richer.ground
        left, before = (np.average(one.left**2, weights=ground) for one in (richer, simpler))
        added = max(len(np.unique(richer.terms)) - len(np.unique(simpler.terms)), 1)
        gained, by_chance = before - left, left / ground.sum()
        if gained < max(least_share * before, SIGNIFICANCE * added * by_chance, EXACT**2 / 10):
            return False
        # A gentle slope shades each view differently, by about as much as it shades them alike.
        design = self._design(richer.degree)[1]
        terms = design.shape[1]
        own = _least_squares(design, np.full(terms, True), richer.left, ground, np.zeros(terms))
        differing = np.average((own @ design.T) ** 2, weights=ground) - own.size * by_chance
        return bool(gained > min(3 * differing, 0.7 * before))

    def all_show(self, light: Light) -> bool:
        """Whether the images agree on this shading, as they would not on a specimen's slopes."""
        own = self.fit(light.degree, light.degree, robust=False).terms
        shading, differences = (
            terms.reshape(len(own), -1)[:, 1:] for terms in (light.terms, own - light.terms)
        )
        return bool(np.linalg.norm(shading) > 2 * np.linalg.norm(differences))

    def _design(self, degree: int) -> tuple[NDArray[np.intp], Array]:
        """The y and x orders of each term, and its value at each block."""
        orders = np.argwhere(np.add.outer(*[np.arange(degree + 1)] * 2) <= degree)
        down, across = (legvander(places, degree) for places in self._places)
        values = down[:, np.newaxis, orders[:, 0]] * across[:, orders[:, 1]]
        return orders, values.reshape(-1, len(orders))

    def _spread(self, squares: Array) -> Array:
        """The root mean square about each block, as `(image, block)`."""
        pooled = squares.mean(axis=0, keepdims=True) if self._aligned else squares
        local = np.sqrt(np.maximum(ndimage.uniform_filter(pooled, (1, 3, 3)), 0))
        return np.broadcast_to(local, squares.shape).reshape(len(squares), -1)


def _ground_level(spread: Array) -> float:
    return max(float(np.quantile(spread, GROUND_SHARE)), EXACT / 10)


def _least_squares(
    design: Array, is_own: NDArray[np.bool_], target: Array, weights: Array, ridge: Array
) -> Array:
    """Each image's terms, where those that are not its own are the same for all images."""
    count, terms = len(target), design.shape[1]
    places = np.arange(terms) + terms * np.arange(count)[:, np.newaxis] * is_own
    used, places = np.unique(places, return_inverse=True)
    normal, projected = np.zeros((len(used), len(used))), np.zeros(len(used))
    for place, values, weight in zip(places, target, weights, strict=True):
        weighted = design.T * weight
        normal[np.ix_(place, place)] += weighted @ design + np.diag(ridge / count)
        projected[place] += weighted @ values
    return np.asarray(np.linalg.lstsq(normal, projected)[0][places], float)
