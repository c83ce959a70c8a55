"""The design of the SMaRT paper (2018): how soon each designer finds it, and what pruning costs."""

import time

import numpy as np

import reconstruct
from benchmarks.harness import print_table, relative_error
from reconstruct.defocus.design import design_stack, evaluate_stack
from reconstruct.defocus.design.designer import pose_problem
from reconstruct.defocus.design.exposures import optimise_exposures
from reconstruct.defocus.design.proximal import optimise_filter
from reconstruct.defocus.settings import DefocusSettings
from simulators import Cells, Optics, WaveOptics

SHAPE = (1001, 1001)
# The paper gives no bandwidth: 18 nm is assumed for its amber LED.
PAPER = DefocusSettings(
    wavelength_nm=590,
    bandwidth_nm=18,
    pixel_um=4.65,
    magnification=5,
    na=0.28,
    illumination_na=2.5e-4,
    z_side="camera",
    electrons_per_s=850,
    budget_s=3,
    z_max_um=24_000,
    candidates=385,
    feature_um=59.7 / 5,
    phase_range_rad=0.3,
)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def race():
    """The paper's solver is told the optimum, and so stops as soon as it is truly within 0.1 %."""
    problem, set_up_s = timed(lambda: pose_problem(PAPER, SHAPE, -24_000, 24_000))
    least = problem.error(optimise_exposures(problem, tolerance=1e-7))

    def is_close(shares):
        return problem.error(shares) <= 1.001 * least

    designers = {
        "exposures, until certified": lambda: optimise_exposures(problem, tolerance=1e-3),
        "proximal, until truly within 0.1 %": lambda: optimise_filter(problem, is_close),
    }
    runs = {name: timed(work) for name, work in designers.items()}
    quickest_s = set_up_s + min(seconds for _, seconds in runs.values())
    print_table(
        f"Within 0.1 % of the optimum, on {problem.variance.shape[1]} rings",
        ["designer", "CPU s, with set-up", "ratio", "excess %", "certified %"],
        [
            [
                name,
                set_up_s + seconds,
                (set_up_s + seconds) / quickest_s,
                100 * (problem.error(shares) / least - 1),
                100 * problem.gap(shares),
            ]
            for name, (shares, seconds) in runs.items()
        ],
    )


def compare_stacks():
    rows = []
    for planes in (385, 15, 7, 2):
        design, seconds = timed(lambda n=planes: design_stack(PAPER.replace(planes=n), SHAPE))
        cost = 100 * design.pruning_cost
        rows.append(["SMaRT", len(design.z_um), design.expected_rms_rad, cost, seconds])
    ladder = np.geomspace(250, 24_000, 7)
    for name, z_um in {
        "GP-TIE": [*-ladder, 0, *ladder],
        "short TIE": [-300, 0, 300],
        "long TIE": [-10_000, 0, 10_000],
    }.items():
        stack = evaluate_stack(PAPER.replace(z_um=z_um, exposure_s=3 / len(z_um)), SHAPE)
        rows.append([name, len(z_um), stack.expected_rms_rad, "", ""])
    print_table(
        "Each set of planes with its own best filter",
        ["planes of", "count", "expected rms rad", "pruning cost %", "CPU s, whole design"],
        rows,
    )


def try_defaults(shape=(320, 320), electrons_per_s=2e5):
    """Cells of 0.6 rad, some across the border, by full wave optics with shot noise."""
    rows = []
    light = {"wavelength_nm": 530, "bandwidth_nm": 20, "electrons_per_s": electrons_per_s}
    for magnification, na in ((4, 0.1), (10, 0.25), (20, 0.4), (60, 0.9)):
        lens = {"magnification": magnification, "na": na, "illumination_na": na / 20}
        rig = light | lens | {"pixel_um": 6.5, "medium_index": 1.33}
        design = design_stack(DefocusSettings(**rig), shape)
        errors = []
        for seed in range(3):
            microscope = WaveOptics(Optics(**rig), Cells(), shape, seed)
            planes = zip(design.z_um, design.exposure_s, strict=True)
            electrons = [microscope.intensity(z) * s * electrons_per_s for z, s in planes]
            frames = np.random.default_rng(seed).poisson(electrons)
            result = reconstruct.solve("defocus", frames, z_um=design.z_um, **rig)
            errors.append(relative_error(result.map, microscope.phase_rad()))
        span_um = design.settings.z_max_um
        rows.append([f"{magnification}x, NA {na}", len(design.z_um), span_um, np.mean(errors)])
    print_table("Default designs", ["objective", "planes", "z max um", "relative error"], rows)


if __name__ == "__main__":
    try_defaults()
    compare_stacks()
    race()
