"""An ensemble.h5 that stays readable, whatever becomes of its folder."""

import io
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import h5py

_SMALL_BYTES = 32_000_000


class Snapshot:
    """It holds the file's bytes, or else the open file. A pickle holds the bytes."""

    def __init__(self, source: bytes | h5py.File) -> None:
        self._source = source

    @contextmanager
    def open(self) -> Iterator[h5py.File]:
        if not isinstance(self._source, bytes):
            yield self._source
            return
        with h5py.File(io.BytesIO(self._source), "r") as file:
            yield file

    def __reduce__(self) -> tuple[Any, ...]:
        source = self._source
        return Snapshot, (source if isinstance(source, bytes) else source.id.get_file_image(),)


def take_snapshot(file: h5py.File, stack: ExitStack, *, stays_on_disk: bool) -> Snapshot:
    """For a large file that stays on disk, it takes over the `stack` that keeps the file open."""
    if file.id.get_filesize() <= _SMALL_BYTES or not stays_on_disk:
        return Snapshot(file.id.get_file_image())
    # The open file stays the same even if a later run replaces it in the folder.
    snapshot = Snapshot(file)
    weakref.finalize(snapshot, stack.pop_all().close)
    return snapshot
