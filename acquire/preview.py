"""Phase while frames arrive, computed off the RunEngine's thread."""

import logging
import queue
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.planning import START_KEY
from reconstruct.colour import chosen_channel
from reconstruct.errors import validated
from reconstruct.io.run_folder import ROLE_KEY, readbacks_of
from reconstruct.result import Result
from reconstruct.settings import Settings
from reconstruct.techniques import Preview, technique_named

WAITING_FRAMES = 64
logger = logging.getLogger(__name__)


class LivePreview:
    """A RunEngine subscriber that calls `show` with each newer result, from its own thread.

    It never slows or fails a run: when it falls behind it skips results, and then frames, and
    its errors are only logged.
    """

    def __init__(
        self,
        show: Callable[[Result], object],
        *,
        flat: NDArray[Any] | None = None,
        dark: NDArray[Any] | None = None,
    ) -> None:
        self._show = show
        self._references = {"flat": flat, "dark": dark}
        self._waiting: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._worker: threading.Thread | None = None

    def __call__(self, name: str, document: dict[str, Any]) -> None:
        if name == "start":
            self._waiting.put(None)
            self._waiting, self._worker = queue.SimpleQueue(), None
            if START_KEY in document:
                arguments = (document[START_KEY], self._waiting)
                self._worker = threading.Thread(target=self._work, args=arguments, daemon=True)
                self._worker.start()
        elif name == "stop":
            self._waiting.put(None)
        elif name == "event" and self._worker and self._waiting.qsize() < WAITING_FRAMES:
            self._waiting.put(document["data"])

    def wait(self) -> None:
        """Return once the last result of a finished run has been shown."""
        if self._worker:
            self._worker.join()

    def _work(self, run: dict[str, Any], waiting: queue.SimpleQueue[dict[str, Any] | None]) -> None:
        taken: dict[str, list[NDArray[Any]]] = {"flat": [], "dark": []}
        preview: Preview | None = None
        settings = validated(technique_named(run["technique"]).settings, run["recipe"])
        unseen = False
        while True:
            data = waiting.get()
            try:
                if data is not None and run["image_key"] in data:
                    frame = chosen_channel(data[run["image_key"]][np.newaxis], settings)[0]
                    if data[ROLE_KEY] in taken:
                        taken[data[ROLE_KEY]].append(frame)
                    else:
                        preview = preview or self._new_preview(run["technique"], settings, taken)
                        preview.add(frame, readbacks_of(data, run["readbacks"]))
                        unseen = True
                if preview and unseen and (data is None or waiting.empty()):
                    unseen = False
                    if result := preview.result():
                        self._show(result)
            except Exception as error:
                logger.warning("The preview skipped a frame: %s", error)
            if data is None:
                return

    def _new_preview(
        self, technique: str, settings: Settings, taken: dict[str, list[NDArray[Any]]]
    ) -> Preview:
        stacks = self._references | {role: np.stack(one) for role, one in taken.items() if one}
        flat, dark = (
            None if stack is None else chosen_channel(stack, settings) for stack in stacks.values()
        )
        return technique_named(technique).preview(settings, flat, dark)
