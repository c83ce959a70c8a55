"""A file of Bluesky documents, one `[name, document]` a line, that survives a crash."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from reconstruct.errors import InputError


def append(path: Path, name: str, document: Mapping[str, Any]) -> None:
    line = (json.dumps([name, document], default=as_json) + "\n").encode()
    # Unbuffered, so that a line is with the system before the next frame is taken.
    with path.open("ab", buffering=0) as log:
        length = log.tell()
        try:
            while line:
                line = line[log.write(line) :]
        except OSError:  # A full disk must not leave half a line for the next to join.
            log.truncate(length)
            raise


def read(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """A last line that a crash cut short is left out."""
    if not path.is_file():
        raise InputError(f"{path.parent} has lost its {path.name}, which says what each frame is")
    with path.open("rb") as log:
        for number, line in enumerate(log, start=1):
            if line.endswith(b"\n"):
                try:
                    name, document = json.loads(line)
                except (ValueError, TypeError) as error:
                    raise InputError(f"{path}, line {number}, is damaged") from error
                yield name, document


def drop_torn_line(path: Path) -> None:
    """Remove a last line that a crash cut short, so that more can be appended."""
    with path.open("rb+") as log:
        log.truncate(sum(len(line) for line in log if line.endswith(b"\n")))


def as_json(value: Any) -> Any:
    """For `json`'s `default`: documents hold NumPy values, and whatever a user's metadata does."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
