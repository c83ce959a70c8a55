import numpy as np
import pytest
import tifffile
from scipy import ndimage

from acquire import Recorder, connect, make_schedule, plan
from devices import SetupError
from reconstruct import InputError
from reconstruct.io import open_run

EVEN = {"shading": 0, "flicker": 0}
BEAD = {"kind": "beads", "profile": "gaussian", "diameter_um": 3, "positions_um": [[0, 3]]}


def record(engine, rig, folder, **settings):
    engine(plan("dic", connect(rig), **settings), Recorder(folder))
    taken = open_run(folder).measurement()
    return taken, taken.frames - 100.0


@pytest.mark.parametrize("colour_camera", [True, False])
def test_a_slope_along_the_shear_adds_to_the_bias_in_each_colour(
    engine, small_rig, tmp_path, colour_camera
):
    pixel_um, slope, wavelengths_nm = 6.5 / 40, 0.6, np.array([650, 550, 450])
    tifffile.imwrite(tmp_path / "ramp.tif", np.indices((200, 200), "f4")[0] * slope * pixel_um)
    scene = EVEN | {"specimen": {"kind": "image", "file": tmp_path / "ramp.tif"}}
    optics = {"wavelength_nm": wavelengths_nm.tolist()}
    rig = small_rig("dic", camera={"colour": colour_camera}, optics=optics, simulation=scene)
    taken, counts = record(engine, rig, tmp_path / "run", angles_deg=[0, 90], exposure_s=0.01)
    across, along = counts.mean(axis=(-2, -1)).reshape(2, 3) * 0.5 / (2 * 5e5 * 0.01)
    assert across == pytest.approx([0.5] * 3, abs=0.003)
    expected = np.sin((np.pi / 2 + 0.5 * slope * 650 / wavelengths_nm) / 2) ** 2
    assert along == pytest.approx(expected, abs=0.003)
    assert taken.readbacks.get("lights") == (None if colour_camera else (0, 1, 2) * 2)


def test_a_specimen_turns_from_x_towards_y_about_its_pivot(small_rig):
    scene = {"specimen": BEAD, "pivot_px": [-2, 4]}
    instrument = connect(small_rig("dic", optics={"rotates": "specimen"}, simulation=scene))
    centre = ndimage.center_of_mass(instrument.truth(moves={"rotation": 90}))
    arm_y, arm_x = 2, 3 / 0.1625 - 4
    assert centre == pytest.approx((31.5 - 2 + arm_x, 35.5 + 4 - arm_y), abs=0.02)


def test_opposite_biases_give_opposite_shadows(engine, small_rig, tmp_path):
    rig = small_rig("dic", simulation=EVEN | {"specimen": BEAD})
    taken, counts = record(engine, rig, tmp_path, angles_deg=[0], bias_rad=[1.2, -1.2])
    assert taken.readbacks["bias_rad"] == pytest.approx([1.2, -1.2])
    uphill = counts[:, 30:34, 49:53].mean(axis=(1, 2)) / np.median(counts, axis=(1, 2))
    assert uphill[0] > 1.2 > 0.8 > uphill[1]


def test_frames_that_would_show_nothing_are_refused(small_rig):
    grey = connect(small_rig("dic", light={"channels": []}))
    with pytest.raises(InputError, match="parallel"):
        make_schedule("dic", grey, angles_deg=[10, 190])
    with pytest.raises(InputError, match="bias of zero"):
        make_schedule("dic", grey, bias_rad=0)
    with pytest.raises(SetupError, match="lists 3 wavelengths"):
        make_schedule("dic", grey, wavelength_nm=[650, 550, 450])
    with pytest.raises(InputError, match="3 colour channels"):
        make_schedule("dic", connect(small_rig("dic", camera={"colour": True})))
