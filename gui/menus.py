"""The menu bar."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu

from gui.exports import FORMS

if TYPE_CHECKING:
    from gui.window import Dashboard


class Menus:
    def __init__(self, window: "Dashboard") -> None:
        self._window, setup, data = window, window.setup, window.data
        files, export, view = (QMenu(name, window) for name in ("&File", "&Export", "&View"))
        for menu in (files, export, view):
            window.menuBar().addMenu(menu)
        self.recent = QMenu("R&ecent", files)
        self._opening = [
            _add(files, "Open &run…", partial(self._in_data, data.browse_runs), "Ctrl+O"),
            _add(files, "Open &files…", partial(self._in_data, data.browse_files)),
            _add(files, "Open r&ig…", setup.browse_rigs),
            _add(files, "&Load recipe…", setup.browse_recipes),
            files.addMenu(self.recent),
        ]
        _add(files, "&Save recipe…", setup.save_recipe_as, "Ctrl+S")
        files.addSeparator()
        _add(files, "&Quit", window.close, "Ctrl+Q")
        self.exporting = {
            kind: _add(export, f"&{kind.title()}…", partial(window.exports.ask, window, kind))
            for kind in FORMS
        }
        _add(view, "&Fit the images", window.viewer.result.view.fit, "Ctrl+0")
        _add(view, "&Reset the layout", window.reset_layout)
        self.recent.aboutToShow.connect(self._list_recent)
        window.workspace.session.changed.connect(self._enable)
        window.workspace.session.solution_changed.connect(self._enable)
        self._enable()

    def _in_data(self, browse: Callable[[], None]) -> None:
        self._window.side.setCurrentWidget(self._window.data)
        browse()

    def _enable(self) -> None:
        session = self._window.workspace.session
        for action in self._opening:
            action.setEnabled(not session.running)
        for action in self.exporting.values():
            action.setEnabled(session.solution is not None)

    def _list_recent(self) -> None:
        self.recent.clear()
        for kind in ("data", "recipes", "rigs"):
            for path in self._window.workspace.preferences.recent(kind):
                _add(self.recent, str(path).replace("&", "&&"), partial(self._window.open, [path]))
            self.recent.addSeparator()
        if self.recent.isEmpty():
            self.recent.addAction("Nothing yet").setEnabled(False)


def _add(menu: QMenu, text: str, call: Callable[[], object], keys: str = "") -> QAction:
    action = menu.addAction(text)
    action.setShortcut(QKeySequence(keys))
    action.triggered.connect(lambda: call())
    return action
