import json
import shutil

import event_model
import numpy as np
import pytest
import zarr
from ome_zarr_models.v05 import Image

import acquire
from acquire import Recorder, connect, make_schedule, plan
from reconstruct import InputError
from reconstruct.io import open_run


@pytest.fixture(scope="module")
def finished(small_rig, tmp_path_factory):
    rig = small_rig(simulation={"stage_step_um": 0.4})
    seen = []
    outcome = acquire.run(
        make_schedule("defocus", connect(rig), z_um=[-6.1, 0, 6.1]),
        tmp_path_factory.mktemp("runs") / "première",
        subscribers=[
            lambda name, doc: name == "event" and seen.append(doc["data"]["camera_image"])
        ],
    )
    return outcome, np.stack(seen)


@pytest.fixture
def moved(finished, tmp_path):
    return shutil.copytree(finished[0].run.folder, tmp_path / "elsewhere")


def test_a_moved_folder_holds_the_cameras_frames_and_gives_the_live_result(finished, moved):
    outcome, frames = finished
    run = open_run(moved)
    assert run.measurement().frames.dtype == frames.dtype
    assert (run.measurement().frames == frames).all()
    assert (run.solve().map == outcome.result.map).all()
    assert (zarr.open_array(moved / "phase.ome.zarr/0")[...] == outcome.result.map).all()


def test_the_solver_is_given_where_the_stage_went_not_where_it_was_sent(finished):
    assert finished[0].result.settings.z_um == (-6, 0, 6)


def test_the_logged_documents_validate_and_hold_no_pixels(moved):
    documents = list(open_run(moved).documents())
    for name, document in documents:
        event_model.schema_validators[event_model.DocumentNames[name]].validate(document)
    assert [name for name, _ in documents].count("stream_datum") == 3
    assert (moved / "documents.jsonl").stat().st_size < 15_000


@pytest.mark.parametrize("name", ["raw.ome.zarr", "phase.ome.zarr", "truth.ome.zarr"])
def test_images_are_valid_ome_zarr_at_the_specimens_scale(moved, name):
    multiscale = Image.from_zarr(
        zarr.open_group(moved / name, mode="r")
    ).attributes.ome.multiscales[0]
    assert multiscale.datasets[0].coordinateTransformations[0].scale[-2:] == [0.325, 0.325]
    assert multiscale.axes[-1].unit == "micrometer"


def test_each_frame_can_be_read_as_soon_as_its_event_is_logged(engine, small_rig, tmp_path):
    seen = []

    def look(name, document):
        if name == "event":
            run = open_run(tmp_path)
            whole = (run.measurement().frames[-1] == document["data"]["camera_image"]).all()
            seen.append((run.frame_count, run.status, whole))

    engine(plan("defocus", connect(small_rig()), z_um=[-6, 6]), [Recorder(tmp_path), look])
    assert seen == [(1, "incomplete", True), (2, "incomplete", True)]


def test_a_log_cut_in_mid_line_gives_the_frames_before_the_cut(moved):
    log = moved / "documents.jsonl"
    text = log.read_bytes()
    log.write_bytes(text[: text.rindex(b'["event"') + 30])
    run = open_run(moved)
    assert (run.status, len(run.measurement().frames)) == ("incomplete", 2)


def test_a_lost_chunk_is_not_read_as_a_black_frame(moved):
    shutil.rmtree(moved / "raw.ome.zarr/0/c/1")
    with pytest.raises(InputError, match="frame 2 is missing"):
        open_run(moved).measurement()


def test_a_run_from_a_later_release_asks_for_an_upgrade(moved):
    header = json.loads((moved / "run.json").read_text(encoding="utf-8"))
    (moved / "run.json").write_text(json.dumps(header | {"format_version": 99}))
    with pytest.raises(InputError, match="upgrade"):
        open_run(moved)


def test_a_run_is_replaced_only_on_request_and_other_files_stay(engine, small_rig, moved):
    (moved / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        Recorder(moved)
    engine(plan("defocus", connect(small_rig()), z_um=[-2, 2]), Recorder(moved, overwrite=True))
    assert open_run(moved).frame_count == 2
    assert not (moved / "phase.ome.zarr").exists()
    assert (moved / "notes.txt").read_text() == "mine"


def test_a_supplied_flat_travels_with_the_run(engine, small_rig, tmp_path):
    flat = np.arange(64 * 72, dtype=np.uint16).reshape(1, 64, 72)
    engine(plan("defocus", connect(small_rig()), z_um=[-2, 2]), Recorder(tmp_path, flat=flat))
    assert (open_run(tmp_path).measurement().flat == flat).all()
