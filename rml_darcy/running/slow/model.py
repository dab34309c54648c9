"""A model without derivatives, with its workers and its ledger, for the length of one job."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from rml_darcy.core import progress
from rml_darcy.core.errors import BudgetSpent, RunError
from rml_darcy.models.problem import Problem
from rml_darcy.models.steps import measured_steps, runs_to_measure
from rml_darcy.running.console import Console
from rml_darcy.running.executors.local import own_process_pool
from rml_darcy.running.executors.pool import Pool
from rml_darcy.running.slow.dispatch import Dispatcher
from rml_darcy.running.slow.duration import announce
from rml_darcy.running.slow.ledger import NAME, Ledger
from rml_darcy.running.slow.trial import try_model

MOST_SPARE = 8
THREADS = 32
"""The samplers' tasks that may be waiting for model runs at once."""


class SlowModel:
    """Runs the model once on a worker. Raises `InputError` if that shows it cannot be used."""

    def __init__(self, problem: Problem, workers: Pool, ledger: Ledger, budget: int) -> None:
        self.ledger, self._workers, self._budget = ledger, workers, budget
        prior, noise = problem._prior, problem._noise
        self.trial = try_model(workers, ledger, prior, noise, budget // 2)
        # The same at each resumption, so that the samplers' plan is; until the spare runs are gone.
        until_it_worked = next(n for n, run in enumerate(ledger.runs, 1) if run is self.trial)
        taken = sum(run.purpose in ("check", "lost") for run in ledger.runs)
        self.reserved = max(until_it_worked + min(MOST_SPARE, budget // 50), taken)
        """The runs that the samplers cannot have: checks, and those lost with a worker."""
        self._dispatcher = Dispatcher(workers, ledger, budget, self.reserved - taken)

        steps = None
        if budget >= 10 * runs_to_measure(prior):
            self.reserved += runs_to_measure(prior)
            run = partial(self._dispatcher, purpose="steps")
            steps = partial(measured_steps, run, self.trial.m, prior, noise)
        self.problem = problem._pose(self._dispatcher, steps)

    @contextmanager
    def pool(self, console: Console) -> Iterator[Pool]:
        """Where the samplers' tasks run. The caller must hold the folder's lock."""
        runs, size = self.ledger.runs, self._workers.size
        if self.ledger.damaged:
            console.warn(f"{self.ledger.damaged:,} damaged lines of {NAME} will be run again.")
        seconds = sum(run.seconds for run in runs) / len(runs)
        announce(console, seconds, self._budget - len(runs), size(), self.ledger.kept)
        with (
            self.ledger.writing(),
            own_process_pool(self.problem, THREADS, size) as pool,
            progress.phase("Budget", self._budget, "model runs", len(runs), at_most=True) as shown,
        ):
            self._dispatcher.progress = shown.advance
            try:
                yield pool
            except BudgetSpent:
                raise RunError(
                    "sampling.budget was spent before the draws ended. Raise it."
                ) from None
            finally:
                self._dispatcher.stop()
