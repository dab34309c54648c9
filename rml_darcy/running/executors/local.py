"""Workers on this machine."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from rml_darcy.running.executors.crew import Crew
from rml_darcy.running.executors.pool import Answer, Pool
from rml_darcy.running.executors.worker import perform


@contextmanager
def local_pool(payload: bytes, workers: int) -> Iterator[Pool]:
    crew = Crew(payload)
    try:
        yield from _threads(crew.call, workers)
    finally:
        crew.dismiss()


@contextmanager
def own_process_pool(problem: object) -> Iterator[Pool]:
    """For a problem that cannot be pickled."""
    yield from _threads(partial(perform, problem), 1)


def _threads(call: Callable[[bytes], Answer], count: int) -> Iterator[Pool]:
    executor = ThreadPoolExecutor(count)
    try:
        yield Pool(executor, call, lambda: count)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
