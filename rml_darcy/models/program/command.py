"""Running a command in a private copy of a folder."""

import errno
import math
import os
import shlex
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError, ProgramError
from rml_darcy.models.program.janitor import cleared, running
from rml_darcy.models.program.template import noting_opened, pack, unpack

LOG = "program.log"
LOG_BYTES = 100_000
"""This much of the end of a failed run's output is kept."""
_TICK = 0.1

Word = str | os.PathLike[str]


class Program:
    """A command as the `forward` of a `Problem`. Calling it with m runs it once, and gives g(m).

    Each run has its own copy of `folder`, which is removed afterwards with any process that the
    run started. A crash, a time-out or missing output fails that run only, with a `RunError`.

    Args:
        command: The program and its arguments, as a list. No shell is involved.
        folder: The model's files, if it has any. They are read now, and never changed.
        write: `write(m, folder)` sets the copy up for m. It is given a `pathlib.Path`.
        read: `read(folder)` gives g(m). What the command printed is in `program.log` there.
        timeout: The seconds after which the command is killed. By default there is no limit.

    Raises:
        InputError: An argument cannot be used; or, from a call, the command cannot be started.
    """

    def __init__(
        self,
        command: Sequence[Word],
        folder: Word | None = None,
        *,
        write: Callable[[Array, Path], object],
        read: Callable[[Path], ArrayLike],
        timeout: float | None = None,
    ) -> None:
        for name, function in (("write", write), ("read", read)):
            if not callable(function):
                raise InputError(f"{name} must be a function, not {type(function).__name__}")
        if timeout is not None and not (isinstance(timeout, Real) and float(timeout) > 0):
            raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}")
        self._command = _words(command)
        self._template = {} if folder is None else pack(Path(folder).expanduser())
        self._write, self._read = write, read
        self._timeout = math.inf if timeout is None else float(timeout)
        # A worker starts elsewhere, so a program outside the folder needs its full path.
        first = os.path.expanduser(self._command[0])
        if self._template.get(Path(first).as_posix()):
            self._command[0] = os.path.join(os.curdir, first)
        elif os.path.dirname(first) and os.path.isfile(first):
            self._command[0] = os.path.abspath(first)

    def __repr__(self) -> str:
        return f"<Program {shlex.join(self._command)}>"

    def __call__(self, m: ArrayLike) -> ArrayLike:
        folder = Path(tempfile.mkdtemp(prefix="rml-darcy-run-")).resolve()
        with cleared(str(folder)):
            try:
                copied = unpack(self._template, folder)
            except OSError as error:
                raise InputError(f"the program's folder cannot be copied: {error}") from error
            try:
                _attempt("write", self._write, np.array(m, dtype=float), folder)
                self._run(folder)
                return self._output(folder, copied)
            except ProgramError as error:
                raise ProgramError(error.reason, _log(folder)) from error.__cause__

    def _run(self, folder: Path) -> None:
        with (folder / LOG).open("wb") as log, ExitStack() as stack:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            try:
                process = stack.enter_context(running(self._command, str(folder), **streams))
            except OSError as error:
                raise _not_started(self._command[0], error) from None
            status = _status(process, self._timeout)
        name = os.path.basename(self._command[0])
        if status is None:
            raise ProgramError(f"{name} timed out after {self._timeout:g} s")
        if status < 0:
            raise ProgramError(
                f"{name} crashed with signal {-status} ({signal.strsignal(-status)})"
            )
        if status > 0:
            raise ProgramError(f"{name} ended with exit status {status}")

    def _output(self, folder: Path, copied: dict[Path, int]) -> ArrayLike:
        with noting_opened(folder) as opened:
            output: ArrayLike = _attempt("read", self._read, folder)
        # A model's folder often holds an earlier run's output, which would pass for this one's.
        if opened and all(path.stat().st_mtime_ns == copied.get(path) for path in opened):
            names = ", ".join(sorted(str(path.relative_to(folder)) for path in opened))
            raise ProgramError(f"the output is missing: this run did not write {names}")
        with suppress(TypeError, ValueError):  # `Problem` names what is not numbers at all
            output = np.array(output, dtype=float) if output is not None else output
            if not np.isfinite(output).all():
                raise ProgramError("read returned NaN or infinity")
        return output


def _not_started(name: str, error: OSError) -> Exception:
    """Bad input if the program itself is at fault, and otherwise the failure of one run."""
    text = f"{name} cannot be started ({error.strerror})"
    if error.errno == errno.ENOEXEC:
        return InputError(
            f"{text}. A script needs a first line such as #!/bin/sh, or its interpreter as the"
            " first word of the command. A compiled program must be built for this machine."
        )
    if isinstance(error, FileNotFoundError | PermissionError | NotADirectoryError):
        return InputError(
            f"{text}. It must be an executable file on PATH, in the program's folder, or given by"
            " its path. If it is a script, its first line must name an interpreter that exists."
        )
    return ProgramError(text)


def _status(process: "subprocess.Popen[bytes]", timeout: float) -> int | None:
    """None if it has not ended in time."""
    # `process.wait(timeout)` polls, which would add up to 50 ms to each run.
    waiting = threading.Thread(target=process.wait, daemon=True)
    waiting.start()
    # In ticks, so that a batch system which suspends the whole job costs the run only one.
    while timeout > 0 and waiting.is_alive():
        waiting.join(min(_TICK, timeout))
        timeout -= _TICK
    return process.returncode


def _words(command: Any) -> list[str]:
    if isinstance(command, str | os.PathLike):
        example = shlex.split(command) if isinstance(command, str) else [os.fspath(command)]
        raise InputError(f"command must be a list, such as {example}: no shell is involved")
    with suppress(TypeError):
        if words := [os.fsdecode(word) for word in command]:
            return words
    raise InputError(f"command must be a list of texts or paths, not {command!r}")


def _attempt(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        # Without the copy's name, like failures are counted together.
        cause = str(error).replace(f"{arguments[-1]}{os.sep}", "")
        raise ProgramError(f"{name} raised {type(error).__name__}: {cause}") from error


def _log(folder: Path) -> str:
    with suppress(OSError), (folder / LOG).open("rb") as log:
        log.seek(max(0, log.seek(0, os.SEEK_END) - LOG_BYTES))
        return log.read().decode(errors="replace")
    return ""
