"""Running refinement stage by stage, from the last checkpoint."""

import math
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from rml_darcy.models.job import Job
from rml_darcy.running import tasks
from rml_darcy.running.driver import room
from rml_darcy.running.driver.checkpoints import Checkpoints, effort, has_effort
from rml_darcy.running.driver.run import Run
from rml_darcy.sampling.refinement import smc
from rml_darcy.sampling.settings import Settings

_FORECAST_ROWS = 32
_BAR = "{l_bar}{bar}| [{elapsed}{postfix}]"


@dataclass(frozen=True)
class Outcome:
    columns: dict[str, Any]
    attributes: dict[str, Any]

    def write(self, file: h5py.File) -> None:
        file.pop("refined", None)
        group = file.create_group("refined")
        group.update(self.columns)
        group.attrs.update(self.attributes)


def is_wanted(settings: Settings, file: h5py.File) -> bool:
    if "rml" not in settings.methods:
        return settings.refine == "always"
    if settings.refine == "never" or not file["rml/converged"][:].any():
        return False
    return settings.refine == "always" or not file["rml"].attrs["reliable"]


def why(settings: Settings, file: h5py.File) -> str:
    if settings.refine == "always":
        return 'sampling.refine is "always".'
    return f"weighted RML is not reliable here. {file['rml'].attrs['reason']}"


def is_stored(job: Job, file: h5py.File) -> bool:
    """False also if it ran out of a budget that has since been raised."""
    if "refined" not in file or not has_effort(file["refined"].attrs, job):
        return False
    stored = file["refined"].attrs
    return bool(stored["finished"] or stored["stages"] >= job.settings.max_stages)


def refine_ensemble(run: Run) -> Outcome:
    problem, settings, checkpoints = run.job.problem, run.job.settings, Checkpoints(run)
    room.check_particles(run.job)
    if population := checkpoints.restore():
        run.console.say(f"Resuming refinement after stage {population.stage}.")
    else:
        population = smc.begin(problem, settings, run.pool.map)

    with run.console.bar("Refining", population.progress, 1, bar_format=_BAR) as bar:
        while not population.done and population.stage < settings.max_stages:
            with checkpoints.step_from(population) as map:
                population = smc.advance(problem, settings, population, map)
            bar.set_postfix_str(f"stage {population.stage}", refresh=False)
            bar.update(min(population.progress, 1) - bar.n)
        checkpoints.save(population)
        with checkpoints.step_from(population) as map:
            # Short of the end, the saved tasks are the next stage's.
            map = map if population.done else run.pool.map
            refined = smc.conclude(problem, settings, population, map)
    return _outcome(run, refined, bool(population.done), checkpoints.seconds)


def _outcome(run: Run, refined: smc.Refined, finished: bool, seconds: float) -> Outcome:
    columns = {name: getattr(refined, name) for name in ("m", "predicted", "log_weight", "group")}
    parts = (slice(at, at + _FORECAST_ROWS) for at in range(0, len(refined.m), _FORECAST_ROWS))
    blocks = (({name: column[part] for name, column in columns.items()},) for part in parts)
    found = list(run.pool.map(tasks.described, blocks))
    columns = {name: np.concatenate([block[name] for block in found]) for name in found[0]}
    figures = {
        name: getattr(refined, name) for name in ("ess", "log_evidence", "log_evidence_error")
    }
    return Outcome(
        columns,
        {
            **{name: math.nan if value is None else value for name, value in figures.items()},
            **effort(run.job),
            "stages": refined.stages,
            "finished": finished,
            "seconds": seconds,
            "reliable": bool(refined.verdict.reliable),
            "reason": refined.verdict.reason,
        },
    )
