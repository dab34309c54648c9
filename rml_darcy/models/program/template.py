"""The contents of a model's folder, which travel to each worker and are copied for each run."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from rml_darcy.core.errors import InputError

MOST_BYTES = 1_000_000_000
_watched = threading.local()


@dataclass(frozen=True)
class File:
    contents: bytes
    mode: int
    modified: int
    """In nanoseconds."""


Template = dict[str, File | None]
"""By path within the folder, parents first. None is a subfolder."""


def pack(folder: Path) -> Template:
    """Links are followed, so that no run can write through one to the original."""
    template: Template = {}
    size = 0
    try:
        for path in _contents(folder):
            name, status = path.relative_to(folder).as_posix(), path.stat()
            if (size := size + status.st_size) > MOST_BYTES:
                raise InputError(
                    f"{folder} holds over {MOST_BYTES / 1e9:g} GB, too much to copy for each run."
                    " Keep large files that never change elsewhere, and use their full paths."
                )
            template[name] = (
                None
                if path.is_dir()
                else File(path.read_bytes(), status.st_mode | 0o600, status.st_mtime_ns)
            )
    except OSError as error:
        raise InputError(f"the program's folder cannot be read: {error}") from None
    return template


def _contents(folder: Path) -> Iterator[Path]:
    """Our own results are left out: they may well be kept beside the model."""
    for path in sorted(folder.iterdir()):
        if path.is_file():
            yield path
        elif path.is_dir() and not (path / "ensemble.h5").exists():
            yield path
            yield from _contents(path)


def unpack(template: Template, folder: Path) -> dict[Path, int]:
    """Returns when each file was last changed, as precisely as this file system keeps it."""
    modified = {}
    for name, file in template.items():
        path = folder / name
        if file is None:
            path.mkdir()
        else:
            path.write_bytes(file.contents)
            path.chmod(file.mode)
            os.utime(path, ns=(file.modified, file.modified))
            modified[path] = path.stat().st_mtime_ns
    return modified


@contextmanager
def noting_opened(folder: Path) -> Iterator[set[Path]]:
    """The files in the folder that this thread opens through Python."""
    _listen()
    _watched.names, opened = [], set[Path]()
    try:
        yield opened
    finally:
        names, _watched.names = _watched.names, None
    paths = (Path(os.path.abspath(name)) for name in names)
    opened.update(path for path in paths if path.is_relative_to(folder) and path.is_file())


@cache
def _listen() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (names := getattr(_watched, "names", None)) is not None:
            with suppress(TypeError):  # a descriptor has no name
                names.append(os.fsdecode(arguments[0]))

    sys.addaudithook(note)
