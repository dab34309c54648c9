"""Collects the mesh, wells, data and predictions that are stored beside the samples."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.names import distinct
from rml_darcy.darcy.layers import Layering
from rml_darcy.darcy.maps import curves_of
from rml_darcy.darcy.modflow.simulation import Simulation, cells_with
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.quantities import (
    History,
    StressPeriods,
    Uncertain,
    levels_of,
    typical,
    uncertain_in,
)
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.terms.well import Well
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.prepare.boundaries import cells_of
from rml_darcy.inputs.prepare.predictions import in_words
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.models.job import stated_priors
from rml_darcy.sampling.problem.distributions import Distribution
from rml_darcy.sampling.problem.model import Model

_MOST_COVERED = 0.3


def statement(config: Config, found: Survey) -> dict[str, Array]:
    site, flow = found.site, found.section
    arrays = {
        "mesh/points": site.mesh.points,
        "mesh/cells": site.mesh.cells,
        "mesh/crs": found.source.crs,
        "mesh/unit": found.inputs.unit,
        "mesh/time_unit": flow.time_unit,
        "mesh/bottom": None
        if site.flow.bottom is None
        else typical(site.flow.bottom, site.mesh.points),
        **dict(_places(config, found)),
        **stated_layers(site),
        "flow/start": flow.start and flow.start.isoformat()[:19],
        "flow/changes": _changes(site),
        "scenarios/names": list(flow.scenarios),
        **_wells(site.flow.scenarios),
        **_observations(found),
        **_predictions(found),
        **(_of_modflow(found.modflow.simulation) if found.modflow else {}),
        "known/names": list(found.known),
        "known/values": list(found.known.values()),
    }
    return _present(arrays)


def stated_unknowns(found: Survey, model: Model) -> dict[str, Array]:
    """In the order of the samples' columns: the model's own, then the errors' levels."""
    unknowns = [*model.unknowns, *found.errors.unknowns]
    roles = {part.unknown.name: _role(part) for part in uncertain_in(found.site)}
    fields = list(getattr(model, "field_names", ()))
    if found.modflow:
        roles = dict.fromkeys([*fields, *(x.name for x in model.unknowns)], "multiplier")
    arrays = {
        "unknowns/roles": [roles.get(unknown.name, "value") for unknown in unknowns],
        "unknowns/fields": fields,
        "unknowns/field_roles": [roles[name] for name in fields],
    }
    return stated_priors(unknowns) | _present(arrays)


def _present(values: dict[str, Any]) -> dict[str, Array]:
    return {path: np.asarray(x) for path, x in values.items() if x is not None and np.size(x)}


def _role(part: Uncertain) -> str:
    # A list of ranges is reported by its first, and the others are multiples of that.
    if part.base is None or part.unknown.name.endswith(".range"):
        return "value"
    return "multiplier" if part.multiplies else "shift"


def _places(config: Config, found: Survey) -> Iterator[tuple[str, Any]]:
    """Boundaries as facets; lakes and zones as the numbers of their cells."""
    site = found.site
    for name, label in _labels(config.flow.boundary).items():
        simplices = site.flow.boundaries[name].simplices
        if simplices.shape[1] == site.mesh.dimension:
            yield f"mesh/boundaries/{label}", simplices
        else:
            given, key = config.flow.boundary[name], f"flow.boundary.{name}"
            yield f"mesh/areas/{label}", cells_of(given, key, found.source)
    for name, label in _labels(site.zones).items():
        yield f"mesh/zones/{label}", site.zones[name].cells


def _of_modflow(simulation: Simulation) -> dict[str, Any]:
    """Its boundaries are drawn as areas, except wells and whatever covers much of the model."""
    cells, packages = simulation.cells, simulation.packages
    arrays: dict[str, Any] = {
        "modflow/shape": cells.shape,
        "modflow/approximated": simulation.approximated,
        "modflow/packages": [package.name for package in packages],
        "modflow/kinds": [package.kind for package in packages],
        "modflow/is_transient": simulation.is_transient,
        "modflow/is_unconfined": simulation.steps[0].connections.is_convertible.any(),
    }
    for package, label in zip(packages, _labels([x.name for x in packages]).values(), strict=True):
        covered = np.isin(cells.owners, cells.place[cells_with((package.block,), simulation)])
        if package.kind not in ("wel", "rch", "evt", "uzf") and covered.mean() < _MOST_COVERED:
            arrays[f"mesh/areas/{label}"] = np.flatnonzero(covered)
    return arrays


def stated_layers(site: Site) -> dict[str, Any]:
    """The surfaces stand at each corner of each cell, since they jump where a layer ends."""
    if not (layers := site.flow.layers):
        return {}
    surfaces = layers.typical_surfaces(site.mesh.inside_corners().reshape(-1, 2))
    wells = [well for wells in site.flow.scenarios for well in wells]
    wanted = Readings.of(site.predictions.values(), 2)
    return {
        "layers/names": layers.names,
        "layers/surfaces": surfaces.reshape(-1, *site.mesh.cells.shape),
        "layers/sublayers": [len(set(layer.faces)) - 1 for layer in layers.members],
        "layers/table_is_held": layers.held_table is not None,
        "layers/budget_lines": list(site.flow.stored_names().values()),
        "layers/wells": _screens(layers, np.reshape([(*w.at, *w.depth) for w in wells], (-1, 5))),
        "layers/observations": _screens(layers, site.observations.places),
        "layers/predictions": _screens(layers, wanted.places),
    }


def _screens(layers: Layering, places: Array) -> Array:
    """The x, y, top and bottom of each place. They are NaN for a flow."""
    found, known = np.full((len(places), 4), np.nan), np.isfinite(places[:, 0])
    levels, (layer, top, bottom) = layers.typical_surfaces(places[known, :2]), places[known, 2:].T
    ends = np.where(layer < 0, [[0], [-1]], [layer, layer + 1]).astype(int)
    high, low = np.take_along_axis(levels, ends, axis=0)
    found[known] = np.column_stack([places[known, :2], top.clip(low, high), bottom.clip(low, high)])
    return found


def _labels(names: Collection[str]) -> dict[str, str]:
    """In HDF5 a slash opens a group, and a lone dot is the group itself."""
    labels = [name.replace("/", "_") if name.strip(".") else f"_{name}" for name in names]
    return dict(zip(names, distinct(labels), strict=True))


def _changes(site: Site) -> list[float]:
    """The times at which any stress steps."""
    flow = site.flow
    records = [flow, *flow.boundaries.values(), *flow.wells]
    parts = (part for record in records for part in vars(record).values())
    return sorted(
        {time for part in parts if isinstance(part, StressPeriods) for time in part.times}
    )


def _wells(scenarios: tuple[tuple[Well, ...], ...]) -> dict[str, Any]:
    usual = scenarios[0]
    extra = [(k, well) for k, wells in enumerate(scenarios) for well in wells[len(usual) :]]
    return {
        **_listed("wells", usual),
        **_listed("scenarios/wells", [well for _, well in extra]),
        "scenarios/wells/test": [scenario for scenario, _ in extra],
    }


def _listed(group: str, wells: Sequence[Well]) -> dict[str, Any]:
    return {
        f"{group}/points": [well.at for well in wells],
        f"{group}/rates": [_strongest(well.rate) for well in wells],
        f"{group}/names": [well.name for well in wells],
    }


def _strongest(rate: History) -> float:
    """Of a rate's steps, with an unknown at its prior median."""
    return max((float(typical(level, np.zeros((1, 2)))[0]) for level in levels_of(rate)), key=abs)


def _observations(found: Survey) -> dict[str, Any]:
    observations, readings, sigma = found.observations, found.site.observations, found.errors.sigma
    usual_sigma = sigma.value(0.0) if isinstance(sigma, Distribution) else sigma
    has_flows = (readings.kind == "flow").any()
    arrays = {
        "points": readings.points,
        "sigma": np.where(np.isnan(observations.sigma), usual_sigma, observations.sigma),
        "names": [name.encode() for name in observations.names],
        "is_head": readings.kind == "head",
        "test": readings.scenario,
        "kind": ["log_kappa" if kind == "log_k" else str(kind) for kind in readings.kind],
        "time": np.full(len(readings.kind), np.nan) if readings.time is None else readings.time,
        "well": observations.well,
        "boundary": np.asarray(readings.boundary, dtype=str) if has_flows else None,
    }
    if (curves := curves_of(readings)) is not None:  # where and when /maps/series stands
        arrays |= {"series/rows": curves.rows, "series/times": curves.times}
    return {f"observations/{name}": array for name, array in arrays.items()}


def _predictions(found: Survey) -> dict[str, Any]:
    forecasts, nowhere = found.site.predictions.values(), (np.nan,) * found.site.mesh.dimension
    questions = [found.questions[name] for name in found.site.predictions]
    arrays = {
        "descriptions": [in_words(question, found.section) for question in questions],
        "kinds": [f.kind for f in forecasts],
        "points": [f.at or nowhere for f in forecasts],
        "times": [np.nan if f.time is None else f.time for f in forecasts],
    }
    return {f"predictions/{name}": array for name, array in arrays.items()}
