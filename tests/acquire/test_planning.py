import bluesky.plan_stubs as bps
import bluesky.plans as bp
import event_model
import numpy as np
import pytest
from bluesky.utils import FailedStatus, RunEngineInterrupted

from acquire import Recorder, connect, make_schedule, plan
from devices import SetupError
from reconstruct import InputError
from reconstruct.io import open_run


def collect(engine, messages):
    documents = []
    engine(messages, lambda name, document: documents.append((name, document)))
    return documents


def events(documents):
    return [document["data"] for name, document in documents if name == "event"]


def test_a_plan_runs_in_a_users_engine_and_its_documents_validate(engine, small_rig):
    messages = plan("defocus", connect(small_rig()), z_um=[-6, 0, 6], md={"sample": "HeLa 3"})
    documents = collect(engine, messages)
    for name, document in documents:
        event_model.schema_validators[event_model.DocumentNames[name]].validate(document)
    assert documents[0][1]["sample"] == "HeLa 3"
    assert [data["focus"] for data in events(documents)] == [-6, 0, 6]


def test_the_devices_work_in_blueskys_own_plans(engine, small_rig):
    instrument = connect(small_rig())
    documents = collect(
        engine, bp.rel_scan([instrument.camera], instrument.axes["focus"], -2, 2, 3)
    )
    assert [data["focus"] for data in events(documents)] == [-2, 0, 2]
    assert events(documents)[0]["camera_image"].shape == (64, 72)


def test_z_is_measured_from_where_the_stage_stood_and_the_rig_is_left_as_found(
    engine, small_rig, tmp_path
):
    instrument = connect(small_rig())
    engine(bps.mv(instrument.axes["focus"], 40, instrument.camera.exposure_s, 0.002))
    engine(plan("defocus", instrument, z_um=[-5, 5]), Recorder(tmp_path))
    assert open_run(tmp_path).measurement().readbacks["z_um"] == (-5, 5)
    assert instrument.axes["focus"].position == 40
    assert instrument.camera.exposure_s.get() == 0.002
    assert not instrument.light.on.get()


def test_a_move_past_the_limit_is_refused_before_anything_moves(engine, small_rig, tmp_path):
    instrument = connect(small_rig())
    with pytest.raises(SetupError, match="focus cannot move to 600 um"):
        engine(plan("defocus", instrument, z_um=[-6, 0, 600]), Recorder(tmp_path / "run"))
    assert instrument.simulator.clock.now_s() == 0
    assert not (tmp_path / "run").exists()


def test_exposures_must_match_the_planes(small_rig):
    with pytest.raises(InputError, match="3 z values but 2 exposures"):
        make_schedule("defocus", connect(small_rig()), z_um=[-6, 0, 6], exposure_s=[0.1, 0.2])


def test_a_long_design_is_split_into_frames_that_do_not_saturate(engine, small_rig):
    rig = small_rig()
    taken = events(collect(engine, plan("defocus", connect(rig), budget_s=0.6, planes=4)))
    assert len({data["focus"] for data in taken}) <= 4 < len(taken)
    assert sum(data["camera_exposure_s"] for data in taken) == pytest.approx(0.6)
    assert np.max([data["camera_image"] for data in taken]) < rig.camera.saturation_counts


def test_the_estimated_duration_is_what_the_devices_take(engine, small_rig):
    instrument = connect(small_rig())
    estimate_s = make_schedule("defocus", instrument, z_um=[-300, 0, 200]).duration_s
    engine(plan("defocus", instrument, z_um=[-300, 0, 200]))
    assert instrument.simulator.clock.now_s() == pytest.approx(estimate_s, rel=1e-3)


def test_a_camera_fault_turns_the_light_off_and_keeps_the_frames(engine, small_rig, tmp_path):
    instrument = connect(small_rig())

    def unplug(name, document):
        if name == "event" and document["seq_num"] == 2:
            instrument.camera._expose = lambda: 1 / 0

    with pytest.raises(FailedStatus):
        engine(plan("defocus", instrument, z_um=[-6, 6, 9]), [Recorder(tmp_path), unplug])
    run = open_run(tmp_path)
    assert not instrument.light.on.get()
    assert (run.status, run.frame_count) == ("incomplete", 2)
    assert "2 of 3 frames" in run.solve().warnings[0]


def test_a_pause_neither_repeats_nor_loses_a_frame(engine, small_rig, tmp_path):
    def pausing_after_the_second_frame(messages):
        saved, reply = 0, None
        try:
            while True:
                message = messages.send(reply)
                reply = yield message
                saved += message.command == "save"
                if message.command == "save" and saved == 2:
                    yield from bps.pause()
        except StopIteration:
            return

    messages = plan("defocus", connect(small_rig()), z_um=[-6, 3, 6])
    with pytest.raises(RunEngineInterrupted):
        engine(pausing_after_the_second_frame(messages), Recorder(tmp_path))
    engine.resume()
    run = open_run(tmp_path)
    assert run.status == "complete"
    assert run.measurement().readbacks["z_um"] == (-6, 3, 6)
