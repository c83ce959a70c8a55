"""How well a sparse specimen at a given distance explains a tile."""

import numpy as np

from reconstruct.hologram.constraints import constraints_for
from reconstruct.hologram.holograms import Holograms
from reconstruct.hologram.projections import AllowedSpecimen, MeasuredAmplitude
from reconstruct.hologram.settings import HologramSettings
from reconstruct.numerics.fista import fista

THRESHOLD_PER_CONTRAST = 0.04


class Trial:
    """A few accelerated steps of Fienup's iteration, and the objective that they reach.

    Only at the true distance can a specimen of one kind and one sign make all the fringes. Unlike
    the sharpness of a refocused image, this allows for the twin image and for lens-like objects.
    """

    def __init__(self, tile: Holograms, settings: HologramSettings) -> None:
        self._tile = tile
        self._margin_px = min(tile.shape) // 4
        self._threshold = THRESHOLD_PER_CONTRAST * float(tile.intensity.std())
        # Turning the phase over only turns the distance over, so one sign of phase covers both.
        known = HologramSettings(object=settings.object)
        self._constraints = constraints_for(known, tile, tile.propagator())
        self.two_sided = settings.object != "absorbing"
        steepest = float(tile.optics.lag_rad_per_um(np.array(tile.optics.highest_per_um)))
        self.depth_of_focus_um = 1 / steepest
        # Beyond this the tile holds only the middle of a point's fringes.
        self.furthest_um = 2.5 * min(tile.shape) / steepest

    def cost(self, z_um: float, iterations: int) -> float:
        propagator = self._tile.at(z_um).propagator(self._margin_px)
        measured = MeasuredAmplitude(self._tile, propagator)
        allowed = AllowedSpecimen(self._constraints, self._threshold)
        wave = fista(
            np.zeros(propagator.shape, np.complex64),
            lambda wave: -measured.change(wave),
            lambda wave, _: allowed(wave),
            step=1.0,
            iterations=iterations,
            restart=False,
        )
        measured.change(wave)
        return measured.objective + 2 * self._threshold * allowed.l1_norm() + 1e-20

    def likelier_side(self, distance_um: float) -> float:
        """The distance, with the sign at which the refocused phase has peaks rather than pits."""
        if not self.two_sided:
            return distance_um
        propagator = self._tile.at(distance_um).propagator(self._margin_px)
        phase = propagator.adjoint(self._tile.weights * (self._tile.intensity - 1)).imag
        return distance_um if np.vdot(phase * phase, phase) >= 0 else -distance_um
