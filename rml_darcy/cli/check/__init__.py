"""`rml-darcy check`: what was understood, and every fault, without sampling."""

import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from rml_darcy.cli.check.account import describe_sampling, describe_site
from rml_darcy.cli.check.histories import Curve, curves_of, describe_volumes
from rml_darcy.cli.check.picture import draw_site
from rml_darcy.cli.check.words import counted
from rml_darcy.core import progress
from rml_darcy.core.atomic import WriteError
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare
from rml_darcy.inputs.prepare.darcy import darcy_job
from rml_darcy.inputs.prepare.survey import survey
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.models.job import Job
from rml_darcy.running.console import Console, shown
from rml_darcy.sampling.methods import rml
from rml_darcy.sampling.verdict.plausibility import far_from_prior

_MOST_NODES = 50_000


def check(source: str | Path, overrides: Sequence[str] = (), out: Path | None = None) -> None:
    """Print the account and draw the site to `out`. Refuses all that `run` would refuse."""
    config = load_config(source, overrides)
    if config.toy:
        print(f"Toy problem: {config.toy}")
        job = prepare(config)
        warnings = _warn(job.warnings)
    else:
        with shown("Reading the files"):
            found = survey(config)
        curves = curves_of(found, ["", *config.flow.scenarios]) if config.flow.transient else []
        print("\n".join([*describe_site(config, found), *describe_volumes(curves, found)]))
        warnings = _warn(_draw(found, curves, Path(out or f"{Path(source).stem}-check.png")))
        # These come first, since they may be why the problem cannot be posed.
        warnings += _warn(found.inputs.warnings)
        with shown("Posing the problem"):
            job = darcy_job(config, found)
        warnings += _warn(text for text in job.warnings if text not in found.inputs.warnings)
        warnings += _warn(_doubt_data(found, job))
    print(describe_sampling(job))
    rml.check(job.problem, job.settings)
    print(
        f"No faults found, but {counted(warnings, 'warning')}." if warnings else "No faults found."
    )


def _draw(found: Survey, curves: list[Curve], path: Path) -> list[str]:
    try:
        print(f"Picture: {draw_site(found, curves, path)}")
    except WriteError as error:  # no fault of the config's
        return [f"no picture was drawn: {error}. Name another place with --out"]
    return []


def _doubt_data(found: Survey, job: Job) -> list[str]:
    def here(function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> Iterable[Any]:
        tasks = list(tasks)
        results = (function(job.problem, *task) for task in tasks)
        return progress.each(results, "Comparing the data with the prior", len(tasks), "tasks")

    if found.truth is not None:
        return []
    if len(found.site.mesh.points) > _MOST_NODES:
        print("On a mesh this large, only `run` compares the data with the prior.")
        return []
    with Console(verbose=True).showing():
        return far_from_prior(job.problem, job.settings, here, found.observations.names)


def _warn(texts: Iterable[str]) -> int:
    sys.stdout.flush()
    warnings = [f"warning: {text}\n" for text in texts]
    sys.stderr.writelines(warnings)
    return len(warnings)
