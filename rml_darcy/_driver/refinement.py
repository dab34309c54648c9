"""Running refinement stage by stage, from the last checkpoint."""

import math
import time
from dataclasses import dataclass, fields
from typing import Any

import h5py
import numpy as np

from rml_darcy._driver import limits
from rml_darcy._driver.run import SAVE_SECONDS, Run
from rml_darcy.files.store.folder import CHECKPOINT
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


def is_stored(settings: Settings, file: h5py.File) -> bool:
    """False also if it ran out of a budget that has since been raised."""
    if "refined" not in file:
        return False
    attributes = file["refined"].attrs
    return bool(attributes["finished"] or attributes["stages"] >= settings.max_stages)


def refine_ensemble(run: Run) -> Outcome:
    from rml_darcy.sampling import refine

    problem, settings, journal = run.job.problem, run.job.settings, run.folder.journal
    limits.check_particles(run.job)
    began = time.monotonic()
    if journal.has(CHECKPOINT):
        saved = journal.load(CHECKPOINT)
        began -= saved.pop("driver_seconds")
        population = refine.Population(**saved)
        del saved
    else:
        population = refine.begin(problem, settings, run.pool.map)

    saved_at, saved_stage = -math.inf, -1

    def save() -> None:
        nonlocal saved_at, saved_stage
        if population.stage != saved_stage:
            state = {field.name: getattr(population, field.name) for field in fields(population)}
            journal.save(CHECKPOINT, state | {"driver_seconds": time.monotonic() - began})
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

    refined = refine.conclude(problem, settings, population, run.pool.map)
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
            "stages": refined.stages,
            "finished": bool(population.done),
            "seconds": time.monotonic() - began,
            "reliable": bool(refined.verdict.reliable),
            "reason": refined.verdict.reason,
        },
    )
