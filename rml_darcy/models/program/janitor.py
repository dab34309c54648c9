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
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

_MARK = "RML_DARCY_RUN"
"""An environment variable that holds the run's folder, and that its processes inherit."""

_lock = threading.Lock()
_janitors: dict[int, "subprocess.Popen[bytes]"] = {}
"""By the process that each serves, since a fork needs its own."""


@contextmanager
def cleared(folder: str) -> Iterator[None]:
    """The folder is gone after the block, however this process ends."""
    _tell(_pipe(), folder, 0)
    try:
        yield
    finally:
        _remove(folder)
        _tell(_pipe(start=False), folder, None)


@contextmanager
def running(command: list[str], folder: str, **streams: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """A program in a `cleared` folder. After the block it is gone, with all that it started."""
    pipe, is_posix = _pipe(), os.name == "posix"
    # The child names itself before the program starts, for this process may die at any moment.
    name_itself = (lambda: _tell(pipe, folder, os.getpid())) if is_posix else None
    older, marked = _processes(), os.environ | {_MARK: folder}
    process = subprocess.Popen(
        command, cwd=folder, env=marked, start_new_session=True, preexec_fn=name_itself, **streams
    )
    try:
        if not is_posix:
            _tell(pipe, folder, process.pid)
        yield process
    finally:
        _kill(process.pid, folder, older)
        process.wait()
        _tell(_pipe(start=False), folder, 0)


@atexit.register
def clear_all() -> None:
    """End every program that this process is running, in whatever thread."""
    with _lock:
        if janitor := _janitors.pop(os.getpid(), None):
            janitor.communicate(b"\n")  # a fork of ours may be holding the pipe open


def _pipe(start: bool = True) -> IO[bytes] | None:
    """To this process's janitor."""
    with _lock:
        janitor = _janitors.get(os.getpid())
        if janitor is None or janitor.poll() is not None:
            if not start:
                return None
            janitor = _janitors[os.getpid()] = subprocess.Popen(
                [sys.executable, "-I", "-S", __file__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
        return janitor.stdin


def _tell(pipe: IO[bytes] | None, folder: str, group: int | None) -> None:
    """The group of the folder's program; 0 while it has none, and None once it is removed."""
    if pipe is not None:
        pipe.write(json.dumps([folder, group]).encode() + b"\n")


def _remove(folder: str) -> None:
    for _ in range(3):  # a program that has just been killed may still add a file
        shutil.rmtree(folder, ignore_errors=True)


def _kill(leader: int, folder: str, older: Collection[int] = ()) -> None:
    """Ends the program and all that it started. The `older` processes are known to be others'."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        return
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL)
    # A child may have left the group, as `timeout` does, or even the session, as a daemon does.
    seen = set(older)
    while strays := [pid for pid in _processes() - seen if _belongs(pid, leader, folder)]:
        seen.update(strays)
        for pid in strays:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)


def _processes() -> set[int]:
    with suppress(OSError):
        if sys.platform == "linux":
            return {int(name) for name in os.listdir("/proc") if name.isdigit()}
        listing = subprocess.run(["ps", "-A", "-o", "pid="], capture_output=True)
        return set(map(int, listing.stdout.split()))
    return set()


def _belongs(pid: int, session: int, folder: str) -> bool:
    with suppress(OSError):
        if os.getsid(pid) == session:
            return True
        with open(f"/proc/{pid}/environ", "rb") as environment:
            return os.fsencode(f"{_MARK}={folder}") in environment.read().split(b"\0")
    return False


def _serve() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a batch system signals every process
        signal.signal(number, signal.SIG_IGN)
    groups: dict[str, int] = {}
    while line := sys.stdin.readline().strip():
        folder, group = json.loads(line)
        groups[folder] = group
        if group is None:
            del groups[folder]
    for folder, group in groups.items():
        if group:
            _kill(group, folder)
    for folder in groups:
        _remove(folder)


if __name__ == "__main__":
    _serve()
