"""A site in words, for its owner to compare with what they meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from rml_darcy.cli.check.modflow import describe_model
from rml_darcy.cli.check.words import counted, level, point, quantity, span
from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.formula import Formula
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.layers import FAR
from rml_darcy.darcy.modflow.lines import reaches_of
from rml_darcy.darcy.observables import KINDS
from rml_darcy.darcy.quantities import StressPeriods, levels_of, typical, uncertain_in
from rml_darcy.darcy.scenarios import begun_at_zero
from rml_darcy.darcy.site import FieldPrior, OperatorPrior, Site
from rml_darcy.darcy.terms.well import Well
from rml_darcy.darcy.transforms import Facies, Identity
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.prepare.boundaries import among, group_labels
from rml_darcy.inputs.prepare.predictions import Question, in_words
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.inputs.tables.table import Table
from rml_darcy.models.job import Job

_MOST_WELLS = 12
_PLACE = "simplices", "sinuosity"


def describe_site(config: Config, found: Survey) -> Iterator[str]:
    site, scenarios = found.site, ["usual pumping", *config.flow.scenarios]
    if found.modflow:
        yield from describe_model(found.modflow, found)
        yield from _observations(config, found, scenarios)
        yield from _files(found)
        yield from _predictions(config, found)
        return
    yield from _mesh(found)
    yield from _flow(found, scenarios)
    yield from (
        _layers(site)
        if site.flow.layers
        else [f"Prior of m: {_prior(site.prior, site.mesh.points)}"]
    )
    for name, zone in site.zones.items():
        cells = site.mesh.cells[zone.cells]
        prior = _prior(zone.prior, site.mesh.points[np.unique(cells)])
        yield f"  zone {name}: {prior} on {_simplices(cells, site.mesh)}"
    yield from _observations(config, found, scenarios)
    unknowns = [*(part.unknown for part in uncertain_in(site)), *found.errors.unknowns]
    yield f"Unknown beside m: {', '.join(dict.fromkeys(u.name for u in unknowns)) or 'nothing'}"
    yield from _files(found)
    yield from _predictions(config, found)


def _files(found: Survey) -> Iterator[str]:
    for key, table in found.inputs.tables.items():
        yield from _table(key, table)
    for key, (path, raster) in found.inputs.rasters.items():
        yield f"Raster for {key}: {path}"
        yield from (f"  {note}" for note in raster.notes)


def describe_sampling(job: Job) -> str:
    settings = job.settings
    return (
        f"Sampling: {settings.samples:,} draws for {' and '.join(settings.methods)}, "
        f"{settings.weights} weights, refine = {settings.refine}, {job.engine} engine"
        f"{job.engine_reason}"
    )


def closed_facets(site: Site) -> Indices:
    """The part of the outline that no condition names."""
    closed = site.mesh.boundary
    for condition in site.flow.boundaries.values():
        if condition.simplices.shape[1] == site.mesh.dimension and len(closed):
            closed = closed[~among(closed, condition.simplices)]
    return closed


def _mesh(found: Survey) -> Iterator[str]:
    mesh = found.site.mesh
    shape = "triangles" if mesh.dimension == 2 else "tetrahedra"
    yield f"Mesh: {len(mesh.points):,} nodes, {len(mesh.cells):,} {shape}"
    spans = (f"{axis} {span(ends, 10)}" for axis, ends in zip("xyz", mesh.extent, strict=False))
    yield f"  extent: {', '.join(spans)} {found.inputs.unit or ''}".rstrip()
    yield f"  named boundaries: {', '.join(group_labels(found.source))}"
    yield from (f"  {note}" for note in found.source.notes)


def _flow(found: Survey, scenarios: Sequence[str]) -> Iterator[str]:
    mesh, flow, inputs = found.site.mesh, found.site.flow, found.inputs
    kappa = "log κ = m" if flow.transform == Identity() else repr(flow.transform)
    if isinstance(flow.transform, Formula):
        kappa = f"log κ = {flow.transform.text}"
    if isinstance(flow.transform, Facies):
        kappa = f"log κ in facies {point(flow.transform.levels)}"
    yield f"Flow: {kappa}, P{flow.degree} heads, recharge {quantity(flow.recharge, mesh.points)}"
    state = ["transient" if inputs.transient else "steady"]
    state += ["layered" if flow.layers else "confined" if flow.bottom is None else "unconfined"]
    for key in ("bottom", "storage", "specific_yield"):
        if (given := getattr(flow, key)) is not None:
            state.append(f"{key} {quantity(given, mesh.points)}")
    state += [f"time in {inputs.time_unit}"] * bool(inputs.time_unit)
    yield f"  {', '.join(state)}" + f" from {inputs.start}" * bool(inputs.start)

    for name, condition in flow.boundaries.items():
        nodes = mesh.points[np.unique(condition.simplices)]
        given = {k: v for k, v in vars(condition).items() if k not in _PLACE and v is not None}
        parts = (f"{k} {quantity(v, nodes)}" for k, v in given.items())
        yield f"  {name}: {', '.join(parts)} on {_simplices(condition.simplices, mesh)}"
    if len(closed := closed_facets(found.site)):
        yield f"  the rest of the outline: no flow on {_simplices(closed, mesh)}"
    proposed = begun_at_zero(found.site) if inputs.transient else None
    for place, (name, wells) in enumerate(zip(scenarios, flow.scenarios, strict=True)):
        if wells or len(scenarios) > 1:
            yield f"  {name}: {_wells(wells)}"
        usual = flow.scenarios[0] if place else ()
        own = [w for k, w in enumerate(wells) if k >= len(usual) or w.rate is not usual[k].rate]
        yield from (f"    {_well(well)}" for well in own if len(own) <= _MOST_WELLS)
        if proposed and proposed.flow.scenarios[place] != wells:
            yield "    Its plain rates begin at time 0, except for a prediction with no time."


def _layers(site: Site) -> Iterator[str]:
    layers, nodes = site.flow.layers, site.mesh.points
    assert layers is not None
    surfaces = layers.typical_surfaces(site.mesh.points[site.mesh.cells].mean(axis=1))
    yield f"Layers, from a top at {span(surfaces[0])}:"
    rows = zip(layers.members, -np.diff(surfaces, axis=0), site.layer_priors, strict=True)
    for layer, thickness, prior in rows:
        parts = [f"thickness {span(thickness[thickness > 0])}"]
        parts += [f"absent in {counted(int(np.sum(thickness <= 0)), 'cell')}"] * bool(
            thickness.min() <= 0
        )
        if layers.has_water_table and layer is layers.members[0]:
            parts.append("a water table" + " of held thickness" * (not layers.table_moves))
        for key in ("anisotropy", "specific_storage", "specific_yield", "porosity"):
            if (given := getattr(layer, key)) is not None:
                parts.append(f"{key} {quantity(given, nodes)}")
        parts += [f"{len(set(layer.faces)) - 1} sublayers"] * (len(layer.faces) > 2)
        yield f"  {layer.name}: {', '.join(parts)}"
        yield f"    prior of m: {_prior(prior, nodes)}"


def _prior(prior: FieldPrior, points: Array) -> str:
    mean = f"mean {quantity(prior.mean, points)}"
    if isinstance(prior, OperatorPrior):
        return f"{mean}, gamma {prior.gamma:g}, alpha {prior.alpha:g}"
    if prior.std == 0:
        return f"{mean}, uniform"
    ranges = [quantity(length, points[:1]) for length in prior.ranges]
    text = f"{mean}, std {quantity(prior.std, points[:1])}"
    if len(set(ranges)) == 1:
        return f"{text}, range {ranges[0]}"
    return f"{text}, ranges ({', '.join(ranges)}), the first at {prior.direction:g}° from x"


def _observations(config: Config, found: Survey, scenarios: Sequence[str]) -> Iterator[str]:
    data, readings, errors = found.observations, found.site.observations, found.errors
    text = f"Observations: {len(data.values):,}"
    if found.truth is not None:
        field = found.truth if isinstance(found.truth, str) else "from a table"
        text += f" synthetic heads (true field: {field}, seed {config.truth.seed})"
    yield text
    for place, scenario in enumerate(scenarios):
        for kind in KINDS:
            if not (rows := (readings.kind == kind) & (readings.scenario == place)).any():
                continue
            text = f"  {KINDS[kind].plural}: {rows.sum():,}"
            text += f" of {span(data.values[rows])}" * (found.truth is None)
            if kind == "flow" and readings.boundary is not None:
                text += _through(np.unique(readings.boundary[rows]).tolist(), found)
            elif (wells := len(np.unique(data.well[rows]))) < rows.sum():
                text += f" in {counted(wells, 'well')}"
            if readings.time is not None and not np.isnan(readings.time[rows]).all():
                text += f", at times {span(readings.time[rows])}"
            stated = ~np.isnan(data.sigma[rows])
            sigmas = [span(data.sigma[rows])] if stated.any() else []
            sigmas += [] if stated.all() else [level(errors.sigma)]
            yield f"{text}, sigma {' or '.join(sigmas)}" + f", under {scenario}" * bool(place)
    if errors.model_error != 0:
        yield f"  model error: {level(errors.model_error)}"
    if errors.persistence:
        yield f"  it persists over {errors.persistence.name} = {level(errors.persistence.scale)}"
    if errors.tails:
        yield f"  errors: Student's t with {errors.tails:g} degrees of freedom"


def _table(key: str, table: Table) -> Iterator[str]:
    yield f"Table for {key}: {table.path}"
    yield f"  read as: {table.description}"
    used = (f"{role} = {c.heading!r}" for role, c in table.columns.items() if c.index >= 0)
    yield f"  columns: {', '.join(used)}"
    if table.ignored:
        yield f"  ignored columns: {', '.join(repr(column.heading) for column in table.ignored)}"
    yield from (f"  {note}" for note in table.notes)
    yield f"  rows: {len(table):,} used, {table.skipped:,} skipped"


def _predictions(config: Config, found: Survey) -> Iterator[str]:
    """A series, whose members are named NAME@TIME, takes one line."""
    series: dict[str, list[Question]] = {}
    for label, wish in found.questions.items():
        is_member = label not in config.predictions and wish.observable.time is not None
        name = label.rpartition("@")[0] if is_member else label
        series.setdefault(name, []).append(wish)
    yield from ["Predictions:"] * bool(series)
    for name, (first, *later) in series.items():
        text = "a map of " * first.is_map + in_words(first, found.section)
        if later:
            text += (
                f", and at {counted(len(later), 'later time')} up to {later[-1].observable.time:g}"
            )
        yield f"  {name}: {text}"
    if asked := found.allocation:
        yield (
            f"Greatest extraction: of {counted(len(asked.wells), 'well')}, under"
            f" {counted(len(asked.limits), 'limit')}, with a risk of {100 * asked.risk:g}%"
        )


def _simplices(simplices: Indices, mesh: Mesh) -> str:
    edges = mesh.points[simplices[:, 1:]] - mesh.points[simplices[:, :1]]
    order = edges.shape[1]
    size = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2)))).sum() / (1, 2, 6)[order - 1]
    if order == 1:
        return f"{counted(len(simplices), 'edge')}, {size:.6g} long"
    noun = "cell" if order == mesh.dimension else "face"
    return f"{counted(len(simplices), noun)}, of {('area', 'volume')[order - 2]} {size:.6g}"


def _wells(wells: Sequence[Well]) -> str:
    extracted = injected = 0.0
    for well in wells:
        rates = [typical(step, np.array([well.at]))[0] for step in levels_of(well.rate)]
        extracted, injected = extracted - min(0, *rates), injected + max(0, *rates)
    about = "about " * any(uncertain_in(list(wells)))
    about = "up to " if any(isinstance(well.rate, StressPeriods) for well in wells) else about
    return (
        f"{counted(len(wells), 'well')}, extracting {about}{extracted:g} and injecting {injected:g}"
    )


def _well(well: Well) -> str:
    at = np.array([well.at])
    text = f"{well.name or 'well'} at {point(well.at)}: rate {quantity(well.rate, at)}"
    text += f", in layer {well.depth.layer + 1:g}" * (well.depth.layer >= 0)
    text += f", screen {point(well.depth[1:])}" * (well.depth.top < FAR)
    text += f", radius {well.radius:g}" * bool(well.radius)
    return text + f", skin {quantity(well.skin, at)}" * (well.skin != 0)


def _through(names: list[str], found: Survey) -> str:
    reaches = reaches_of(found.modflow.simulation) if found.modflow else []
    ways = {
        " into the aquifer through ": [name for name in names if name not in reaches],
        " down the stream from ": [name for name in names if name in reaches],
    }
    return " or".join(way + ", ".join(own) for way, own in ways.items() if own)
