"""Which figures a run gets."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rml_darcy.darcy.transforms import Facies
from rml_darcy.report import plots
from rml_darcy.report.maps import SPREAD_COLOURS, Chart, chart, map_figure, shared_scale
from rml_darcy.results.ensembles import Ensemble, ensembles, facies_probabilities, log_conductivity
from rml_darcy.sampling.methods import METHODS, WERML

_SAMPLES_SHOWN = 4
_MOST_MARGINALS = 6


def figures(file: h5py.File, best: str, fit: dict[str, Any]) -> Iterator[tuple[str, Figure]]:
    """Each figure with its name, made one at a time. `best` is the method of the best answer."""
    methods = ensembles(file)
    size = methods[best].stored["m"].shape[1]
    if where := chart(file):
        yield from _maps(file, where, methods, best)
    elif size <= _MOST_MARGINALS:
        names = [f"m[{column}]" for column in range(size)] if size > 1 else ["m"]
        yield "marginals", plots.marginal_figure(methods, "m", names, {})
    else:
        yield "profile", plots.profile_figure(methods)

    yield "fit", plots.fit_figure(fit, best)
    yield "misfits", plots.misfit_figure(file, methods)
    if WERML.name in methods:
        yield "weights", plots.weight_figure(file, methods[WERML.name])
    if forecasts := {k: e for k, e in methods.items() if "predictions" in e.stored}:
        yield "predictions", plots.prediction_figure(file, forecasts)


def _maps(
    file: h5py.File, where: Chart, methods: dict[str, Ensemble], best: str
) -> Iterator[tuple[str, Figure]]:
    transform = log_conductivity(file)
    moments = {METHODS[k].label: e.moments(quantity=transform) for k, e in methods.items()}
    means = {"Truth": transform(file["truth/m"][:])} if "truth/m" in file else {}
    means |= {f"{label} mean": moment.mean for label, moment in moments.items()}
    yield "means", map_figure(where, means, "log κ")

    spreads = {label: moment.std for label, moment in moments.items()}
    scale = shared_scale(spreads.values(), low=0)
    yield "deviations", map_figure(where, spreads, "std of log κ", SPREAD_COLOURS, scale)

    answer = methods[best]
    rows = np.unique(answer.resample(_SAMPLES_SHOWN))
    samples = {f"Row {row}": transform(answer.stored["m"][row]) for row in rows}
    yield "samples", map_figure(where, samples, "log κ")

    if isinstance(transform, Facies):
        titles = (f"Facies {n}: log κ = {level:.3g}" for n, level in enumerate(transform.levels))
        chances = dict(zip(titles, facies_probabilities(answer, transform), strict=True))
        yield "facies", map_figure(where, chances, "probability", "cividis", Normalize(0, 1))
