"""A budget over several calls on one folder.

A budget only cuts short the series of points that importance sampling asks for. Under a larger
one it asks for the same again, which the ledger or the journal answers, and then goes on.
"""

import json
from dataclasses import asdict, dataclass, replace

import h5py

from rml_darcy.core.errors import InputError
from rml_darcy.models.job import Job
from rml_darcy.results.folder import Folder
from rml_darcy.running.driver import evaluations
from rml_darcy.running.driver.run import Run
from rml_darcy.running.slow.ledger import Ledger
from rml_darcy.sampling import planning


@dataclass(frozen=True)
class _Series:
    """What a folder's importance sampling began with."""

    samples: int
    effort: list[float]
    """The other settings that decide its points."""
    before: int
    """The runs that were spent by then, apart from checks."""
    budget: int
    """The last one that it was given."""
    checks: int
    """The runs that were kept back from that."""


def plan(job: Job, folder: Folder, ledger: Ledger | None, overwrite: bool) -> Job:
    """The job with the draws and runs that its budget pays for, after what the folder has cost."""
    if not planning.is_frugal(job.problem, job.settings):
        return job
    budget, series, held = job.settings.budget, None, 0
    if not overwrite and folder.ensemble.exists():
        with folder.read() as file:
            series, held = _stored(file), len(folder.draws("rml"))

    # A ledger knows what has been spent, so a job that was stopped may be given less.
    spent = len(ledger.runs) - ledger.overhead + job.reserved if ledger else 0
    if series and not ledger:  # each call checks the derivatives again
        spent = series.budget
        job = replace(job, reserved=series.checks + job.reserved * (budget != series.budget))
    if budget <= job.reserved:
        raise InputError(
            f"sampling.budget = {budget:,} leaves no run for sampling: checks of the model take"
            f" {job.reserved:,}. An exact answer takes a thousand runs or more."
        )
    if budget < spent and not (series and budget == series.budget):
        raise InputError(
            f"{folder.path} holds the results of up to {spent:,} runs of the model, and"
            f" sampling.budget is {budget:,}. Ask for at least as many, choose another --out, or"
            " pass --overwrite."
        )
    settings = planning.planned(job.problem, job.settings, job.reserved)
    samples = series.samples if series else max(settings.samples, held)
    return replace(job, settings=replace(settings, samples=min(samples, job.settings.samples)))


def left_for_refinement(run: Run, file: h5py.File) -> int:
    """The runs that the series may reach. Those of a series with other settings are lost."""
    settings, series = run.job.settings, _stored(file)
    if series and series.effort == _effort(run):
        before = series.before
    else:
        before = evaluations.begin_importance(run, file)
    checks = run.job.reserved
    series = _Series(settings.samples, _effort(run), before, settings.budget + checks, checks)
    file.attrs["series"] = json.dumps(asdict(series))
    return settings.budget - before


def _effort(run: Run) -> list[float]:
    settings = run.job.settings
    return [settings.accuracy, settings.particles] + [settings.budget] * (run.ledger is None)


def _stored(file: h5py.File) -> _Series | None:
    return _Series(**json.loads(file.attrs["series"])) if "series" in file.attrs else None
