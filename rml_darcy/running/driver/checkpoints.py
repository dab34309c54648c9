"""Refinement's work in the journal: the last population, and the tasks done since."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from rml_darcy import __version__
from rml_darcy.models.job import Job
from rml_darcy.results.folder import CHECKPOINT
from rml_darcy.running.driver.replay import Replay
from rml_darcy.running.driver.run import SAVE_SECONDS, Run
from rml_darcy.sampling.problem import Map
from rml_darcy.sampling.refinement import smc
from rml_darcy.sampling.refinement.smc import Population

_ALGORITHM = "b"
"""Changed whenever refinement asks for other tasks."""


def effort(job: Job) -> dict[str, int]:
    """With the problem and the seed, these fix the refined ensemble."""
    return {"particles": smc.size(job.problem, job.settings), "moves": job.settings.moves}


def has_effort(stored: Mapping[str, Any], job: Job) -> bool:
    return all(stored.get(key) == value for key, value in effort(job).items())


class Checkpoints:
    def __init__(self, run: Run) -> None:
        self._run, self._journal = run, run.folder.journal
        self._began, self._saved_at, self._saved_stage = time.monotonic(), -math.inf, -1

    @property
    def seconds(self) -> float:
        """On the clock, with those of the attempts before this one."""
        return time.monotonic() - self._began

    def restore(self) -> Population | None:
        saved = self._journal.load(CHECKPOINT) if self._journal.names(CHECKPOINT) else {}
        # Particles that another version saved in another form are given up.
        names = {field.name for field in fields(Population)}
        if not has_effort(saved, self._run.job) or not names <= saved.keys():
            return None
        self._began -= saved["seconds"]
        self._saved_stage = saved["stage"]
        return Population(**{name: saved[name] for name in names})

    def save(self, population: Population) -> None:
        if population.stage != self._saved_stage:
            notes = effort(self._run.job) | {"seconds": self.seconds}
            self._journal.save(CHECKPOINT, vars(population) | notes)
            ahead = self._journal.names(f"{self._tasks_after(population)}-*")
            self._journal.drop(*set(self._journal.names(f"{CHECKPOINT}-*")) - set(ahead))
            self._saved_at, self._saved_stage = time.monotonic(), population.stage

    @contextmanager
    def step_from(self, population: Population) -> Iterator[Map]:
        """The map for the next step. However that ends, little of the work is lost."""
        if time.monotonic() - self._saved_at >= SAVE_SECONDS:
            self.save(population)
        replay = Replay(self._run.pool.map, self._journal, self._tasks_after(population))
        try:
            yield replay
        except BaseException:
            self.save(population)
            replay.save()
            raise

    def _tasks_after(self, population: Population) -> str:
        # Another version of the package may ask for other tasks.
        parts = (
            CHECKPOINT,
            __version__,
            _ALGORITHM,
            *effort(self._run.job).values(),
            population.stage,
        )
        return "-".join(map(str, parts))
