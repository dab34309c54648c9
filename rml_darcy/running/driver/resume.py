"""Whether a job may carry on from what a folder holds."""

import json
import sys

from rml_darcy.core.errors import InputError
from rml_darcy.inputs import limits
from rml_darcy.inputs.earlier import NO_RUN, EarlierRun
from rml_darcy.models.job import Job
from rml_darcy.results.ensembles import stored_mesh
from rml_darcy.results.folder import Folder
from rml_darcy.results.header import AFTERWARDS, Header, config_differences
from rml_darcy.results.summary import stored_summary
from rml_darcy.sampling.methods.names import DRAWN, REFINED
from rml_darcy.sampling.settings import Settings

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_EFFORT = "samples", "methods", "refine", "particles", "moves", "max_stages", "accuracy", "budget"
_HOW_MUCH = {f"sampling.{key}" for key in _EFFORT}
"""These say how much to do, and change no draw."""


def is_finished(folder: Folder, header: Header) -> bool:
    """Raises `InputError` if carrying on would mix two problems, or drop finished work."""
    if not folder.ensemble.exists():
        if (folder.path / "summary.json").exists():
            raise InputError(
                f"{folder.path} holds a summary.json without its ensemble.h5."
                " Choose another --out, or pass --overwrite."
            )
        return False
    with folder.read() as file:
        if "questions" in file.attrs:
            raise InputError(
                f"{folder.path} holds the answers of `rml-darcy predict`, and no run of its own."
                " Choose another --out, or pass --overwrite to replace them."
            )
        differences = header.differences(file)
        complete = stored_summary(file)["complete"]
        before, now = _settings(file.attrs["config"]), _settings(header.config)
    if bool(before.budget) != bool(now.budget):
        differences["having a sampling.budget"] = "it changes how the draws are made"
    _refuse(folder, differences)
    return complete and not differences and before == now


def check_config(folder: Folder, config: str) -> None:
    """The part of `is_finished` that needs no file read and no problem posed."""
    if folder.ensemble.exists():
        with folder.read() as file:
            differences = config_differences(file.attrs["config"], config)
        paths = {key for key in differences if key.endswith((".file", "modflow.folder"))}
        if not paths:  # otherwise the digests decide, and all differences are named together
            _refuse(folder, differences)


def earlier_run(folder: Folder) -> EarlierRun:
    if not folder.ensemble.exists():
        return NO_RUN
    with folder.read() as file:
        digests, mesh = json.loads(file.attrs["inputs"]), stored_mesh(file)
    whole = {key for key, digest in digests.items() if not digest.endswith(limits.READ_IN_PART)}
    return EarlierRun(whole, mesh if mesh and mesh.dimension == 2 else None, digests)


def check_no_less(folder: Folder, job: Job) -> None:
    """More work may take the place of less, but not the other way round."""
    held = [("samples", int(folder.draws(method).max(initial=-1)) + 1) for method in DRAWN]
    with folder.read() as file:
        if REFINED.group in file and job.settings.refine != "never":
            before = _settings(file.attrs["config"])
            held += [("particles", before.particles), ("moves", before.moves)]
    for key, count in held:
        if (wanted := getattr(job.settings, key)) < count and wanted:
            raise InputError(
                f"{folder.path} holds the results of sampling.{key} = {count:,}, and this run has"
                f" {wanted:,}. Ask for at least as many, choose another --out, or pass"
                " --overwrite."
            )


def _settings(config: str) -> Settings:
    """A key that an older version did not have is at its default."""
    table = tomllib.loads(config).get("sampling", {})
    return Settings(**{key: table[key] for key in _EFFORT if key in table})


def _refuse(folder: Folder, differences: dict[str, str]) -> None:
    keys = [key for key in differences if key not in _HOW_MUCH and not key.startswith(AFTERWARDS)]
    if not keys:
        return
    lines = [f"{folder.path} holds a different run:", *(f"  {k}: {differences[k]}" for k in keys)]
    if any(key.startswith(("predictions.", "flow.scenarios.")) for key in keys):
        lines.append("New scenarios and predictions need no new run: see `rml-darcy predict`.")
    raise InputError(
        "\n".join([*lines, "Choose another --out, or pass --overwrite to replace it."])
    )
