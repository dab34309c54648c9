"""From a user's `Problem` to a job."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from rml_darcy.core.arrays import Array
from rml_darcy.models import rounding
from rml_darcy.models.job import Job, Prediction, stated_priors
from rml_darcy.models.problem import Problem
from rml_darcy.results.folder import Folder
from rml_darcy.running.console import Console
from rml_darcy.running.driver import Options, one_thread
from rml_darcy.running.driver.budget import check_enough
from rml_darcy.running.executors.cores import cores
from rml_darcy.running.slow.duration import announce
from rml_darcy.running.slow.ledger import Ledger
from rml_darcy.running.slow.model import SlowModel
from rml_darcy.sampling.methods.planning import DEFAULT_BUDGET
from rml_darcy.sampling.problem.counting import counting
from rml_darcy.sampling.problem.posed import PosedProblem
from rml_darcy.sampling.settings import Settings


def with_derivatives(problem: Problem, settings: Settings, options: Options, kept: bool) -> Job:
    """Checks the functions here, in this process."""
    start = time.perf_counter()
    with one_thread(), counting(settings.budget or np.inf) as checks:
        try:
            posed = problem._pose()
        finally:  # the checks take a spent budget for a failure of the model
            check_enough(settings.budget, checks.forward)
        if not settings.budget:  # under a budget, the minimiser stops well short of any rounding
            posed = replace(posed, rounding=problem._measure_rounding())
        probe = _probe(posed) if kept else {}
        if kept:
            probe["probe/predicted"] = posed.predict(probe["probe/m"][None])[0]
    if settings.budget:
        seconds = (time.perf_counter() - start) / checks.forward
        workers = 1 if options.scheduler else options.workers or cores()
        announce(Console(options.verbose), seconds, settings.budget - checks.forward, workers, kept)
    job = _job(posed, settings, probe, checks.forward)
    if posed.rounding > rounding.TOO_COARSE:
        return replace(job, warnings=(rounding.complaint(posed.rounding),))
    return job


@contextmanager
def without_derivatives(
    problem: Problem, settings: Settings, options: Options, folder: Path, kept: bool
) -> Iterator[tuple[Job, SlowModel]]:
    """The model runs only on the workers, which stay for the length of the block."""
    settings = replace(settings, budget=settings.budget or DEFAULT_BUDGET)
    fresh = options.overwrite or not Folder(folder).ensemble.exists()
    ledger = Ledger(folder, problem._model.scale, fresh=fresh, kept=kept)
    with options.open_pool(problem._model) as workers:
        slow = SlowModel(problem, workers, ledger, settings.budget)
        assert slow.trial.predicted is not None
        probe = _probe(slow.problem) | {"probe/trial": slow.trial.predicted}
        yield _job(slow.problem, settings, probe, slow.reserved), slow


def _job(problem: PosedProblem, settings: Settings, probe: dict[str, Array], reserved: int) -> Job:
    config: dict[str, Any] = {"sampling": asdict(settings)}
    if problem.model.differenced:
        config["model"] = {"derivatives": False}
    if (errors := problem.errors) is not None:
        config["observations"] = {x.name: vars(x.distribution) for x in errors.unknowns}
        config["observations"] |= {"tails": errors.tails} if errors.tails else {}
    arrays = probe | stated_priors(problem.model.unknowns)
    names = tuple(map(Prediction, problem.labels.predictions))
    text = tomli_w.dumps(config)
    return Job(
        problem, settings, "python", text, arrays=arrays, predictions=names, reserved=reserved
    )


def _probe(problem: PosedProblem) -> dict[str, Array]:
    """Functions cannot be compared, so a resumed run compares what they give at one point."""
    random = np.random.default_rng(0)
    m = problem.coordinates(random.standard_normal((1, problem.prior.dimension)))
    noise = problem.noise.colour(random.standard_normal(len(problem.data)))
    probe = {"probe/m": m[0], "probe/noise": noise}
    if problem.errors and not problem.errors.is_generative:
        probe["probe/misfit"] = problem.misfit(m, (problem.data + noise)[None])
    return probe
