"""`rml-darcy check`: what was understood, and every fault, without sampling."""

import sys
from collections.abc import Sequence
from pathlib import Path

from rml_darcy.cli.check.account import describe_sampling, describe_site
from rml_darcy.cli.check.picture import draw_site
from rml_darcy.core.atomic import WriteError
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare
from rml_darcy.inputs.prepare.darcy import darcy_job
from rml_darcy.inputs.prepare.survey import survey
from rml_darcy.sampling import rml


def check(source: str | Path, overrides: Sequence[str] = (), out: Path | None = None) -> None:
    """Print the account and draw the site to `out`. Refuses all that `run` would refuse."""
    config = load_config(source, overrides)
    if config.toy:
        print(f"Toy problem: {config.toy}")
        job = prepare(config)
    else:
        found = survey(config)
        print("\n".join(describe_site(config, found)))
        picture = out or Path(f"{Path(source).stem}-check.png")
        try:
            print(f"Picture: {draw_site(found.site, found.observations, Path(picture))}")
        except WriteError as error:  # no fault of the config's
            print(f"warning: no picture: {error}. --out names another place", file=sys.stderr)
        job = darcy_job(config, found)
    print(describe_sampling(job))
    for warning in job.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    rml.check(job.problem, job.settings)
    print("No faults found.")
