import bluesky.plan_stubs as bps
import numpy as np
import pytest

from acquire import Recorder, connect, make_schedule, plan
from devices import Pattern, SetupError
from reconstruct import InputError
from reconstruct.io import open_run

IDEAL = {"shading": 0, "visibility": 1, "visibility_loss": 0, "flicker": 0, "step_bow": 0}
BUMP = {"kind": "film", "phase_rad": 0, "bump_rad": 1.0, "width_um": 90}


def record(engine, rig, folder, **settings):
    instrument = connect(rig)
    engine(plan("fringe", instrument, **settings), Recorder(folder))
    return open_run(folder).measurement(), instrument.truth()


@pytest.mark.parametrize("stepper", ["piezo", "slm"])
def test_carrier_phase_and_step_all_add(engine, small_rig, tmp_path, stepper):
    scene = IDEAL | {"step_error": 0, "specimen": BUMP}
    rig = small_rig("fringe", simulation=scene)
    taken, truth = record(engine, rig, tmp_path, steps=4, stepper=stepper)
    assert taken.readbacks["nominal_steps_deg"] == pytest.approx([0, 90, 180, 270], abs=0.1)
    y, x = np.indices(truth.shape)
    one, two, three, four = taken.frames.astype(float)
    beat = (one - three) + 1j * (four - two)
    rest = beat * np.exp(-1j * (2 * np.pi * (0.035 * y + 0.11 * x) + truth))
    assert truth.max() == pytest.approx(1, abs=0.01)
    assert np.std(np.angle(rest / rest.mean())) < 0.02


def test_the_piezo_oversteps_without_saying_so(engine, small_rig, tmp_path):
    rig = small_rig("fringe", simulation=IDEAL | {"step_error": 0.1})
    taken, _ = record(engine, rig, tmp_path, steps=4, flat_frames=1)
    y, x = np.indices(taken.flat.shape[1:])
    window = np.outer(np.hanning(y.shape[0]), np.hanning(y.shape[1]))
    beats = np.sum(taken.flat * window * np.exp(-2j * np.pi * (0.035 * y + 0.11 * x)), (1, 2))
    assert np.degrees(np.angle(beats[1:] / beats[:-1])) == pytest.approx([99] * 3, abs=0.5)


def test_an_slm_shows_its_pattern_through_its_gamma_and_bit_depth(engine, small_rig):
    rig = small_rig("fringe", slm={"gamma": 2.2, "bit_depth": 4}, simulation={"slm_gamma": 1.1})
    slm = connect(rig).slm
    engine(bps.mv(slm, Pattern(level=0.25)))
    assert slm.output() == pytest.approx((8 / 15) ** 1.1, abs=1e-4)


def test_steps_that_cannot_work_are_refused_before_anything_moves(small_rig):
    instrument = connect(small_rig("fringe", slm={"stroke_deg": 200}))
    for settings in ({"steps": 2}, {"steps_deg": [0, 360, 720]}):
        with pytest.raises(InputError, match="three different steps"):
            make_schedule("fringe", instrument, **settings)
    with pytest.raises(SetupError, match="stroke is 200"):
        make_schedule("fringe", instrument, steps=4, stepper="slm")
    with pytest.raises(SetupError, match=r"\[piezo\]"):
        make_schedule("fringe", connect(small_rig("fringe", piezo=None, slm=None)), steps=4)
