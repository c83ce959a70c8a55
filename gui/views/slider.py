"""A slider through frames, slices, times or positions."""

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QSlider, QStyle, QWidget

from gui.widgets import Text, row

LONGEST_NOTE = 24
HANDLE_PX = 12


class _Slider(QSlider):
    """A click anywhere on it goes straight there. Qt's own answers only on its thin groove."""

    def mousePressEvent(self, event: QMouseEvent) -> None:  # noqa: N802
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:  # noqa: N802
        if event.buttons() & Qt.MouseButton.LeftButton:
            place, span = round(event.position().x()) - HANDLE_PX // 2, self.width() - HANDLE_PX
            self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), place, span))


class Stepper(QWidget):
    """It takes no room while there is only one to choose from."""

    moved = Signal(int)

    def __init__(self, name: str) -> None:
        super().__init__()
        self.slider, self.caption = _Slider(Qt.Orientation.Horizontal), Text()
        self.slider.setAccessibleName(name)
        self.slider.setMaximum(0)
        self.slider.setPageStep(1)
        self.slider.valueChanged.connect(self.moved)
        self.caption.setMinimumWidth(58)
        self.setLayout(row(Text(name, "muted"), self.slider, self.caption, spacing=8))
        self.hide()

    @property
    def index(self) -> int:
        return self.slider.value()

    def state(self, index: int, count: int, note: str = "") -> None:
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, max(count - 1, 0))
            self.slider.setValue(index)
        self.caption.setText(f"{self.index + 1} of {count}  {note[:LONGEST_NOTE]}".rstrip())
        # It never narrows, or the slider would shift under the mouse.
        widest = max(self.caption.minimumWidth(), self.caption.sizeHint().width())
        self.caption.setMinimumWidth(widest)
        self.setVisible(count > 1)
