import json

import pytest

from acquire import connect
from devices import DeviceError, Pattern, SetupError

STRIPES = Pattern(period_px=4.3)
LCOS = {"driver": "monitor", "screen": "LCOS", "shape": (300, 402)}


@pytest.fixture
def two_screens(tmp_path, monkeypatch):
    """Qt's offscreen desktop, with a second screen."""
    desk = {"name": "desk", "x": 0, "y": 0, "width": 640, "height": 480}
    slm = {"name": "LCOS", "x": 640, "y": 0, "width": 402, "height": 300}
    (tmp_path / "screens.json").write_text(json.dumps({"screens": [desk, slm]}))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen:configfile=screens.json")


@pytest.mark.parametrize(("scaling", "forced"), [("1.25", False), ("1.5", True), ("2", True)])
def test_the_finest_stripes_are_painted_exactly_under_scaling(
    two_screens, small_rig, monkeypatch, scaling, forced
):
    monkeypatch.setenv("QT_SCALE_FACTOR", scaling)
    if forced:  # As on a desktop whose scaling a program cannot decline.
        monkeypatch.setattr("devices.monitor._scales_qt", lambda variable: False)
    with connect(small_rig(slm=LCOS)) as rig:
        rig.slm.set(STRIPES).wait(30)  # It compares a checksum of every painted pixel.
        assert rig.slm.pattern == STRIPES
    assert rig.slm._window.returncode == 0


def test_the_wrong_screen_is_refused_with_a_list_of_them(two_screens, small_rig):
    with pytest.raises(SetupError, match=r"'desk' \[480, 640\]"):
        connect(small_rig(slm=LCOS | {"screen": "desk"}))


def test_a_closed_window_fails_the_next_pattern(small_rig, connected):
    slm = connected(small_rig(slm={"driver": "monitor", "screen": 0, "shape": (800, 800)})).slm
    slm._window.kill()
    with pytest.raises(DeviceError, match="window has closed"):
        slm.set(Pattern(level=1)).wait(30)
