"""Regularised inversion of holograms (Momey et al., 2019), on the linear or the full model."""

from reconstruct.hologram.inversion.solver import solve_inversion

__all__ = ["solve_inversion"]
