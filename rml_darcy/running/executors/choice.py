"""Choosing where a run's tasks go."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib.util import find_spec
from numbers import Integral

from rml_darcy.core.errors import InputError
from rml_darcy.models.program import janitor
from rml_darcy.running.executors.cores import cores
from rml_darcy.running.executors.local import local_pool, own_process_pool
from rml_darcy.running.executors.pool import Pool
from rml_darcy.running.executors.worker import pack


def check(workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        most = max(8, 4 * cores())
        if (
            isinstance(workers, bool)
            or not isinstance(workers, Integral)
            or not 0 < workers <= most
        ):
            raise InputError(
                f"workers must be a whole number from 1 to {most}, not {workers!r};"
                f" there are {cores()} cores to use here"
            )
    if scheduler is not None and find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask: pip install distributed")


def open_pool(
    problem: object, workers: int | None, scheduler: str | None, say: Callable[[str], None]
) -> AbstractContextManager[Pool]:
    try:
        payload = pack(problem)
    except Exception as error:
        cause = f"the problem cannot be pickled ({error})"
        if scheduler is not None or (workers or 1) > 1:
            raise InputError(f"{cause}, so it cannot be sent to workers. Use workers=1") from error
        say(f"Sampling on one core, because {cause}")
        return _unpicklable_pool(problem)

    if scheduler is not None:
        from rml_darcy.running.executors.dask import dask_pool

        return dask_pool(payload, scheduler, say)
    # Importing this module would start MPI.
    if (mpi := sys.modules.get("rml_darcy.running.executors.mpi")) and mpi.is_leading:
        pool: AbstractContextManager[Pool] = mpi.mpi_pool(payload)
        return pool
    if workers is not None and workers > cores():
        say(f"{workers} workers will share {cores()} cores, which is no faster")
    return local_pool(payload, workers or cores())


@contextmanager
def _unpicklable_pool(problem: object) -> Iterator[Pool]:
    """A thread cannot be killed, but the program that it waits for can."""
    try:
        with own_process_pool(problem) as pool:
            yield pool
    except BaseException:
        janitor.clear_all()
        raise
