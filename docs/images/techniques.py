"""Makes each technique's picture from its simulated rig: `python -m docs.images.techniques`."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import acquire
from reconstruct.techniques import TECHNIQUES

SPECIMENS = {"schlieren": {"kind": "fibres"}}


def draw(technique, folder):
    rig = acquire.simulated_rig(technique)
    if technique in SPECIMENS:
        rig = rig.with_simulation(specimen=SPECIMENS[technique])
    outcome = acquire.run(acquire.make_schedule(technique, acquire.connect(rig)), folder)
    result, frames = outcome.result, outcome.run.measurement().frames
    middle = (len(result.map) // 2,) if result.map.ndim == 3 else ()
    found, truth = result.map[middle], outcome.run.truth()[middle]
    label = f"{result.quantity} ({result.unit})" if result.unit else result.quantity

    figure = Figure(figsize=(10, 2.9), dpi=96, layout="constrained")
    raw, image, profile = figure.subplots(1, 3, width_ratios=[1, 1.15, 1.25])
    raw.imshow(frames[-1], cmap="gray")
    raw.set_title("The last frame")
    figure.colorbar(image.imshow(found), ax=image, label=label)
    image.set_title(f"Solver {result.solver}: {outcome.error:.1%} error")
    row = int(np.argmax(truth.sum(axis=1)))
    image.axhline(row, color="white", linestyle=":", linewidth=1)
    x_um = np.arange(found.shape[1]) * result.pixel_um
    profile.plot(x_um, truth[row], color="0.7", linewidth=3, label="truth")
    profile.plot(x_um, found[row], linewidth=1, label="found")
    profile.set(xlabel="x (µm)", title="Along the dotted line")
    profile.legend(frameon=False)
    for axes in (raw, image):
        axes.set(xticks=[], yticks=[])
    picture = Path(__file__).with_name(f"{technique}.png")
    figure.savefig(picture)
    with Image.open(picture) as full:
        small = full.convert("RGB").quantize(256, dither=Image.Dither.NONE)
    small.save(picture, optimize=True)


if __name__ == "__main__":
    for name in TECHNIQUES:
        with tempfile.TemporaryDirectory() as scratch:
            draw(name, scratch)
