"""Files and folders that appear whole or not at all, whichever process is killed when."""

import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

GROUP = "zarr.json"


@contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once written. A `durable` one outlasts a power cut."""
    draft = path.with_name(f"{path.name}.{uuid4().hex[:8]}.partial")
    try:
        with draft.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, *, durable: bool = False) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, durable=durable) as file:
        file.write(text.encode())


def write_group(folder: Path, attributes: Mapping[str, Any] | None = None) -> None:
    """Make a Zarr group, or replace its attributes. Zarr's own way takes twenty times as long."""
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes or {}}
    write_text(folder / GROUP, json.dumps(group, indent=1))


def read_group(folder: Path) -> dict[str, Any]:
    """A group's `phaserig` attribute, which is empty if there is none to be read."""
    try:
        return dict(json.loads((folder / GROUP).read_bytes())["attributes"]["phaserig"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return {}


def ensure(folder: Path, make: Callable[[Path], object], drafts: Path) -> None:
    """Have `make` build a missing folder. Of several processes that race to, the first wins."""
    if folder.is_dir():
        return
    draft = drafts / f".{uuid4().hex}.partial"
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        make(draft)
        draft.rename(folder)
    except OSError:
        if not folder.is_dir():
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
