import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j1, jv

from simulators import Beads, Cells, Optics, Picture, Star, WaveOptics
from simulators.illumination import source_patches, spectral_lines

PIXEL_UM = 0.5
GREEN = {"wavelength_nm": 500, "pixel_um": PIXEL_UM}


class Grating:
    def __init__(self, phase_rad, period_um):
        self.phase_rad, self.period_um = phase_rad, period_um

    def render(self, grid, seed):
        phase = self.phase_rad * np.cos(2 * np.pi * grid.x_um / self.period_um) + 0 * grid.y_um
        return (1j * phase).astype(np.complex64)


def modulation(image, period_um):
    x_um = (np.arange(image.shape[1]) - (image.shape[1] - 1) / 2) * PIXEL_UM
    return 2 * np.mean(image * np.cos(2 * np.pi * x_um / period_um))


def test_a_strong_grating_diffracts_into_its_bessel_orders():
    phase_rad, period_um, z_um, index = 2.0, 8.0, 30.0, 1.33
    waves = WaveOptics(Optics(**GREEN, medium_index=index), Grating(phase_rad, period_um), (8, 64))
    across_pixel = (np.arange(21) - 10) / 21
    x_um = (np.arange(64)[:, None] - 31.5 + across_pixel) * PIXEL_UM
    field = sum(
        1j**order
        * jv(order, phase_rad)
        * np.exp(2j * np.pi * order * x_um / period_um)
        * np.exp(2j * np.pi * z_um * np.sqrt((index / 0.5) ** 2 - (order / period_um) ** 2))
        for order in range(-9, 10)
    )
    assert waves.intensity(z_um)[4] == pytest.approx(np.mean(abs(field) ** 2, axis=1), abs=0.01)


@pytest.mark.parametrize(
    ("illumination_na", "bandwidth_nm", "z_um"),
    [(0, 0, 10), (0.02, 0, 100), (0.15, 0, 10), (0, 60, 400)],
)
def test_source_size_and_spectrum_damp_a_weak_grating(illumination_na, bandwidth_nm, z_um):
    optics = Optics(**GREEN, na=0.5, illumination_na=illumination_na, bandwidth_nm=bandwidth_nm)
    frequency = 1 / 8
    image = WaveOptics(optics, Grating(0.01, 8), (8, 64)).intensity(z_um)
    wavelengths_um = 0.5 + np.linspace(-4, 4, 401) * bandwidth_nm / 2354.8
    lags = 2 * np.pi * z_um * (1 / wavelengths_um - np.sqrt(wavelengths_um**-2 - frequency**2))
    weights = np.exp(-(np.linspace(-4, 4, 401) ** 2) / 2)
    chromatic = np.average(np.sin(lags) * 0.5 / wavelengths_um, weights=weights)
    blur = 2 * np.pi * z_um * frequency * illumination_na + 1e-9
    expected = 0.02 * chromatic * 2 * j1(blur) / blur * np.sinc(frequency * PIXEL_UM)
    assert modulation(image, 8) == pytest.approx(expected, abs=3e-4)


def test_moving_the_camera_defocuses_by_the_square_of_the_magnification_less():
    common = {"wavelength_nm": 500, "pixel_um": 10 * PIXEL_UM, "magnification": 10, "na": 0.2}
    at_specimen = WaveOptics(Optics(**common), Grating(0.3, 16), (8, 64)).intensity(40)
    at_camera = WaveOptics(Optics(**common, z_side="camera"), Grating(0.3, 16), (8, 64))
    assert at_camera.intensity(4000) == pytest.approx(at_specimen, abs=1e-3)


def test_a_bead_gathers_light_downstream_and_its_image_is_centred_on_it():
    bead = Beads(positions_um=((0, 0),), diameter_um=6)
    image = WaveOptics(Optics(**GREEN), bead, (33, 32)).intensity(15)
    assert image[16, 15] > 1.2
    assert image == pytest.approx(image[::-1, ::-1], abs=2e-3)


def test_a_bead_outside_the_field_casts_fringes_on_its_own_side_only():
    bead = Beads(positions_um=((0, 21),), diameter_um=4)
    waves = WaveOptics(Optics(**GREEN, na=0.3), bead, (64, 64))
    ripple = np.abs(waves.intensity(40) - 1)
    assert not waves.phase_rad().any()
    assert ripple[:, -4:].max() > 10 * ripple[:, :4].max()


def test_tilted_light_moves_the_image_in_proportion_to_defocus():
    bead = Beads(positions_um=((0, 0),), diameter_um=6)
    straight = WaveOptics(Optics(**GREEN), bead, (48, 48)).intensity(20)
    tilted = WaveOptics(Optics(**GREEN, tilt_mrad=(0, 50)), bead, (48, 48)).intensity(20)
    assert tilted[:, 2:] == pytest.approx(straight[:, :-2], abs=2e-3)


@pytest.mark.parametrize(
    "specimen", [Cells(phase_rad=0.8), Beads(phase_rad=0.8), Star(phase_rad=0.8)]
)
def test_specimens_reach_their_stated_phase_above_a_zero_background(specimen):
    phase = WaveOptics(Optics(**GREEN), specimen, (160, 160)).phase_rad()
    assert phase.min() == 0
    assert phase.max() == pytest.approx(0.8, rel=0.15)


@given(seed=st.integers(0, 2**31), shift_px=st.integers(1, 30))
def test_a_specimen_is_the_same_from_any_field_of_view(seed, shift_px):
    waves = WaveOptics(Optics(**GREEN), Cells(diameter_um=8), (32, 48), seed)
    moved = waves.phase_rad((0, shift_px * PIXEL_UM))
    assert moved[:, :-shift_px] == pytest.approx(waves.phase_rad()[:, shift_px:], abs=1e-4)


def test_a_picture_keeps_its_orientation_and_its_radians():
    y, x = np.mgrid[:40, :50]
    phase = 0.7 * np.exp(-((y - 12) ** 2 + (x - 30) ** 2) / 30)
    seen = WaveOptics(Optics(**GREEN), Picture(phase, PIXEL_UM), (40, 50)).phase_rad()
    assert seen == pytest.approx(phase, abs=0.005)


@given(lag_rad=st.floats(0, 1500))
def test_the_sampled_spectrum_loses_coherence_as_a_gaussian_does(lag_rad):
    wavelengths_nm, weights = spectral_lines(500, 20, 1500)
    coherence = abs(np.sum(weights * np.exp(1j * lag_rad * wavelengths_nm / 500)))
    assert coherence == pytest.approx(np.exp(-((lag_rad * 20 / 2.3548 / 500) ** 2) / 2), abs=0.01)


def test_source_patches_are_centred_and_lie_in_the_disc():
    points, radius = source_patches(3)
    assert np.abs(points.mean(axis=0)).max() < 1e-12
    assert np.hypot(*points.T).max() + radius < 1.1
