"""DIC, against the paper's solvers. No other package inverts its model."""

from functools import partial

import numpy as np

from benchmarks.dic_phantoms import OPTICS, RED_UM, frames_of
from benchmarks.harness import relative_error
from benchmarks.race.contest import Contest, floor, preview, solver
from reconstruct import solve
from reconstruct.numerics import fft

DESCRIPTION = """\
Cones like the paper's (Rebegoldi et al., 2017) on 128 x 128 pixels, at two shear angles in three
colours, with noise of 3 % of the light. All rows are whole calls. No peer inverts this model."""


def photographed(shape):
    y, x = (np.indices(shape) % 64 - 32) * OPTICS["pixel_um"]
    truth = 1.57 / RED_UM * np.maximum(1 - np.hypot(y, x) / 6.4, 0)
    clean = frames_of(truth)
    return np.random.default_rng(0).normal(clean, 0.03 * clean.mean()).astype(np.float32), truth


def contests():
    frames, truth = photographed((128, 128))
    whole = partial(solver, technique="dic", frames=frames, **OPTICS)
    waves = np.ones((9, *truth.shape), np.complex64)
    runners = [
        preview("dic", frames, [{"angles_deg": one} for one in OPTICS["angles_deg"]], **OPTICS),
        whole("Default"),
        whole("Paper's: LMSD", solver="lmsd"),
        whole("Paper's: ILA", solver="ila"),
        floor("18 complex, one iteration", lambda: fft.ifft2(fft.fft2(waves), overwrite=True)),
    ]
    yield Contest("DIC", DESCRIPTION, {"Error": partial(relative_error, truth=truth)}, runners)


def scaled(shape):
    return partial(solve, "dic", photographed(shape)[0], **OPTICS)
