"""Workers on this machine."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from rml_darcy.running.executors.crew import Crew
from rml_darcy.running.executors.pool import Call, Pool
from rml_darcy.running.executors.worker import perform


@contextmanager
def local_pool(payload: bytes, workers: int) -> Iterator[Pool]:
    crew = Crew(payload)
    try:
        with _threads(crew.call, workers, lambda: workers) as pool:
            yield pool
    finally:
        crew.dismiss()


@contextmanager
def own_process_pool(
    problem: object, threads: int = 1, size: Callable[[], int] = lambda: 1
) -> Iterator[Pool]:
    """For a problem that cannot be pickled, or that only waits for other workers."""
    with _threads(lambda task, _: perform(problem, task), threads, size) as pool:
        yield pool


@contextmanager
def _threads(call: Call, count: int, size: Callable[[], int]) -> Iterator[Pool]:
    executor = ThreadPoolExecutor(count)
    try:
        yield Pool(executor, call, size)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
