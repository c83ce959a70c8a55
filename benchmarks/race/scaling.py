"""How time and memory grow with ten times the pixels."""

from contextlib import suppress
from functools import partial

from benchmarks.harness import CLOCK, peak_bytes

SHAPES = (320, 320), (1000, 1024)
MOST_TIME, MOST_MEMORY = 13, 10
ITERATIONS = 10
ROUNDS = 3


class EnoughError(Exception):
    """Cancels a solver once it has been timed."""


def measure(scaled):
    """The seconds per iteration, and the peak bytes, at each of SHAPES."""
    jobs = [partial(_iteration_s, scaled(shape)) for shape in SHAPES]
    small, large = jobs
    small()  # Loads the kernels.
    rounds = [(min(small(), small()), large()) for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)], [peak_bytes(job) for job in jobs]


def _iteration_s(solve):
    """From the solver's reports of progress. One that does not iterate is timed whole."""
    reports = []

    def progress(done, total, objective):
        if done > 0 and total > 1:
            reports.append((done, CLOCK()))
            if done >= reports[0][0] + ITERATIONS:
                raise EnoughError

    start = CLOCK()
    with suppress(EnoughError):
        solve(progress=progress)
    if not reports:
        return CLOCK() - start
    (first, began), (last, ended) = reports[0], reports[-1]
    return (ended - began) / (last - first)
