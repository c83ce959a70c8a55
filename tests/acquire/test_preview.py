import threading

import numpy as np

from acquire import LivePreview, Recorder, connect, plan
from reconstruct.io import open_run

ONE_BEAD = {"specimen": {"kind": "beads", "positions_um": [(0, 0)], "diameter_um": 8}}
PLANES = {"z_um": [-20, -6, -2, 2, 6, 20]}


def test_the_last_preview_shows_the_specimen(engine, small_rig):
    instrument = connect(small_rig(simulation=ONE_BEAD))
    shown = []
    preview = LivePreview(shown.append)
    engine(plan("defocus", instrument, **PLANES), preview)
    preview.wait()
    truth = instrument.truth()
    assert np.std(shown[-1].map - truth) < 0.3 * np.std(truth)


def test_a_stuck_and_failing_display_neither_holds_up_nor_fails_the_run(
    engine, small_rig, tmp_path
):
    run_ended = threading.Event()

    def show(result):
        run_ended.wait(60)
        raise RuntimeError("the display broke")

    preview = LivePreview(show)
    engine(plan("defocus", connect(small_rig()), **PLANES), [preview, Recorder(tmp_path)])
    assert open_run(tmp_path).status == "complete"
    run_ended.set()
    preview.wait()
