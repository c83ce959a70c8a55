"""Slices made of ellipses, as pixels and as exact sinograms. Lengths are in pixels."""

import numpy as np

# Toft's higher-contrast values: step, half axes, centre and tilt in degrees, in a field of +-1.
SHEPP_LOGAN = [
    (1, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, 0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, 18),
    (-0.2, 0.16, 0.41, -0.22, 0, -18),
    (0.1, 0.21, 0.25, 0, -0.35, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.023, -0.08, 0.605, 0),
    (0.1, 0.023, 0.023, 0, 0.606, 0),
    (0.1, 0.023, 0.046, 0.06, 0.605, 0),
]


def disc(step, radius, x, y):
    return step, radius, radius, x, y, 0


def shepp_logan(width=256):
    half = (width - 1) / 2
    return [(step, *(half * np.array(sizes)), tilt) for step, *sizes, tilt in SHEPP_LOGAN]


def sphere():
    """That of Gonzalez et al. (2014), for 256 columns."""
    return [disc(2.8e-3, 60, 26.5, 26.5)]


def fibres():
    """As many and as thick as the paper's, which gives no positions: here they form a spiral."""
    rank = np.arange(10)
    places = 15.6 * np.sqrt(rank + 0.5) * np.exp(1j * np.pi * (3 - 5**0.5) * rank) + (9.6 - 6j)
    return [disc(12.1e-3, 8, place.real, place.imag) for place in places]


def pixels(ellipses, width, oversampling=1):
    """The value at each pixel's centre or, with oversampling, its mean."""
    along = (np.arange(width * oversampling) + 0.5) / oversampling - width / 2
    places, image = along + 1j * along[:, np.newaxis], 0.0
    for step, a, b, x, y, tilt in ellipses:
        turned = (places - complex(x, y)) * np.exp(-1j * np.radians(tilt))
        image = image + step * (np.hypot(turned.real / a, turned.imag / b) <= 1)
    return image.reshape(width, oversampling, width, oversampling).mean(axis=(1, 3))


def exact_sinogram(ellipses, geometry):
    """Deflections or projections of straight rays, averaged over each pixel."""

    def chords(offset_px):
        angle = geometry.angles_rad[:, np.newaxis]
        across, total = np.arange(geometry.width) - geometry.axis_px + offset_px, 0.0
        for step, a, b, x, y, tilt in ellipses:
            turned = angle - np.radians(tilt)
            shadow = (a * np.sin(turned)) ** 2 + (b * np.cos(turned)) ** 2
            from_centre = across + x * np.sin(angle) - y * np.cos(angle)
            total += 2 * step * a * b / shadow * np.sqrt(np.maximum(shadow - from_centre**2, 0))
        return total

    if geometry.measured == "deflection":
        return chords(0.5) - chords(-0.5)
    return np.mean([chords(offset) for offset in np.arange(-3.5, 4) / 8], axis=0)


def with_noise(sinogram, snr_db, seed=1):
    """The sinogram with white noise, and the noise's standard deviation."""
    noise = float(np.sqrt(np.mean(sinogram**2)) * 10 ** (-snr_db / 20))
    return sinogram + noise * np.random.default_rng(seed).normal(size=sinogram.shape), noise


def snr_db(image, truth):
    return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(image - truth)))
