"""A small process that ends the programs and removes the folders of a process that has died.

Nothing runs in a process after SIGKILL, but its pipes close. The janitor waits for that. It is
started as a script, so this file imports only from the standard library.
"""

import atexit
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_lock = threading.Lock()
_janitors: dict[int, "subprocess.Popen[bytes]"] = {}
"""By the process that each serves, since a fork needs its own."""


@contextmanager
def cleared(leftover: int | str) -> Iterator[None]:
    """A process group, or a folder, is gone after the block, however this process ends."""
    _tell(leftover, True)
    try:
        yield
    finally:
        _clear(leftover)
        _tell(leftover, False)


@atexit.register
def clear_all() -> None:
    """End every program that this process is running, in whatever thread."""
    with _lock:
        if janitor := _janitors.pop(os.getpid(), None):
            janitor.communicate(b"\n")  # a fork of ours may be holding the pipe open


def _tell(leftover: int | str, is_there: bool) -> None:
    with _lock:
        janitor = _janitors.get(os.getpid())
        if janitor is None or janitor.poll() is not None:
            if not is_there:
                return
            janitor = _janitors[os.getpid()] = subprocess.Popen(
                [sys.executable, "-I", "-S", __file__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
        assert janitor.stdin
        janitor.stdin.write(json.dumps([leftover, is_there]).encode() + b"\n")


def _clear(leftover: int | str) -> None:
    if isinstance(leftover, str):
        # A program that has just been killed may still add a file.
        for _ in range(3):
            shutil.rmtree(leftover, ignore_errors=True)
    elif sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leftover)], capture_output=True)
    else:
        with suppress(OSError):
            os.killpg(leftover, signal.SIGKILL)


def _serve() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a batch system signals every process
        signal.signal(number, signal.SIG_IGN)
    leftovers: set[int | str] = set()
    while line := sys.stdin.readline().strip():
        leftover, is_there = json.loads(line)
        (leftovers.add if is_there else leftovers.discard)(leftover)
    for leftover in sorted(leftovers, key=lambda each: isinstance(each, str)):
        _clear(leftover)


if __name__ == "__main__":
    _serve()
