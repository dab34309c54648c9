"""Has MODFLOW itself compute a few dozen posterior samples, and stores how it differs from us."""

from collections import Counter
from dataclasses import replace

import h5py
import numpy as np

from rml_darcy.core import progress
from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError, SolveError
from rml_darcy.darcy.modflow.flow import ModflowFlow
from rml_darcy.darcy.modflow.pose import ModflowForecaster
from rml_darcy.darcy.modflow.requests import StepRequests
from rml_darcy.darcy.paths.questions import PathQuestion
from rml_darcy.darcy.site import Site
from rml_darcy.inputs.modflow.comparison import output_for, readings_from
from rml_darcy.inputs.modflow.read import OpenModel
from rml_darcy.running.questions.posterior import SitePosterior, computed_data, forecast
from rml_darcy.sampling.appraisal.samples import thin
from rml_darcy.sampling.problem.posed import PosedProblem

_CHECKED = 24
_TABLES = {"data": computed_data, "predictions": forecast}


def check_with_modflow(
    group: h5py.Group, posterior: SitePosterior, site: Site, model: OpenModel
) -> None:
    """Stores each table's values by us and by MODFLOW, with NaN where that failed."""
    forecaster = posterior.forecaster
    assert isinstance(forecaster, ModflowForecaster)
    if model.executable is None:
        return
    rows, weights = thin(posterior.weights, _CHECKED)
    logs = forecaster.multipliers.logs(posterior.x[rows][:, : forecaster.size])
    requests, light = forecaster.model(site).requests, replace(model, output=None)
    tables = [(requests["data"], len(site.observations))]
    tables.append((requests["predictions"], len(site.predictions)))
    tasks = ((light, site.flow, tables, np.exp(row)) for row in logs)
    results = progress.each(
        posterior.run_tasks(_computed, tasks), "Running MODFLOW", len(rows), "samples"
    )
    theirs = np.full((len(rows), len(site.observations) + len(site.predictions)), np.nan)
    failures = Counter[str]()
    for row, result in enumerate(results):
        if isinstance(result, str):
            failures[result] += 1
        else:
            theirs[row] = result
    is_path = [isinstance(x, PathQuestion) for x in site.predictions.values()]
    theirs[:, len(site.observations) + np.flatnonzero(is_path)] = np.nan  # MODFLOW follows none
    group.update(rows=rows, weights=weights)
    group.attrs["commonest_failure"] = failures.most_common(1)[0][0] if failures else ""
    for name, values in zip(_TABLES, np.hsplit(theirs, [len(site.observations)]), strict=True):
        group[f"{name}/modflow"] = values
        group[f"{name}/ours"] = posterior.solve(site, _TABLES[name], rows)


def weigh_by_modflow(group: h5py.Group, posterior: SitePosterior, problem: PosedProblem) -> None:
    """Stores the log of MODFLOW's likelihood over ours, for each sample that it has solved."""
    if "predictions/ours" in group:
        x = posterior.x[group["rows"][:]]
        ours, theirs = (problem.misfit(x, group[f"data/{who}"][:]) for who in ("ours", "modflow"))
        is_solved = np.isfinite(theirs)
        group["likelihood/log_ratio"] = (ours - theirs)[is_solved]
        group["likelihood/weights"] = group["weights"][:][is_solved]


def _computed(
    _: object,
    model: OpenModel,
    flow: ModflowFlow,
    tables: list[tuple[dict[int, StepRequests], int]],
    multipliers: Array,
) -> Array | str:
    """The tables' values one after another, or else why MODFLOW gave none."""
    scenarios = sorted({scenario for table, _ in tables for scenario in table})
    try:
        outputs = {k: output_for(model, multipliers, flow, k) for k in scenarios}
    except (SolveError, InputError) as error:
        return str(error)
    totals = [
        sum(
            (readings_from(outputs[k], x, flow.simulation) for k, x in table.items()),
            np.zeros(size),
        )
        for table, size in tables
    ]
    return np.concatenate(totals)
