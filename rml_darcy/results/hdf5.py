"""Opening ensemble.h5.

HDF5 is given Python file objects. It then takes no locks, so readers and the run never block
each other, and file systems without locks work too.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from rml_darcy import __version__
from rml_darcy.core.atomic import replacing
from rml_darcy.core.errors import InputError
from rml_darcy.inputs.hdf5 import leading_outside

FORMAT_VERSION = 1


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Raises `InputError` for a file that is damaged, foreign or of a newer format."""
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        try:
            file = stack.enter_context(h5py.File(stream, "r"))
            if outside := leading_outside(file):
                raise ValueError(f"{outside} refers to another file")
            version = int(file.attrs["format_version"])
            if version <= FORMAT_VERSION:
                json.loads(file.attrs["summary"])
        except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is truncated or damaged, or is not from rml-darcy: {error}.\n"
                "Restore it from a copy, or run again with --overwrite."
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, from rml-darcy"
                f" {file.attrs.get('package_version', '(unknown)')}. This is rml-darcy"
                f" {__version__}, which reads up to format version {FORMAT_VERSION}. Upgrade it."
            )
        yield file


@contextmanager
def writing(path: Path) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """A file that will replace `path`, and a function that raises if a write has failed so far."""
    with replacing(path) as stream:
        shield = _Shield(stream)
        try:
            with h5py.File(shield, "w") as file:
                yield file, shield.check
        finally:
            shield.check()


class _Shield:
    """Keeps a failed write from HDF5, which cannot close a file after one and may then crash."""

    def __init__(self, stream: BinaryIO) -> None:
        self._raw: Any = getattr(stream, "raw")  # noqa: B009
        self._error: OSError | None = None
        self.seek, self.tell = self._raw.seek, self._raw.tell
        self.read, self.readinto, self.flush = self._raw.read, self._raw.readinto, self._raw.flush

    def write(self, data: Any) -> None:
        rest = memoryview(data)
        try:
            while len(rest) and self._error is None:
                rest = rest[self._raw.write(rest) :]
        except OSError as error:
            self._error = error.with_traceback(None)

    def truncate(self, size: int) -> None:
        try:
            self._raw.truncate(size)
        except OSError as error:
            self._error = self._error or error

    def check(self) -> None:
        if self._error is not None:
            raise self._error
