"""Workers on a Dask cluster. They need the package, and no shared file system."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial

from distributed import Client, Reschedule, WorkerPlugin
from distributed.comm import get_address_host_port

from rml_darcy.core.errors import InputError, RunError
from rml_darcy.running.executors.crew import Crew
from rml_darcy.running.executors.pool import Answer, Pool

CONNECT_SECONDS = 10
RECOUNT_SECONDS = 3

_CREWS: dict[str, Crew] = {}
"""On a Dask worker: a crew for each run that is using the cluster."""


class CrewPlugin(WorkerPlugin):
    """The scheduler hands this to each Dask worker once, also to those that join later."""

    def __init__(self, name: str, payload: bytes) -> None:
        self.name, self.payload = name, payload

    def setup(self, worker: object) -> None:
        _CREWS[self.name] = Crew(self.payload)

    def teardown(self, worker: object) -> None:
        _CREWS.pop(self.name).dismiss()


@contextmanager
def dask_pool(payload: bytes, address: str, say: Callable[[str], None]) -> Iterator[Pool]:
    name = f"rml-darcy-{uuid.uuid4().hex}"
    with _connect(address) as client:
        try:
            client.register_plugin(CrewPlugin(name, payload))
        except Exception as error:
            raise RunError(
                f"the cluster at {address} could not take the problem ({error!r})."
                " Is the same rml-darcy installed on its workers?"
            ) from error

        @lru_cache(maxsize=1)
        def threads(period: float) -> int:
            try:
                return sum(client.nthreads().values())
            except Exception as error:
                raise RunError(f"the Dask scheduler at {address} was lost: {error!r}") from error

        def size() -> int:
            return threads(time.monotonic() // RECOUNT_SECONDS)

        over = threading.Event()
        threading.Thread(target=_watch, args=(size, over, address, say), daemon=True).start()
        executor = client.get_executor(pure=False)
        try:
            yield Pool(executor, partial(_call, name), size)
        finally:
            over.set()
            # A scheduler that has gone has nothing left to clean up.
            with suppress(Exception):
                if client.status == "running":
                    executor.shutdown(wait=False)
                    client.unregister_worker_plugin(name)


def _watch(
    size: Callable[[], int], over: threading.Event, address: str, say: Callable[[str], None]
) -> None:
    """A run without workers waits, and must not do so in silence."""
    with suppress(RunError):  # the run itself reports a lost scheduler
        if not (before := size()):
            say(f"Waiting for workers to join {address}")
        while not over.wait(RECOUNT_SECONDS):
            now = size()
            if before and not now:
                say(
                    f"No worker is left at {address}. Waiting for others to join;"
                    " if none will, stop the run and resume it later."
                )
            elif now and not before:
                say(f"Workers have joined, with {now} threads.")
            before = now


def _call(name: str, task: bytes, retry: bool) -> Answer:
    """A Dask worker that is closing, as when its job's time is up, hands its tasks on."""
    ours = _CREWS.get(name)
    answer = None if ours is None else ours.call(task, retry)
    if answer is None or name not in _CREWS:
        raise Reschedule
    return answer


def _connect(address: str) -> Client:
    try:
        get_address_host_port(address)
    except (ValueError, ImportError) as error:
        raise InputError(
            f"--scheduler {address} is not an address like tcp://127.0.0.1:8786 ({error})"
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise RunError(
            f"no Dask scheduler answered at {address} in {CONNECT_SECONDS} s."
            " Start one with `dask scheduler`, or leave --scheduler out."
        ) from None
