"""Replacing a file so that a kill or a full disk leaves the old one or the new, never a part."""

import errno
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_SUFFIX = ".partial"
_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "the limit on a file's size is reached",
    errno.EROFS: "the folder is read-only",
    errno.EACCES: "the folder is read-only, or the file is in use",
}


class WriteError(OSError):
    """A file could not be written. The message names the file and the cause."""

    @classmethod
    def of(cls, path: Path, error: OSError) -> "WriteError":
        cause = _CAUSES.get(error.errno or 0)
        detail = f"{cause} ({error.strerror})" if cause else error.strerror or error
        return cls(f"cannot write {path}: {detail}")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file beside `path`, which takes its place once it is whole and on the disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _rename(partial, path)
    except (WriteError, FileNotFoundError):  # these are about some other file
        raise
    except OSError as error:
        raise WriteError.of(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def remove_leftovers(folder: Path) -> None:
    """Delete what a killed process was writing."""
    for path in folder.glob(f".*{_SUFFIX}"):
        path.unlink(missing_ok=True)


def _rename(source: Path, target: Path) -> None:
    # Windows refuses while a reader or a virus scanner has the target open.
    for pause in (0.1, 0.5, 2.0) if os.name == "nt" else ():
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
    os.replace(source, target)
    # The rename itself must outlast a power cut. Not every system can sync a folder.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
