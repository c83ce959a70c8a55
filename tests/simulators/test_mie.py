import miepython
import numpy as np
import pytest

from simulators import Beads, Optics, WaveOptics


@pytest.mark.parametrize(("diameter_um", "index_step"), [(1.0, 0.01), (1.0, 0.07), (2.0, -0.02)])
def test_a_weak_spheres_hologram_is_that_of_mie_theory(diameter_um, index_step):
    wavelength_um, medium, z_um, pixel_um = 0.532, 1.52, 150.0, 0.25
    optics = Optics(wavelength_nm=532, pixel_um=pixel_um, medium_index=medium, na=0.8)
    phase_rad = 2 * np.pi * diameter_um * index_step / wavelength_um
    bead = Beads(diameter_um=diameter_um, phase_rad=phase_rad, positions_um=((0, 0),))
    simulated = WaveOptics(optics, bead, (9, 181)).intensity(z_um)[4] - 1

    wavenumber = 2 * np.pi * medium / wavelength_um
    distance_um = np.hypot(z_um, (np.arange(181) - 90) * pixel_um)
    s1, s2 = miepython.S1_S2(
        1 + index_step / medium, wavenumber * diameter_um / 2, z_um / distance_um, norm="wiscombe"
    )
    # miepython's waves go as exp(-ikr), and ours as exp(+ikr).
    amplitude = np.conj(s1 + s2) / 2
    scattered = amplitude * np.exp(1j * wavenumber * (distance_um - z_um))
    mie = np.abs(1 + scattered / (-1j * wavenumber * distance_um)) ** 2 - 1
    assert np.linalg.norm(simulated - mie) < 0.08 * np.linalg.norm(mie)
