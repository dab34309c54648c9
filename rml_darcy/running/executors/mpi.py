"""Workers on the ranks of mpirun. Rank 0 drives, and each other rank keeps one worker."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from mpi4py import MPI
from mpi4py.futures import MPICommExecutor

from rml_darcy.core.errors import InputError
from rml_darcy.running.executors.crew import Crew
from rml_darcy.running.executors.pool import Answer, Pool
from rml_darcy.running.executors.worker import portable

T = TypeVar("T")

_WORLD = MPI.COMM_WORLD
is_leading = False
"""On rank 0: whether the others are waiting for work."""
_busy = False
"""On rank 0: whether the others are still serving a run."""
_crew: Crew
"""On a serving rank: that of the present run."""


def lead(command: Callable[[], int]) -> int:
    """Run the command on rank 0 and serve it on the others. Every rank must call this."""
    _import_fenics_together()
    return _led(command)


def share(call: Callable[[], T], identity: object) -> T:
    """As `lead`, for a script. Every rank gets rank 0's value, or its error.

    Ranks whose calls differ in `identity` are not one job, and each does its own.
    """
    _meet()
    if any(other != identity for other in _WORLD.allgather(identity)):
        return call()
    outcome: list[Any] = []

    def command() -> int:
        try:
            outcome.append(call())
        except KeyboardInterrupt as stop:
            outcome.append(stop)
            return 130
        except Exception as error:
            outcome.append(error)
        return 0

    _led(command)
    sent = _WORLD.bcast([portable(x) if isinstance(x, Exception) else x for x in outcome])
    (value,) = outcome or sent
    if isinstance(value, BaseException):
        raise value
    return cast(T, value)


def _led(command: Callable[[], int]) -> int:
    global is_leading
    if _WORLD.rank > 0:
        _serve()
        return 0
    is_leading = True
    status = command()
    is_leading = False
    if _busy:
        # The other ranks are deep in their tasks, or dead, and will not listen.
        sys.stdout.flush()
        _WORLD.Abort(status)
    _announce(None)
    return status


@contextmanager
def mpi_pool(payload: bytes) -> Iterator[Pool]:
    global _busy
    _busy = True
    _announce(payload)
    executor = MPICommExecutor(_WORLD).__enter__()
    assert executor is not None
    interrupted = False
    try:
        yield Pool(executor, _call, lambda: _WORLD.size - 1)
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        # After a signal the ranks may be dead already, and waiting for them would never end.
        executor.shutdown(wait=not interrupted, cancel_futures=True)
        _busy = interrupted


def _call(task: bytes, retry: bool) -> Answer:
    return _crew.call(task, retry)


def _serve() -> None:
    global _crew
    while (payload := _announce(None)) is not None:
        _crew = Crew(payload)
        try:
            with MPICommExecutor(_WORLD):
                pass
        finally:
            _crew.dismiss()


def _announce(payload: bytes | None) -> bytes | None:
    """Rank 0's next problem, or None when it has no more."""
    _meet()
    announced: bytes | None = _WORLD.bcast(payload)
    return announced


def _meet() -> None:
    # A blocking call would spin, and take a core from rank 0 while it prepares or draws figures.
    arrived = _WORLD.Ibarrier()
    while not arrived.Test():
        time.sleep(0.02)


def _import_fenics_together() -> None:
    """Importing FEniCS and hIPPYlib is collective: rank 0 alone would wait for ever."""
    from rml_darcy.darcy import engines

    # If the engine is wanted and does not work, rank 0 will say so.
    with suppress(InputError):
        engines.select("auto")
