"""A whole run, for those with no RunEngine of their own: acquire, record, reconstruct."""

import concurrent.futures
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from bluesky import RunEngine
from bluesky.utils import DuringTask, FailedStatus, MsgGenerator
from numpy.typing import NDArray

from acquire.planning import follow
from acquire.preview import LivePreview
from acquire.recorder import Recorder, check_space
from acquire.schedule import Schedule
from devices.errors import DeviceError
from reconstruct.errors import InputError
from reconstruct.io.export import save_result
from reconstruct.io.ome_zarr import write_map
from reconstruct.io.output import Output
from reconstruct.io.run_folder import PHASE, SUMMARY, TRUTH, Run, open_run
from reconstruct.progress import Progress, silent
from reconstruct.result import Result

Subscriber = Callable[[str, Any], object]


@dataclass(frozen=True)
class Outcome:
    """`error` is the rms difference from a simulated truth, up to a constant, over its spread.

    It counts the pixels that the result marks as valid.
    """

    run: Run
    result: Result
    error: float | None


def run(
    schedule: Schedule,
    folder: Path | str,
    *,
    overwrite: bool = False,
    flat: NDArray[Any] | None = None,
    dark: NDArray[Any] | None = None,
    show_preview: Callable[[Result], object] | None = None,
    subscribers: Iterable[Subscriber] = (),
    progress: Progress = silent,
) -> Outcome:
    """Take the shots into `folder`, then reconstruct what the folder holds and add the result."""
    _check_references(schedule, flat=flat, dark=dark)
    recorder = Recorder(folder, overwrite=overwrite, flat=flat, dark=dark)
    check_space(recorder.folder, schedule.disk_bytes)
    preview = LivePreview(show_preview, flat=flat, dark=dark) if show_preview else None

    _execute(follow(schedule), [recorder, *([preview] if preview else []), *subscribers])
    if preview:
        preview.wait()

    recorded = open_run(folder)
    output = Output(recorded.folder / PHASE)
    try:
        result = recorded.solve(progress=progress, writer=output)
    except InputError as error:
        raise InputError(f"{error}. The frames are kept in {folder}") from error
    output.save(result)
    save_result(result, recorded.folder / SUMMARY)
    first = next(shot for shot in schedule.shots if shot.role == "specimen")
    truth = schedule.instrument.truth(result.quantity, first.moves)
    if truth is None:
        return Outcome(recorded, result, None)
    if result.slices:
        truth = truth[list(result.slices)]
    write_map(recorded.folder / TRUTH, truth, result.pixel_um)
    return Outcome(recorded, result, _relative_error(result, truth))


def _check_references(schedule: Schedule, **stacks: NDArray[Any] | None) -> None:
    shape = schedule.instrument.camera.config.image_shape
    for role, stack in stacks.items():
        if stack is not None and stack.shape[1:] != shape:
            raise InputError(
                f"the {role} has frames of {stack.shape[1:]} but the camera gives {shape}: "
                "take it with the same region and binning"
            )


def _relative_error(result: Result, truth: NDArray[np.float32]) -> float | None:
    """Summed slice by slice, so that a volume is never copied."""
    count, sums, squares = 0, np.zeros(2), np.zeros(2)
    for index in np.ndindex(truth.shape[:-2]):
        valid = result.valid[index]
        expected = truth[index][valid].astype(np.float64)
        pair = np.array([result.map[index][valid] - expected, expected])
        count += len(expected)
        sums += pair.sum(axis=1)
        squares += np.square(pair).sum(axis=1)
    error, spread = squares - sums**2 / max(count, 1)
    return float(np.sqrt(max(error, 0) / spread)) if spread > 1e-12 * squares[1] else None


@cache
def _engine() -> RunEngine:
    """One for the process, since each keeps a thread. It leaves Ctrl-C to `_execute`."""
    return RunEngine({}, context_managers=[], during_task=DuringTask())


def _execute(plan: MsgGenerator[Any], subscribers: list[Subscriber]) -> None:
    engine = _engine()
    with concurrent.futures.ThreadPoolExecutor(1) as thread:
        running = thread.submit(engine, plan, subscribers)
        try:
            # Windows delivers Ctrl-C only between waits.
            while not concurrent.futures.wait([running], timeout=0.2).done:
                pass
        except KeyboardInterrupt:
            while not running.done():
                with suppress(RuntimeError):  # Not yet started, or already ending.
                    if engine.state == "running":
                        engine.abort("interrupted")
                concurrent.futures.wait([running], timeout=0.05)
            raise
    try:
        running.result()
    except FailedStatus as failure:
        raise DeviceError(str(failure.__cause__ or failure)) from failure
