import numpy as np
import pytest

from reconstruct.numerics.propagation import lag_rad_per_um, phasor


def test_a_wave_at_sixty_degrees_falls_half_a_turn_behind_in_each_wavelength():
    frequency_per_um = np.array([np.sin(np.pi / 3) / 0.5])
    assert 0.5 * lag_rad_per_um(frequency_per_um, 0.5) == pytest.approx(np.pi)


def test_a_phasor_keeps_its_accuracy_after_a_million_turns():
    angle_rad = 2e6 * np.pi + np.linspace(0, 7, 12).reshape(3, 4)
    assert phasor(angle_rad) == pytest.approx(np.exp(1j * angle_rad), abs=1e-6)
