"""Sending model runs to the workers, each at most once, and never more than the budget."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import BudgetSpent, RunError, SolveError, WorkerDied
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
        self.progress: Callable[[], object] = lambda: None
        """Called as each run ends."""

    def __call__(self, stack: Array, purpose: str = "sampling") -> list[Array | SolveError]:
        futures = [self._future(np.array(m, dtype=float), purpose) for m in stack]
        runs = [future.result() for future in futures]
        return [SolveError(x.failure) if x.predicted is None else x.predicted.copy() for x in runs]

    def stop(self) -> None:
        """What is cut short from now on is no failure of the model's, and is not recorded."""
        with self._lock:
            self._stopped = True
            while self._running:
                self._running.popitem()[1].set_exception(RunError("the run has stopped"))

    def _future(self, m: Array, purpose: str) -> Future[ModelRun]:
        future: Future[ModelRun] = Future()
        with self._lock:
            if self._stopped:
                raise RunError("the run has stopped")
            if self._ledger.key(m) in self._running:
                return self._running[self._ledger.key(m)]
            if known := self._ledger.find(m):
                future.set_result(known)
            elif self._is_spent():
                future.set_exception(BudgetSpent("sampling.budget is spent. Raise it"))
            else:
                self._running[self._ledger.key(m)] = future
                self._submit(m, purpose)
        return future

    def _is_spent(self) -> bool:
        ledger = self._ledger
        return ledger.is_closed or len(ledger.runs) + len(self._running) >= self._budget

    def _submit(self, m: Array, purpose: str) -> None:
        task = self._workers.submit(run_model, m, retry=False)
        task.add_done_callback(partial(self._end, m, purpose))

    def _end(self, m: Array, purpose: str, task: Future[Answer]) -> None:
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
                        return self._submit(m, purpose)
                    run, log = ModelRun(m, failure=str(death)), ""
                self._ledger.add(replace(run, purpose=purpose), log)
                self.progress()
            except BaseException as error:  # it belongs to the thread that is waiting
                self._running.pop(self._ledger.key(m)).set_exception(error)
            else:
                self._running.pop(self._ledger.key(m)).set_result(run)
