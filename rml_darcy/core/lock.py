"""One writer for a folder, such that a dead process never keeps the next one out."""

import errno
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from rml_darcy.core.atomic import WriteError
from rml_darcy.core.errors import InputError

RENEW_SECONDS = 1.0
LEASE_SECONDS = 30.0
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}
"""What some cluster file systems answer to `flock`."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes the folder if need be. Raises `InputError` if it is in use, or cannot be written."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not _lock(held.enter_context((folder / ".lock").open("ab")).fileno()):
                held.enter_context(_leased(folder / ".lease"))
        except BlockingIOError:
            raise InputError(
                f"another run is using {folder}. Wait for it, or choose another --out."
            ) from None
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{folder} is not a folder. Choose another --out.") from None
        except OSError as error:
            raise InputError(f"{WriteError.of(folder, error)}. Choose another --out.") from None
        yield


def _lock(descriptor: int) -> bool:
    """The system's lock, which ends with the process. False where the file system has none."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except PermissionError:
        raise BlockingIOError from None
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return False
        raise
    return True


@contextmanager
def _leased(path: Path) -> Iterator[None]:
    """A file that its holder keeps changing. Hosts need not agree on the time."""
    if _is_abandoned(path):
        path.unlink(missing_ok=True)
    try:
        file = path.open("xb", buffering=0)
    except FileExistsError:
        raise BlockingIOError from None
    released = threading.Event()

    def renew() -> None:
        for renewal in count():
            with suppress(OSError):  # a full disk is reported by what else is being written
                file.seek(0)
                file.write(f"{socket.gethostname()} {os.getpid()} {renewal}".encode())
                os.fsync(file.fileno())
            if released.wait(RENEW_SECONDS):
                return

    renewing = threading.Thread(target=renew, daemon=True)
    renewing.start()
    try:
        yield
    finally:
        released.set()
        renewing.join()
        file.close()
        path.unlink(missing_ok=True)


def _is_abandoned(lease: Path) -> bool:
    with suppress(FileNotFoundError):
        first, deadline = lease.read_bytes(), time.monotonic() + LEASE_SECONDS
        while lease.read_bytes() == first:
            if _has_ended(first.split()) or time.monotonic() > deadline:
                return True
            time.sleep(RENEW_SECONDS / 4)
    return False


def _has_ended(holder: list[bytes]) -> bool:
    """Only a process of this host can be asked."""
    if len(holder) == 3 and holder[0] == socket.gethostname().encode():
        with suppress(PermissionError, ValueError):
            try:
                os.kill(int(holder[1]), 0)
            except ProcessLookupError:
                return True
    return False
