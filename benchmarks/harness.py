"""Timing, memory and tables for the benchmarks."""

import time
import tracemalloc

import numpy as np


def fastest_s(work, repeats=5):
    """The shortest wall time of `work()`, which is the one least disturbed by other processes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(work):
    """The most memory that Python and NumPy held at once for `work()`."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def relative_error(estimate, truth):
    """The rms difference, up to a constant, over the truth's standard deviation."""
    return float(np.std(estimate - truth) / np.std(truth))


def print_table(title, header, rows):
    """Print a Markdown table, with floats to three figures."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float | np.floating) else cell for cell in row)
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
