"""The program that fills an SLM's screen.

It reads whole images of grey bytes on stdin, and answers each on stdout with the checksum of
what it painted. Its first line of output says whether the screen will do.
"""

import json
import os
import signal
import sys
import threading
import zlib
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QImage, QKeyEvent, QPainter, QPaintEvent, QScreen
from PySide6.QtWidgets import QApplication, QWidget

GREY = QImage.Format.Format_Grayscale8
APPEAR_MS = 5000


class Window(QWidget):
    received = Signal(object)

    def __init__(self, screen: QScreen, rows: int, columns: int) -> None:
        flags = Qt.WindowType.FramelessWindowHint | Qt.WindowType.WindowStaysOnTopHint
        super().__init__(None, flags)
        self._screen, self._rows, self._columns = screen, rows, columns
        self._image = QImage(columns, rows, GREY)
        self._image.fill(0)
        self.setWindowTitle("phaserig SLM")
        self.setCursor(Qt.CursorShape.BlankCursor)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)  # Prompts need the keyboard.
        self.setScreen(screen)
        self.setGeometry(screen.geometry())
        self.received.connect(self._display, Qt.ConnectionType.QueuedConnection)

    def listen(self) -> None:
        size = self._rows * self._columns
        while len(pixels := sys.stdin.buffer.read(size)) == size:
            self.received.emit(pixels)
        os._exit(0)

    def paintEvent(self, event: QPaintEvent) -> None:  # noqa: N802
        # Where the desktop scales regardless, this keeps one pixel of the image on one of its own.
        self._image.setDevicePixelRatio(self.devicePixelRatioF())
        with QPainter(self) as painter:
            painter.drawImage(0, 0, self._image)

    def keyPressEvent(self, event: QKeyEvent) -> None:  # noqa: N802
        if event.key() == Qt.Key.Key_Escape:  # A way out, if it covers the wrong screen.
            self.close()

    def _display(self, pixels: bytes) -> None:
        self._image = QImage(pixels, self._columns, self._rows, self._columns, GREY).copy()
        self.repaint()
        QApplication.sync()
        in_place = self.screen() is self._screen and self.windowHandle().isExposed()
        answer(painted=self._painted_checksum() if in_place else None)

    def _painted_checksum(self) -> int:
        painted = self.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
        return zlib.crc32(bytes(painted.constBits())[1::4])


def answer(**facts: Any) -> None:
    print(json.dumps(facts), flush=True)


def shape_of(screen: QScreen) -> list[int]:
    size = screen.size().toSizeF() * screen.devicePixelRatio()
    return [round(size.height()), round(size.width())]


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # After Ctrl-C the run still blanks the SLM.
    wanted, rows, columns = json.loads(sys.argv[1])
    application = QApplication([])
    screens = application.screens()
    chosen = [one for index, one in enumerate(screens) if wanted in (index, one.name())]
    if not chosen or shape_of(chosen[0]) != [rows, columns]:
        found = ", ".join(f"{n} '{one.name()}' {shape_of(one)}" for n, one in enumerate(screens))
        answer(problem=f"needs screen {wanted!r} with shape {[rows, columns]}, but found: {found}")
        return
    window = Window(chosen[0], rows, columns)
    window.showFullScreen()
    for _ in range(APPEAR_MS // 10):
        application.processEvents()
        if window.windowHandle().isExposed():
            break
        threading.Event().wait(0.01)
    answer()
    threading.Thread(target=window.listen, daemon=True).start()
    application.exec()
    os._exit(0)  # Python's own exit would wait for the thread that holds stdin.


if __name__ == "__main__":
    main()
