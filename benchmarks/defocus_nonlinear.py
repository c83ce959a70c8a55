"""The nonlinear defocus solver against the linear filter, on cells simulated by wave optics."""

import time

import numpy as np

import reconstruct
from benchmarks.harness import print_table, relative_error
from reconstruct.defocus import DefocusSettings, design_stack
from simulators import Cells, Optics, WaveOptics

RIG = {
    "wavelength_nm": 530,
    "pixel_um": 6.5,
    "magnification": 20,
    "na": 0.4,
    "medium_index": 1.33,
    "bandwidth_nm": 20,
    "illumination_na": 0.02,
}
LASER = {"bandwidth_nm": 0, "illumination_na": 0}


def exponential(nearest_um, farthest_um, each_side):
    side = np.geomspace(nearest_um, farthest_um, each_side)
    return np.concatenate([-side, [0], side])


def compare(seed, z_um, *, side_px=160, electrons=1e4, optics=None, **cells):
    """Each solver's relative error, and the nonlinear solver's processor time."""
    optics = RIG | (optics or {})
    specimen = Cells(**{"phase_rad": 2.5} | cells)
    microscope = WaveOptics(Optics(**optics), specimen, (side_px, side_px), seed)
    frames = np.array([microscope.intensity(z) for z in z_um])
    if electrons is not None:
        frames = np.random.default_rng(seed).poisson(frames * np.reshape(electrons, (-1, 1, 1)))
    errors = []
    for solver in ("smart", "nonlinear"):
        start = time.process_time()
        result = reconstruct.solve("defocus", frames, z_um=z_um, solver=solver, **optics)
        seconds = time.process_time() - start
        errors.append(relative_error(result.map, microscope.phase_rad()))
    return *errors, len(result.details["left_out_z_um"]), seconds


def main():
    design = design_stack(DefocusSettings(**RIG, electrons_per_s=1e5, budget_s=1.5), (320, 320))
    designed = {"z_um": design.z_um, "electrons": 1e5 * np.array(design.exposure_s)}
    usual = {"z_um": exponential(2, 200, 4)}
    scenes = {
        "15 even planes to 280 um, 320 x 320": {"z_um": np.linspace(-280, 280, 15), "side_px": 320},
        "SMaRT design, 320 x 320": designed | {"side_px": 320},
        "Laser, 7 even planes to 300 um": {"z_um": np.linspace(-300, 300, 7), "optics": LASER},
        "Laser, to 1500 um, no noise, no `na`": {
            "z_um": exponential(5, 1500, 4),
            "optics": LASER | {"na": None, "magnification": 10},
            "electrons": None,
        },
        "Two planes, at 60 um": {"z_um": [-60, 60]},
        "One side of focus, to 100 um": {"z_um": [0, 5, 15, 40, 100]},
        "100 electrons": usual | {"electrons": 100},
        "8 um cells": usual | {"diameter_um": 8},
        "45 um cells": usual | {"diameter_um": 45},
        "Overlapping cells": usual | {"spacing_um": 19},
        "Attenuation 0.3": usual | {"attenuation": 0.3},
        "6 rad cells": usual | {"phase_rad": 6},
        "0.3 rad cells": usual | {"phase_rad": 0.3},
        "0.1 rad cells, 500 electrons": usual | {"phase_rad": 0.1, "electrons": 500},
    }
    print_table(
        "Relative error on 2.5 rad cells",
        ["Scene", "smart", "nonlinear", "Planes left out", "Seconds"],
        [(name, *compare(seed, **scene)) for seed, (name, scene) in enumerate(scenes.items())],
    )


if __name__ == "__main__":
    main()
