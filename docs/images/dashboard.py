"""Makes dashboard.png from a simulated run: `python -m docs.images.dashboard`."""

from pathlib import Path

from PIL import Image

from benchmarks.dashboard import dashboard, settle, wait
from gui.app import application
from gui.responsiveness import Responsiveness

PICTURE = Path(__file__).with_suffix(".png")


def main():
    application()
    responsiveness = Responsiveness()
    with dashboard(size=(1366, 768)) as window:
        window.below.setCurrentWidget(window.measure)
        window.run_bar.acquire.click()
        settle(window)
        window.measure.shape.setCurrentText("Ellipse")
        window.measure.ellipse.setPos(115, 130)  # Around the middle cell.
        window.measure.ellipse.setSize((68, 68))
        window.summary.save_in(Path("/data/runs"))  # In place of the temporary folder's name.
        window.progress.text.setText("Ready.")
        settle(window)
        wait(0.3)
        window.grab().save(str(PICTURE))
    responsiveness.end()
    with Image.open(PICTURE) as picture:
        small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    small.save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
