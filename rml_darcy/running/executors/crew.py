"""The worker processes of one host.

Local threads, Dask workers and MPI ranks only carry bytes to a crew. So on each of them a task
meets the same arithmetic, and a model that crashes takes nothing with it but one process.
"""

import subprocess
import sys
import threading
from contextlib import suppress

from rml_darcy.core.errors import RunError, WorkerDied
from rml_darcy.running.executors import environment
from rml_darcy.running.executors.worker import kill_group, receive, send

# Not multiprocessing, which would run the user's script again unless it had a __main__ guard.
_BOOT = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from rml_darcy.running.executors.worker import serve; serve()"
)
_STARTS = 3


class Crew:
    """Has as many workers as there were ever calls at once. They all hold the same problem."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload
        self._lock = threading.Lock()
        self._all: set[subprocess.Popen[bytes]] = set()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._dismissed = False

    def call(self, task: bytes, retry: bool) -> bytes | RunError:
        """The worker's answer. A failure is returned, since Dask would log a raised one.

        A worker may die through no fault of its task, so only the second death is reported.
        """
        answer = self._attempt(task)
        if not retry or not isinstance(answer, WorkerDied):
            return answer
        answer = self._attempt(task)
        return WorkerDied(f"{answer} twice") if isinstance(answer, WorkerDied) else answer

    def _attempt(self, task: bytes) -> bytes | RunError:
        try:
            worker = self._take()
            answer = self._exchange(worker, task)
        except RunError as error:
            return error
        with self._lock:
            self._idle.append(worker)
        return answer

    def dismiss(self) -> None:
        """End every worker at once. They hold nothing that is not also the driver's."""
        with self._lock:
            self._dismissed = True
            everyone, idle, self._idle = list(self._all), self._idle, []
        for worker in everyone:
            worker.kill()
            kill_group(worker.pid)
        for worker in everyone:
            worker.wait()
        for worker in idle:
            self._bury(worker)

    def _take(self) -> subprocess.Popen[bytes]:
        while True:
            with self._lock:
                if not self._idle:
                    break
                worker = self._idle.pop()
            if worker.poll() is None:
                return worker
            self._bury(worker)

        # A death before the first task is no task's fault.
        for _ in range(_STARTS):
            worker = self._start()
            try:
                complaint = self._exchange(worker, self._payload)
            except WorkerDied as error:
                cause = str(error)
                continue
            if not complaint:
                return worker
            self._bury(worker)
            raise RunError(f"a worker could not load the problem:\n{complaint.decode()}")
        raise RunError(f"no worker could be started: {cause}")

    def _start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._dismissed:
                raise RunError("the run has stopped")
            worker = subprocess.Popen(
                [sys.executable, "-u", "-c", _BOOT, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment.for_worker(),
            )
            self._all.add(worker)
        return worker

    def _exchange(self, worker: subprocess.Popen[bytes], message: bytes) -> bytes:
        assert worker.stdin and worker.stdout
        try:
            send(worker.stdin, message)
            return receive(worker.stdout)
        except (EOFError, OSError):
            status = self._bury(worker)
            how = f"signal {-status}" if status < 0 else f"exit status {status}"
            raise WorkerDied(f"the worker died ({how})") from None

    def _bury(self, worker: subprocess.Popen[bytes]) -> int:
        for pipe in filter(None, (worker.stdin, worker.stdout)):
            with suppress(OSError):
                pipe.close()
        with suppress(subprocess.TimeoutExpired):
            worker.wait(1)
        worker.kill()
        kill_group(worker.pid)
        with self._lock:
            self._all.discard(worker)
        return worker.wait()
