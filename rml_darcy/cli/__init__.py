"""The command line: how a command starts, stops, and reports a failure."""

import io
import os
import signal
import sys
import traceback
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from rml_darcy.cli.arguments import parser
from rml_darcy.core.errors import InputError, RunError
from rml_darcy.running.executors import environment

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    if "numpy" not in sys.modules:
        os.environ.update(environment.ONE_THREAD | environment.NO_MPI_DAEMON)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name from a user's file must not crash a run
            stream.reconfigure(errors="backslashreplace")

    try:
        if not environment.has_other_ranks():
            return _perform(arguments)
    except InputError as error:
        if environment.mpi_rank() == 0:
            _complain(str(error))
        return BAD_INPUT
    from rml_darcy.running.executors import mpi

    return mpi.lead(partial(_perform, arguments))


def _perform(arguments: Namespace) -> int:
    try:
        with _stoppable():
            status: int = arguments.command(arguments) or 0
            return status
    except KeyboardInterrupt:
        print(f"\nInterrupted.{_how_to_resume(arguments)}", file=sys.stderr)
        return INTERRUPTED
    except InputError as error:
        _complain(str(error))
        return BAD_INPUT
    except OSError as error:
        _complain(f"{error}.{_how_to_resume(arguments)}")
    except RunError as error:
        _complain(str(error))
    except MemoryError as error:
        _complain(f"out of memory. {error}{_how_to_resume(arguments)}")
    except Exception:
        traceback.print_exc()
    return FAILED


@contextmanager
def _stoppable() -> Iterator[None]:
    """SIGTERM does as Ctrl-C does, and a second signal cannot cut short the saving."""
    signals = (signal.SIGINT, signal.SIGTERM)
    stopped = False

    def stop(*_: object) -> None:
        nonlocal stopped
        stopped = True
        for number in signals:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    before = [signal.signal(number, stop) for number in signals]
    try:
        yield
    except Exception as error:
        if stopped:  # a library turned the interrupt into an error of its own
            raise KeyboardInterrupt from error
        raise
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)


def _how_to_resume(arguments: Namespace) -> str:
    if not hasattr(arguments, "workers"):
        return ""
    without = ", without --overwrite" if getattr(arguments, "overwrite", False) else ""
    return f"\nWhat was saved is safe. To resume, run the same command again{without}."


def _complain(text: str) -> None:
    print(f"error: {text}", file=sys.stderr)
