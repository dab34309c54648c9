"""`rml-darcy predict`: new questions of a finished run, answered in a folder of their own."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from rml_darcy import __version__
from rml_darcy.core import progress
from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.core.lock import locked
from rml_darcy.darcy import checks, finer
from rml_darcy.darcy.forecaster import Forecaster, forecaster_of
from rml_darcy.darcy.modflow.pose import ModflowForecaster
from rml_darcy.darcy.site import Site
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.prepare.contents import FileContents
from rml_darcy.inputs.prepare.statement import statement
from rml_darcy.inputs.prepare.survey import survey
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.inputs.questions import ask, stored_config
from rml_darcy.models.job import stated_predictions
from rml_darcy.results import hdf5
from rml_darcy.results.ensembles import ensembles
from rml_darcy.results.folder import CHECKPOINT, Folder
from rml_darcy.results.header import Header, changed_files
from rml_darcy.results.merge import copy_samples
from rml_darcy.results.reading import open_results
from rml_darcy.results.summary import Summary, seal
from rml_darcy.running.console import Console
from rml_darcy.running.driver import Options, one_thread, resume
from rml_darcy.running.driver.appraisal import store_maps, store_shares
from rml_darcy.running.driver.saved_tasks import TasksInOrder
from rml_darcy.running.questions.answers import store_answers
from rml_darcy.running.questions.mesh_check import mean_errors
from rml_darcy.running.questions.posterior import (
    SitePosterior,
    computed_data,
    forecast,
    load_solvers,
)
from rml_darcy.sampling.appraisal.samples import thin
from rml_darcy.sampling.diagnostics.accuracy import bound_of_predictions
from rml_darcy.sampling.methods.names import METHODS, Method
from rml_darcy.sampling.problem.labels import Labels
from rml_darcy.sampling.problem.posed import Map
from rml_darcy.sampling.refinement.ensemble import coordinates
from rml_darcy.sampling.verdict.judge import Verdict, judge_new_predictions

_SAME_DATA = 0.01
"""The rebuilt model must give a stored sample's data to this share of their errors."""
_FEWEST_ROWS, _MOST_HEADS = 2_000, 2_000_000
"""Successive states of a chain differ little, so a large site is first solved for some of them.

Their number times that of the nodes is about `_MOST_HEADS`. The others follow only if these leave a
prediction less accurate than the config asks.
"""


@dataclass(frozen=True)
class _Asked:
    """A finished run, and new questions about it."""

    folder: Path
    source: h5py.File
    calibrated_config: Config
    calibrated: Survey
    config: Config
    found: Survey
    """With the questions' scenarios and predictions, on a mesh that is graded to the new wells."""
    forecaster: Forecaster | ModflowForecaster

    @property
    def method(self) -> Method:
        return METHODS[self.source["posterior"].attrs["method"]]


def answer(folder: Path, questions: Path, out: Path, options: Options) -> Summary:
    """Raises `InputError` for a run, a question or an `out` that cannot be used."""
    target, console = Folder(out), Console(options.verbose)
    with console.showing(), one_thread(), open_results(folder) as (source, summary):
        _check_source(folder, source, summary)
        with options.open_pool(None) as pool, progress.phase("Predicting"):
            for _ in range(pool.size()):
                pool.submit(load_solvers)
            asked = _read(folder, source, questions)
            header = _header(asked)
            identity = _identity(source, header)
            if _is_answered(target, folder, identity, options.overwrite):
                console.say(f"{out} is finished already.")
                return target.copy_summary()
            for warning in header.warnings[len(summary["warnings"]) :]:
                console.warn(warning)
            target.check_links()
            with locked(out):
                target.repair()
                if target.journal.names(f"{CHECKPOINT}-{identity}-*"):
                    console.say(f"Resuming {out}.")
                saved = TasksInOrder(pool.map, target.journal, f"{CHECKPOINT}-{identity}")
                try:
                    _write(target, asked, header, saved)
                except BaseException:
                    saved.save()
                    raise
                target.discard_leftovers()
    return target.copy_summary()


def _read(folder: Path, source: h5py.File, questions: Path) -> _Asked:
    calibrated_config, calibrated = _calibrated(folder, source)
    config, found = ask(questions, calibrated_config, calibrated)
    forecaster = forecaster_of(calibrated.site)
    if isinstance(forecaster, Forecaster):
        forecaster.check(found.site)
        checks.check(found.site)
        found = replace(found, site=finer.with_new_wells(found.site, calibrated.site.flow.wells))
    return _Asked(folder, source, calibrated_config, calibrated, config, found, forecaster)


def _write(target: Folder, asked: _Asked, header: Header, run_tasks: Map) -> None:
    source, calibrated = asked.source, asked.calibrated.site
    whole = _posterior(asked, source, run_tasks)
    _check_model(asked.folder, source, whole, calibrated)
    resampled, values = _predicted(asked, whole)
    with hdf5.writing(target.ensemble) as (file, _):
        copy_samples(source, file, resampled)
        posterior = _posterior(asked, file, run_tasks)
        header.write(file)
        file.attrs["questions"] = _identity(source, header)
        file.attrs["calibrated"] = asked.calibrated_config.to_toml()
        if not asked.found.modflow:
            file["mesh_check/data"] = _data_errors(source, posterior, calibrated)
        elif "modflow_check/likelihood" in source:
            source.copy("modflow_check/likelihood", file.create_group("modflow_check"))
        _write_answers(file, asked, posterior, values)


def _posterior(asked: _Asked, file: h5py.File, run_tasks: Map) -> SitePosterior:
    """The samples of the run's best method, as this file holds them."""
    samples = ensembles(file)[asked.method.name]
    x = coordinates(samples.stored)
    return SitePosterior(asked.forecaster, x, samples.weights, samples.groups, run_tasks)


def _predicted(asked: _Asked, posterior: SitePosterior) -> tuple[Array | None, Array]:
    """New weights if a resampled part of the rows is enough, and the predictions for those kept."""
    site, weights = asked.found.site, posterior.weights
    values = np.full((len(weights), len(site.predictions)), np.nan)
    if not site.predictions:
        return None, values
    rows = np.flatnonzero(weights)
    count = max(_FEWEST_ROWS, _MOST_HEADS // len(site.mesh.points))
    if asked.method.group == "refined" and len(rows) > 2 * count:
        some, shares = thin(weights, count)
        values[some] = posterior.solve(site, forecast, some)
        if np.isfinite(values[some]).all():
            bound = bound_of_predictions(Labels(), values[some], shares, posterior.groups[some])
            if bound.size <= asked.config.sampling.accuracy:
                return np.bincount(some, shares, len(weights)).astype(float), values[some]
        rows = np.setdiff1d(rows, some)
    values[rows] = posterior.solve(site, forecast, rows)
    return None, values


def _check_source(folder: Path, source: h5py.File, summary: Summary) -> None:
    if "mesh" not in source:
        raise InputError(f"{folder} is not a run of groundwater flow, and predict needs one.")
    if not summary["complete"]:
        raise InputError(f"{folder} is unfinished. Give its run command again to finish it first.")
    if "posterior" not in source:
        raise InputError(f"{folder} holds no usable sample. {summary['posterior']['reason']}")


def _calibrated(folder: Path, source: h5py.File) -> tuple[Config, Survey]:
    """The site as it was sampled. The folder of an earlier release needs its input files."""
    text = source.attrs.get("calibrated", source.attrs["config"])
    if "inputs" in source:
        config = stored_config(text, has_files=False)
        return config, survey(config, contents=FileContents.stored_in(source["inputs"]))
    advice = (
        f"{folder} was made by an earlier release, which kept no copy of what it read. So its"
        " input files must be where they were, and unchanged"
    )
    try:
        config = stored_config(text, has_files=True)
        found = survey(config, resume.earlier_run(Folder(folder)))
    except InputError as error:
        raise InputError(f"{advice}:\n{error}") from None
    if changed := changed_files(source, found.inputs.digests):
        raise InputError(f"{advice}. These have changed: {', '.join(changed)}")
    return config, found


def _header(asked: _Asked) -> Header:
    source, config, found, calibrated = asked.source, asked.config, asked.found, asked.calibrated
    arrays = statement(config, found) | stated_predictions(found.predictions)
    if "inputs" not in source:
        arrays |= calibrated.inputs.contents.arrays()
    warnings = json.loads(source.attrs["warnings"])
    known = {*warnings, *calibrated.inputs.warnings}
    warnings += [text for text in found.inputs.warnings if text not in known]
    digests = json.loads(source.attrs["inputs"]) | found.inputs.digests
    notes = source.attrs.get("notes", "") if found.notes is None else found.notes
    engine, samples = source.attrs["engine"], source.attrs["samples"]
    return Header(engine, config.to_toml(), samples, digests, arrays, warnings, notes)


def _identity(source: h5py.File, header: Header) -> str:
    """A digest of the samples and of the questions, which together fix every answer."""
    parts = __version__, source.attrs["summary"], header.config, header.inputs, header.notes
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def _is_answered(target: Folder, folder: Path, identity: str, overwrite: bool) -> bool:
    if not target.ensemble.exists():
        return False
    if target.ensemble.samefile(folder if folder.is_file() else Folder(folder).ensemble):
        raise InputError(
            f"{target.path} is the run's own folder, which predict never changes. Choose"
            f" another --out."
        )
    with target.read() as file:
        stored = file.attrs.get("questions")
    if stored is None:
        raise InputError(
            f"{target.path} holds a run, which predict never replaces. Choose another --out."
        )
    if stored != identity and not overwrite:
        raise InputError(
            f"{target.path} holds the answers to other questions. Choose another --out, or pass"
            " --overwrite to replace them."
        )
    return not overwrite


def _check_model(folder: Path, source: h5py.File, posterior: SitePosterior, site: Site) -> None:
    heaviest = np.array([posterior.weights.argmax()])
    (found,) = posterior.solve(site, computed_data, heaviest)
    stored, sigma = source["posterior/predicted"][heaviest[0]], source["observations/sigma"][:]
    if not (np.abs(found - stored) <= _SAME_DATA * sigma + 1e-6 * np.abs(stored)).all():
        raise InputError(
            f"The model of {folder}, as this version builds it, does not give the data that are"
            " stored for its samples. Run its config again into another folder, and use that one."
        )


def _data_errors(source: h5py.File, posterior: SitePosterior, calibrated: Site) -> Array:
    if "mesh_check/data" in source:
        return np.asarray(source["mesh_check/data"])
    return mean_errors(posterior, replace(calibrated, predictions={}))


def _write_answers(file: h5py.File, asked: _Asked, posterior: SitePosterior, values: Array) -> None:
    config, found, method = asked.config, asked.found, asked.method
    site, group = found.site, file[method.group]
    if site.predictions:
        group["predictions"] = values
    if "reliable" in group.attrs:  # stochastic Newton has no verdict
        if "samples_verdict" not in group.attrs:
            keys = "reliable", "reason", "error_bound", "outdone", "refinable"
            stored = {
                key: np.asarray(group.attrs[key]).item() for key in keys if key in group.attrs
            }
            group.attrs["samples_verdict"] = json.dumps(stored)
        verdict = judge_new_predictions(
            Verdict(**json.loads(group.attrs["samples_verdict"])),
            Labels(predictions=tuple(site.predictions), failure=site.flow.failure),
            values,
            posterior.weights,
            posterior.groups,
            config.sampling.accuracy,
        )
        group.attrs.update(vars(verdict))

    def appraise(file: h5py.File) -> None:
        if site.mesh.parents is not None:
            file["maps/mesh/points"], file["maps/mesh/cells"] = site.mesh.points, site.mesh.cells
        store_shares(file)
        store_maps(file, posterior.tasks_on(site), site.flow.failure)
        store_answers(file, posterior, config, found)

    seal(file, [method], complete=True, appraise=appraise)
