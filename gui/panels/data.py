"""The Data tab: an earlier run or the user's own files, reconstructed with other settings."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from gui.panels.form import Field, SettingsForm, TechniqueChoice, labelled
from gui.widgets import (
    STRETCH,
    Facts,
    OneLine,
    Text,
    button,
    column,
    explain,
    framed,
    row,
    scrolling,
)
from gui.wording import counted, with_fields
from gui.work.draft import Draft, blamed
from gui.workspace import Workspace
from reconstruct.techniques import technique_named

EMPTY = "Open a run or your own frames, or drop them on this window. A new run appears here too."
READING = {
    "array": "Which array, in a file of several.",
    "axes": "The file's axis order, such as yxz.",
    "time": "Which time point, in a file of several, counted from 0.",
    "position": "Which position, in a file of several, counted from 0.",
}


class DataPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, archive = workspace, workspace.archive
        self._paths: Sequence[Path] = ()
        self._name, self._note = OneLine(look="title"), Text(EMPTY, "muted", wrap=True)
        self.facts, self.technique = Facts(), TechniqueChoice()
        self.form = SettingsForm("solve", "frames", "optics", "camera")
        self.reading = {key: Field(key, about) for key, about in READING.items()}
        again = button("Read again", lambda: self.open(self._paths))
        self._reading = framed(column(*self.reading.values(), row(STRETCH, again), spacing=4))
        self._technique_row = framed(labelled("Technique", self.technique))
        self.solve = button("Reconstruct", self._solve, "Nothing on disk is changed.", "primary")
        self.resume = button("Continue run", self._continue, "Take the frames that it lacks.")
        self._openers = framed(
            row(button("Open run…", self.browse_runs), button("Open files…", self.browse_files))
        )
        parts = (self._name, self._note, self.facts, self._reading, self._technique_row, self.form)
        self._actions = framed(row(self.resume, STRETCH, self.solve, margins=(12, 8)), "footer")
        self.setLayout(column(scrolling(self._openers, *parts), self._actions, spacing=0))
        for field in self.reading.values():
            field.hint("automatic")
        self.technique.currentIndexChanged.connect(self._build)
        archive.source_changed.connect(self._show_source)
        archive.refused.connect(lambda error: self.form.blame(blamed(error)))
        workspace.session.changed.connect(self._enable)
        workspace.session.solution_changed.connect(self._show_notes)
        self._show_source()

    def open(self, paths: Sequence[Path]) -> None:
        if paths != self._paths:
            for field in self.reading.values():
                field.fill("")
        self._paths = paths
        self._reading.show()  # A file that cannot be read may only need its array or axes named.
        reading = {key: field.text for key, field in self.reading.items() if field.text}
        self._workspace.archive.open(paths, reading)

    def browse_runs(self) -> None:
        start = str(self._workspace.acquisition.runs_folder)
        if path := QFileDialog.getExistingDirectory(
            self, "Open a run or a folder of images", start
        ):
            self.open([Path(path)])

    def browse_files(self) -> None:
        if paths := QFileDialog.getOpenFileNames(self, "Open frames")[0]:
            self.open([Path(path) for path in paths])

    def _show_source(self) -> None:
        source = self._workspace.archive.source
        run = source.run if source else None
        for part in (self._name, self.facts, self.form, self._actions):
            part.setVisible(source is not None)
        for part in (self._reading, self._technique_row):
            part.setVisible(source is not None and run is None)
        self._show_notes()
        if source is None:
            return
        self._name.setText(source.name)
        explain(self._name, str(source.paths[0]))
        if len(source.paths) == 1:
            self._workspace.preferences.remember("data", source.paths[0])
        if run:
            self.technique.choose(run.technique)
            self.facts.state(
                {
                    "Taken": run.header["started"][:19].replace("T", " "),
                    "Specimen": "simulated" if source.simulated else "real",
                    "Frames": f"{run.frame_count:,} of {run.header['planned_frames']:,}",
                    "Status": run.status,
                }
            )
        else:
            rows, columns = source.stack.shape[-2:]
            size = f"{columns} \N{MULTIPLICATION SIGN} {rows}, {source.stack.dtype}"
            self.facts.state({counted(source.frame_count, "frame"): size})
        self._build()
        if run:
            self.form.fill({})
        self.resume.setVisible(source.unfinished)

    def _show_notes(self) -> None:
        """How the files were read, and which of their metadata the result used."""
        source, solution = self._workspace.archive.source, self._workspace.session.solution
        used = solution.result.details.get("notes", ()) if solution else ()
        self._note.say(with_fields(" ".join([*source.notes, *used])) if source else EMPTY)

    def _build(self) -> None:
        self.form.build(technique_named(self.technique.technique).settings)
        if source := self._workspace.archive.source:
            read_back = source.run.header["readbacks"] if source.run else ()
            recorded = source.run.header["recipe"] if source.run else {}
            self.form.hint({**recorded, **dict.fromkeys(read_back, "as read back")})

    def _solve(self) -> None:
        self.form.blame({})
        self._workspace.archive.solve(Draft(self.technique.technique, self.form.texts()))

    def _continue(self) -> None:
        if source := self._workspace.archive.source:
            self._workspace.acquisition.continue_run(source.paths[0])

    def _enable(self) -> None:
        for part in (self._openers, self._actions):
            part.setEnabled(not self._workspace.session.running)
