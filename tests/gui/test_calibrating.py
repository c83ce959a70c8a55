import pytest


def test_a_calibration_is_stopped_made_planned_with_and_forgotten(dashboard, rig_file):
    path = rig_file(simulation={"optics": {"electrons_per_s": 8e5}})
    operator = dashboard(path, z_um="-6, 0, 6")
    window, plans = operator.window, []
    panel, stored = window.calibration, path.with_suffix(".calibration") / "exposure.json"
    window.side.setCurrentWidget(panel)
    window.workspace.acquisition.planned.connect(plans.append)

    panel.what.setCurrentText("Dark")
    panel.numbers["frames"].setText("1000")
    operator.click(panel.start)
    operator.until(lambda: "frame" in operator.session.activity.stage)
    assert not window.run_bar.acquire.isEnabled()
    operator.click(panel.stop)
    operator.settle()
    assert not stored.parent.exists()

    panel.what.setCurrentText("SLM")
    operator.click(panel.start)
    operator.settle()
    assert "needs an SLM" in operator.error

    panel.what.setCurrentText("Exposure")
    operator.click(panel.start)
    operator.settle()
    assert "8e+05 electrons" in panel.stored["exposure"].text.text()
    assert plans[-1].schedule.settings.electrons_per_s == pytest.approx(8e5, rel=0.01)
    assert stored.is_file()

    operator.click(panel.stored["exposure"].forget)
    operator.settle()
    assert plans[-1].schedule.settings.electrons_per_s == 2e5
    assert not stored.exists()
    assert not panel.stored["exposure"].isVisible()
