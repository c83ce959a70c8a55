import numpy as np
import pytest
import tifffile

from acquire import connect, make_schedule, run
from reconstruct.io.ome_zarr import open_image


@pytest.fixture(scope="module")
def lens(small_rig, tmp_path_factory):
    """The outcome of a short run in golden order, and its previews."""
    scene = {"specimen": {"kind": "lens", "diameter_um": 700, "index_step": 4e-3}}
    rig = small_rig("schlieren", camera={"shape": (8, 80)}, simulation=scene)
    settings = {"views": 12, "order": "golden", "steps_deg": (0, 120, 240), "rows": (3, 4)}
    previews = []
    folder = tmp_path_factory.mktemp("schlieren") / "run"
    schedule = make_schedule("schlieren", connect(rig), **settings)
    return run(schedule, folder, show_preview=previews.append), previews


def test_a_run_gives_the_simulated_index_and_axis(lens):
    outcome, previews = lens
    result = outcome.result
    assert outcome.error < 0.05
    assert result.settings.axis_px == pytest.approx(39.5 + 2.3, abs=0.1)
    assert (result.slices, result.warnings) == ((3, 4), ())
    assert np.array_equal(open_image(outcome.run.folder / "phase.ome.zarr")[...], result.map)
    assert previews[-1].slices == (4,)
    assert previews[-1].map.max() == pytest.approx(4e-3, rel=0.1)


def test_the_run_folder_gives_the_same_slice_again(lens, cli):
    outcome, _ = lens
    answer = cli("reconstruct schlieren --rows 4:5 --out v.tif --json", outcome.run.folder)
    assert answer.json["slices"] == [4]
    assert np.array_equal(tifffile.imread("v.tif"), outcome.result.map[1:2])


def test_a_users_files_give_what_the_run_gives(lens, cli):
    outcome, _ = lens
    taken = outcome.run.measurement()
    tifffile.imwrite("frames.tif", taken.frames)
    tifffile.imwrite("empty.tif", taken.flat)
    np.savetxt("angles.txt", taken.readbacks["angles_deg"][::6])
    answer = cli(
        "reconstruct schlieren frames.tif --flat empty.tif --angles-deg angles.txt --rows 3,4 "
        "--periods-mrad 270,45 --steps-deg 0,120,240 --medium-index 1.47 --out v.npy --json"
    )
    assert answer.json["warnings"] == []
    assert np.abs(np.load("v.npy") - outcome.result.map).max() < 0.01 * 4e-3
