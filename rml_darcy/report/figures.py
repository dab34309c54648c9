"""Which figures a run gets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.colors import Normalize

from rml_darcy.darcy.transforms import Facies
from rml_darcy.report import distributions, plots, site
from rml_darcy.report.calibration import calibration_figures
from rml_darcy.report.contents import Contents
from rml_darcy.report.maps import SPREAD_COLOURS, Chart, chart, map_figure, shared_scale, views_of
from rml_darcy.report.paths import path_maps
from rml_darcy.report.series import series_figures
from rml_darcy.report.style import Named
from rml_darcy.results.ensembles import (
    Ensemble,
    ensembles,
    facies_probabilities,
    log_conductivity,
    mesh_of_maps,
    stored_mesh,
)
from rml_darcy.sampling.methods.names import METHODS, WERML

_SAMPLES_SHOWN = 4
_MOST_MARGINALS = 6


def figures(run: Contents) -> Iterator[Named]:
    """Each figure with its name, made one at a time."""
    file, answer, methods = run.file, run.answer, ensembles(run.file)
    size = answer.stored["m"].shape[1]
    shows_methods = run.compares_methods or "questions" not in file.attrs  # or its run's does
    if where := chart(file):
        if shows_methods and not run.uniform:
            yield from _by_method(run, where, methods)
        yield from _of_the_site(run, where)
    elif size <= _MOST_MARGINALS:
        names = [f"m[{column}]" for column in range(size)] if size > 1 else ["m"]
        yield "marginals", plots.marginal_figure(methods, "m", names, {})
    else:
        yield "profile", plots.profile_figure(methods)

    has_data = "observations/stand_in" not in file
    if has_data:
        yield "fit", plots.fit_figure(run.residuals, run.summary["posterior"]["method"])
    if shows_methods and has_data:
        yield "misfits", plots.misfit_figure(file, methods)
    if shows_methods and WERML.name in methods:
        yield "weights", plots.weight_figure(file, methods[WERML.name])
    if "unknowns" in answer.stored:
        yield "unknowns", distributions.unknown_figure(file, answer)
    if run.forecasts and run.compares_methods:
        forecasting = {name: e for name, e in methods.items() if "predictions" in e.stored}
        yield "predictions", plots.prediction_figure(file, forecasting)
    elif run.forecasts:
        yield "predictions", distributions.forecast_figure(file, answer, run.forecasts, run.terms)


def _of_the_site(run: Contents, where: Chart) -> Iterator[Named]:
    file, terms = run.file, run.terms
    of_heads, plan = where, where.in_plan(stored_mesh(file) or mesh_of_maps(file))
    if "maps/mesh" in file:
        of_heads = replace(where, views=views_of(file, mesh_of_maps(file), where.window))
    if set(run.kinds) != {"drawdown"}:  # drawdowns alone say nothing of the level
        yield from site.head_maps(file, of_heads, terms)
    yield from site.drawdown_maps(file, of_heads, terms)
    yield from site.exceedance_maps(file, of_heads, terms)
    yield from path_maps(file, plan)
    if (best := run.summary.get("optimum")) and best["total"] is not None:
        yield "yield", distributions.yield_figure(best, terms)
    labels = {name: terms.label(run.meaning(name)) for name in run.fields}
    yield from site.field_maps(plan, run.answer, labels)
    if not run.uniform:
        yield from site.worth_maps(file, of_heads, [forecast.number for forecast in run.forecasts])
    yield from series_figures(run.series, terms)
    if run.compares_methods:
        return
    yield "site", site.site_map(file, plan)
    if "layers" in file:
        yield "layers", site.layer_map(file, where)
    if not run.uniform:
        yield from site.aquifer_maps(file, where, terms, run.answer)
    poor = (run.summary.get("fit") or {}).get("wells", [])
    yield from calibration_figures(run.kinds, plan, terms, poor)
    if run.budget:
        yield "budget", distributions.budget_figure(file, terms)


def _by_method(run: Contents, where: Chart, methods: dict[str, Ensemble]) -> Iterator[Named]:
    file, answer = run.file, run.answer
    transform = log_conductivity(file)
    moments = {METHODS[name].label: e.moments(quantity=transform) for name, e in methods.items()}
    means = {"Truth": transform(file["truth/m"][:])} if "truth/m" in file else {}
    means |= {f"{label} mean": moment.mean for label, moment in moments.items()}
    yield "means", map_figure(where, means, "log κ")

    spreads = {label: moment.std for label, moment in moments.items()}
    scale = shared_scale(spreads.values(), low=0)
    yield "deviations", map_figure(where, spreads, "std of log κ", SPREAD_COLOURS, scale)

    rows = np.unique(answer.resample(_SAMPLES_SHOWN))
    samples = {f"Row {row}": transform(answer.stored["m"][row]) for row in rows}
    yield "samples", map_figure(where, samples, "log κ")

    if isinstance(transform, Facies):
        titles = (f"Facies {n}: log κ = {level:.3g}" for n, level in enumerate(transform.levels))
        chances = dict(zip(titles, facies_probabilities(answer, transform), strict=True))
        yield "facies", map_figure(where, chances, "probability", "cividis", Normalize(0, 1))
