"""Sending model runs to the workers, each at most once, and never more than the budget."""

import threading
from concurrent.futures import Future
from functools import partial

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import RunError, SolveError, WorkerDied
from rml_darcy.running.executors.pool import Answer, Pool
from rml_darcy.running.slow.ledger import Ledger
from rml_darcy.running.slow.task import ModelRun, run_model


class Dispatcher:
    """The `Runner` of a `DifferencedModel`, for any number of threads.

    A sampler asks for the same points whenever it is started again. So the ledger answers all
    that was finished before a kill, or under a smaller budget.
    """

    def __init__(self, workers: Pool, ledger: Ledger, budget: int, spare: int) -> None:
        self._workers, self._ledger, self._budget = workers, ledger, budget
        self._spare = spare
        """How many runs that die with their worker may be done again."""
        self._lock = threading.RLock()
        self._running: dict[bytes, Future[ModelRun]] = {}
        self._stopped = False

    def __call__(self, stack: Array) -> list[Array | SolveError]:
        futures = [self._future(np.array(m, dtype=float)) for m in stack]
        runs = [future.result() for future in futures]
        return [SolveError(x.failure) if x.predicted is None else x.predicted.copy() for x in runs]

    def stop(self) -> None:
        """What is cut short from now on is no failure of the model's, and is not recorded."""
        with self._lock:
            self._stopped = True
            while self._running:
                self._running.popitem()[1].set_exception(RunError("the run has stopped"))

    def _future(self, m: Array) -> Future[ModelRun]:
        future: Future[ModelRun] = Future()
        with self._lock:
            if self._stopped:
                raise RunError("the run has stopped")
            if m.tobytes() in self._running:
                return self._running[m.tobytes()]
            if known := self._ledger.find(m):
                future.set_result(known)
            elif self._is_spent():
                future.set_result(ModelRun(m, failure="the budget is spent"))
            else:
                self._running[m.tobytes()] = future
                self._submit(m)
        return future

    def _is_spent(self) -> bool:
        return len(self._ledger.runs) + len(self._running) >= self._budget

    def _submit(self, m: Array) -> None:
        self._workers.submit(run_model, m, retry=False).add_done_callback(partial(self._end, m))

    def _end(self, m: Array, task: Future[Answer]) -> None:
        with self._lock:
            if self._stopped:
                return
            try:
                try:
                    run, log = self._workers.result(task)
                except WorkerDied as death:
                    if self._spare > 0 and not self._is_spent():
                        self._spare -= 1
                        self._ledger.add(ModelRun(m, failure=str(death), purpose="lost"))
                        return self._submit(m)
                    run, log = ModelRun(m, failure=str(death)), ""
                self._ledger.add(run, log)
            except BaseException as error:  # it belongs to the thread that is waiting
                self._running.pop(m.tobytes()).set_exception(error)
            else:
                self._running.pop(m.tobytes()).set_result(run)
