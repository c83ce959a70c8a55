"""The phantoms and the periodic model of Rebegoldi et al. (2017), apart from the solvers' code."""

import numpy as np

# The paper states no pixel size; this one gives its values of the objective.
OPTICS = {
    "wavelength_nm": (650, 550, 450),
    "pixel_um": 0.3,
    "na": 0.9,
    "shear_um": 0.6,
    "bias_rad": np.pi / 2,
    "angles_deg": (-45, 45),
}
RED_UM = 0.65
"""The paper's phi is the phase at the red wavelength times this."""


def cone():
    y, x = (np.mgrid[:64, :64] - 32) * 0.3
    return 1.57 / RED_UM * np.maximum(1 - np.hypot(y, x) / 3.2, 0)


def cross():
    y, x = (np.mgrid[:64, :64] - 32) * 0.3
    return 0.114 / RED_UM * ((abs(y) < 2.5) | (abs(x) < 2.5))


def grid(shape=(1040, 1388)):
    """Squares at the two levels of the paper's calibration grid."""
    y, x = np.indices(shape)
    return np.where((y % 104 < 52) & (x % 104 < 52), 2.187, 1.212) / RED_UM


def frames_of(phase, snr_db=np.inf, seed=0, **changes):
    """`(frame, colour, y, x)` images by the paper's equations 1, 2 and 35."""
    optics = OPTICS | changes
    fy, fx = (np.fft.fftfreq(side, optics["pixel_um"]) for side in phase.shape)
    fy = fy[:, np.newaxis]
    wavelengths_nm, half_bias = optics["wavelength_nm"], optics["bias_rad"] / 2
    frames = np.empty((len(optics["angles_deg"]), len(wavelengths_nm), *phase.shape))
    for colour, wavelength_nm in enumerate(wavelengths_nm):
        spectrum = np.fft.fft2(np.exp(1j * phase * wavelengths_nm[0] / wavelength_nm))
        spectrum *= np.hypot(fy, fx) <= optics["na"] / (wavelength_nm * 1e-3)
        for index, angle in enumerate(np.radians(optics["angles_deg"])):
            lag = half_bias + np.pi * optics["shear_um"] * (fx * np.cos(angle) + fy * np.sin(angle))
            sheared = (np.exp(-1j * lag) - np.exp(1j * lag)) / 2
            frames[index, colour] = abs(np.fft.ifft2(spectrum * sheared)) ** 2
    sigma = RED_UM * phase.mean() / 10 ** (snr_db / 10)
    return frames + sigma * np.random.default_rng(seed).standard_normal(frames.shape)


def error_percent(estimate, truth):
    """The paper's equation 36: up to a constant, over the truth's norm."""
    return float(100 * np.std(estimate - truth) / np.sqrt(np.mean(truth**2)))
