"""Running refinement stage by stage, from the last checkpoint."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import h5py
import numpy as np

from rml_darcy._driver import limits
from rml_darcy._driver.run import SAVE_SECONDS, Run
from rml_darcy._job import Job
from rml_darcy.files.store.folder import CHECKPOINT
from rml_darcy.sampling import refine
from rml_darcy.sampling.settings import Settings

_FORECAST_ROWS = 32
_BAR = "{l_bar}{bar}| [{elapsed}{postfix}]"


@dataclass(frozen=True)
class Outcome:
    columns: dict[str, Any]
    attributes: dict[str, Any]

    def store(self, file: h5py.File) -> None:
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


def effort(job: Job) -> dict[str, int]:
    """With the problem and the seed, these fix the refined ensemble."""
    return {"particles": refine.size(job.problem, job.settings), "moves": job.settings.moves}


def is_stored(job: Job, file: h5py.File) -> bool:
    """False also if it ran out of a budget that has since been raised."""
    if "refined" not in file or not _agree(file["refined"].attrs, effort(job)):
        return False
    stored = file["refined"].attrs
    return bool(stored["finished"] or stored["stages"] >= job.settings.max_stages)


def refine_ensemble(run: Run) -> Outcome:
    limits.check_particles(run.job)
    population, began = _advance(run)
    return _conclude(run, population, began)


def _agree(stored: Mapping[str, Any], wanted: dict[str, int]) -> bool:
    return all(stored.get(key) == value for key, value in wanted.items())


def _restore(run: Run) -> tuple[refine.Population, float]:
    """The last checkpoint or a new population, and when by the clock its work would have begun."""
    now, journal = time.monotonic(), run.folder.journal
    saved = journal.load(CHECKPOINT) if journal.has(CHECKPOINT) else {}
    if not _agree(saved, effort(run.job)):
        return refine.begin(run.job.problem, run.job.settings, run.pool.map), now
    run.console.say(f"Resuming refinement after stage {saved['stage']}.")
    state = {field.name: saved[field.name] for field in fields(refine.Population)}
    return refine.Population(**state), now - saved["seconds"]


def _advance(run: Run) -> tuple[refine.Population, float]:
    problem, settings = run.job.problem, run.job.settings
    population, began = _restore(run)
    saved_at, saved_stage = -math.inf, -1

    def save() -> None:
        nonlocal saved_at, saved_stage
        if population.stage != saved_stage:
            notes = effort(run.job) | {"seconds": time.monotonic() - began}
            run.folder.journal.save(CHECKPOINT, vars(population) | notes)
            saved_at, saved_stage = time.monotonic(), population.stage

    with run.console.bar("Refining", population.progress, 1, bar_format=_BAR) as bar:
        try:
            while not population.done and population.stage < settings.max_stages:
                if time.monotonic() - saved_at >= SAVE_SECONDS:
                    save()
                population = refine.advance(problem, settings, population, run.pool.map)
                bar.set_postfix_str(f"stage {population.stage}", refresh=False)
                bar.update(min(population.progress, 1) - bar.n)
        finally:
            save()
    return population, began


def _conclude(run: Run, population: refine.Population, began: float) -> Outcome:
    refined = refine.conclude(run.job.problem, run.job.settings, population, run.pool.map)
    columns = {name: getattr(refined, name) for name in ("m", "predicted", "log_weight", "group")}
    if run.forecast is not None:
        starts = range(0, len(refined.m), _FORECAST_ROWS)
        parts = (slice(start, start + _FORECAST_ROWS) for start in starts)
        tasks = ((refined.m[part], refined.log_weight[part]) for part in parts)
        columns["predictions"] = np.concatenate(list(run.pool.map(run.forecast, tasks)))
    figures = {
        name: getattr(refined, name) for name in ("ess", "log_evidence", "log_evidence_error")
    }
    return Outcome(
        columns,
        {
            **{name: math.nan if value is None else value for name, value in figures.items()},
            **effort(run.job),
            "stages": refined.stages,
            "finished": bool(population.done),
            "seconds": time.monotonic() - began,
            "reliable": bool(refined.verdict.reliable),
            "reason": refined.verdict.reason,
        },
    )
