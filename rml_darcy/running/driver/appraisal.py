"""Checks the fit and maps the heads once the posterior is sampled, and stores the results."""

from contextlib import suppress

import h5py
import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.core.errors import SolveError, WorkerDied
from rml_darcy.results import layers, maps
from rml_darcy.results.ensembles import Ensemble, best_answer, mesh_of_maps, texts
from rml_darcy.results.residuals import error_levels, kinds
from rml_darcy.running.driver.run import Run
from rml_darcy.sampling.appraisal import adequacy, leave_out
from rml_darcy.sampling.appraisal.samples import Samples, choose, error_scales, thin
from rml_darcy.sampling.appraisal.shares import variance_shares
from rml_darcy.sampling.problem.posed import Map
from rml_darcy.sampling.refinement.ensemble import coordinates

_LINEARISED, _WEIGHED = 32, 128
"""Samples for leaving out: without, and with, unknowns that only their weights can carry."""
_REGRESSED = 2_000
_MAPPED, _CORRELATED = 256, 1_000
"""Samples for the maps: without, and with, predictions to correlate the heads with."""
_VALUES = 4_000_000
_JACOBIAN_VALUES = 100_000_000


def appraise(run: Run, file: h5py.File) -> None:
    """Call it once /posterior is linked. A failure here costs no sample, and is stored in words."""
    if (errors := run.job.problem.errors) and not errors.is_generative:
        return
    answer, fit, run_tasks = best_answer(file), file.create_group("fit"), run.map("appraisal")
    assert answer is not None
    run.console.say("Checking the fit.")
    try:
        _store_fit(run, answer, fit, run_tasks)
        store_shares(file)
    except (SolveError, WorkerDied, np.linalg.LinAlgError) as error:
        fit.attrs["failure"] = str(error)
    if "mesh" in file:
        store_maps(file, run_tasks, run.job.problem.labels.failure)
        _ask_site(run, file, answer)


def _ask_site(run: Run, file: h5py.File, answer: Ensemble) -> None:
    # Imported here, so that a model without a site never waits for the flow solver.
    from rml_darcy.darcy.forecaster import forecaster_of
    from rml_darcy.inputs.prepare.darcy import SiteJob
    from rml_darcy.running.questions.answers import store_answers
    from rml_darcy.running.questions.modflow_check import weigh_by_modflow
    from rml_darcy.running.questions.posterior import SitePosterior

    if isinstance(job := run.job, SiteJob):
        forecaster, x = forecaster_of(job.survey.site), coordinates(answer.stored)
        posterior = SitePosterior(
            forecaster, x, answer.weights, answer.groups, run.map("questions")
        )
        store_answers(file, posterior, job.stated, job.survey)
        if job.survey.modflow:
            weigh_by_modflow(file["modflow_check"], posterior, job.problem)


def _store_fit(run: Run, answer: Ensemble, fit: h5py.Group, run_tasks: Map) -> None:
    problem, settings, file = run.job.problem, run.job.settings, fit.file
    well, size = _wells(file), len(problem.data)
    is_slow = bool(settings.budget) or problem.model.differenced
    may_run = not is_slow and size * len(problem.prior.mean) <= _JACOBIAN_VALUES
    samples = _samples(answer, _WEIGHED if leave_out.held(problem) or not may_run else _LINEARISED)

    fit["scored"], fit["well"] = _is_scored(file), well
    fit["mean"] = answer.moments("predicted").mean
    fit["sigma"] = np.sqrt(samples.weights @ error_scales(problem, samples.x) ** 2)
    (tested,) = run_tasks(adequacy.assess, [(samples, well, _successive(file, well), may_run)])
    fit["shifts"], fit.attrs["chi_squared"] = tested.shifts, tested.chi_squared
    p_values = {"well" if test == "group" else test: p for test, p in tested.p_values.items()}
    fit.create_group("p_values").attrs.update(p_values)

    left, method = None, "linearised"
    if may_run:
        with suppress(SolveError):  # the ensemble serves then, and `method` says so
            left = leave_out.leave_out(problem, samples, well, settings.seed, run_tasks)
    if left is None:
        many = _samples(answer, _REGRESSED)
        enough = len(np.unique(many.x, axis=0)) > 2 * many.x.shape[1]
        jacobian, method = (
            (leave_out.regression(many), "regressed") if enough else (None, "weighed")
        )
        left = leave_out.leave_out_by_ensemble(problem, samples, well, settings.seed, jacobian)
    group = fit.create_group("left_out")
    group.update(vars(left))
    group.attrs["method"] = method
    fit["misfit"] = left.p_value < 0.01 / (well.max() + 1)


def store_shares(file: h5py.File) -> None:
    """The share of each unknown in the variance of each prediction."""
    answer, unknowns = best_answer(file), texts(file, "unknowns/names")
    if answer is None or not unknowns or "predictions" not in answer.stored or "fit" not in file:
        return
    x = coordinates(answer.stored)
    z, has_field = x[:, -len(unknowns) :], x.shape[1] > len(unknowns)
    shares = [
        variance_shares(z, values, answer.weights, has_field=has_field)
        for values in answer.stored["predictions"][:].T
    ]
    sources = unknowns + ["field"] * has_field
    file["fit/shares"] = np.array(shares)[:, : len(sources)]
    file["fit/sources"] = np.array(sources, dtype=h5py.string_dtype())


def store_maps(file: h5py.File, run_tasks: Map, failure: str) -> None:
    """`failure` is the usual reason why the flow has no solution."""
    answer = best_answer(file)
    assert answer is not None
    predicts = "predictions" in answer.stored
    rows, weights = thin(answer.weights, _CORRELATED if predicts else _MAPPED)
    predictions = answer.stored["predictions"][:][rows] if predicts else np.empty((len(rows), 0))
    try:
        x = coordinates(answer.stored)
        if not (found := maps.posterior_maps(x, rows, weights, predictions, run_tasks)):
            raise SolveError("the flow could not be solved for the maps")
    except (SolveError, WorkerDied) as error:
        if "fit" in file:
            file["fit"].attrs.setdefault("failure", str(error))
        return
    group = file.require_group("maps")
    group.update(found.statistics)
    group.attrs["failure"] = failure
    if predicts:
        sigma = float(np.median(error_levels(file)[_is_scored(file)]))
        worth, points = found.worth(sigma), mesh_of_maps(file).points
        if "layers" in file:  # no well can be screened in a layer that is absent
            worth *= np.isfinite(layers.split(file, mesh_of_maps(file), worth[0])).ravel()
        group["worth/reduction"] = worth
        group["worth/best"] = [maps.best_places(row, points) for row in worth]
        group["worth"].attrs["sigma"] = sigma


def _is_scored(file: h5py.File) -> Mask:
    """The water levels, or all data if there are none."""
    is_level = np.isin(kinds(file), ["head", "drawdown"])
    return is_level | ~is_level.any()


def _samples(answer: Ensemble, count: int) -> Samples:
    x, predicted = coordinates(answer.stored), answer.stored["predicted"]
    count = min(count, max(16, _VALUES // (x.shape[1] + predicted.shape[1])))
    return choose(x, predicted, answer.weights, count)


def _wells(file: h5py.File) -> Indices:
    """Numbered from 0. Data that name no well each stand alone."""
    given = file["observations"]
    if "well" not in given:
        return np.arange(len(given["values"]))
    return np.unique(given["well"][:], return_inverse=True)[1]


def _successive(file: h5py.File, well: Indices) -> Indices:
    """(pairs, 2): each reading of a series, and the next in time."""
    given = file["observations"]
    if "time" not in given:
        return np.empty((0, 2), int)
    time: Array = given["time"][:]
    series = np.stack([well, given["test"][:], np.unique(kinds(file), return_inverse=True)[1]])
    order = np.lexsort((time, *series))
    follows = ~np.diff(series[:, order]).any(axis=0) & (np.diff(time[order]) > 0)
    return np.column_stack([order[:-1], order[1:]])[follows]
