"""What a command prints: its answer on stdout, and all else on stderr."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click
from tqdm import tqdm

from reconstruct.progress import Progress
from reconstruct.result import Result


def report(as_json: bool, facts: Mapping[str, Any], lines: Iterable[str]) -> None:
    """Print `facts` for programs or `lines` for people, who also see any warnings."""
    if as_json:
        click.echo(json.dumps(facts))
        return
    for line in lines:
        click.echo(line)
    for warning in facts.get("warnings", ()):
        click.echo(f"Warning: {warning}", err=True)


def result_line(result: Result) -> str:
    fit = "" if result.misfit is None else f", misfit {result.misfit:.2f}"
    return (
        f"{result.quantity.capitalize()} from {result.map.min():.3g} to {result.map.max():.3g} "
        f"{result.unit}".rstrip()
        + f" (solver {result.solver}, {result.seconds:.2g} s{fit})."
    )


def progress_bar(label: str, **options: Any) -> tqdm:
    """A bar that appears only if the work takes a while."""
    every_s = 0.1 if sys.stderr.isatty() else 1.0  # A log keeps every one.
    return tqdm(desc=label, file=sys.stderr, delay=1, mininterval=every_s, leave=False, **options)


@contextmanager
def solver_progress(label: str = "Solving", unit: str = "step") -> Iterator[Progress]:
    """A bar whose clock and rate start at the first report."""
    bars: list[tqdm] = []

    def show(done: int, total: int, objective: float | None) -> None:
        if not bars:
            bars.append(progress_bar(label, unit=unit, initial=done))
        bars[0].total = total
        if done != bars[0].n or sys.stderr.isatty():  # A log need not show the clock ticking.
            bars[0].update(done - bars[0].n)

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()
