"""A site in words, for its owner to compare with what they meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.site import Field, HeadAt, OperatorPrior, Well
from rml_darcy.darcy.transforms import Facies
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.prepare.boundaries import among, group_labels
from rml_darcy.inputs.prepare.survey import Survey
from rml_darcy.inputs.tables.table import Table
from rml_darcy.models.job import Job


def describe_site(config: Config, found: Survey) -> Iterator[str]:
    scenarios = ["usual pumping", *config.flow.scenarios]
    yield from _mesh(found)
    yield from _flow(found, scenarios)
    yield from _prior(found)
    yield from _observations(config, found, scenarios)
    for key, table in found.inputs.tables.items():
        yield from _table(key, table)
    if found.site.predictions:
        yield "Predictions:"
    for name, wish in found.site.predictions.items():
        what = (
            f"head at {_point(wish.at)}"
            if isinstance(wish, HeadAt)
            else f"inflow through {wish.boundary}"
        )
        yield f"  {name}: {what}, under {scenarios[wish.scenario]}"


def describe_sampling(job: Job) -> str:
    settings = job.settings
    return (
        f"Sampling: {settings.samples:,} draws for {' and '.join(settings.methods)}, "
        f"{settings.weights} weights, refine = {settings.refine}, {job.engine} engine"
    )


def _mesh(found: Survey) -> Iterator[str]:
    mesh = found.site.mesh
    shape = "triangles" if mesh.dimension == 2 else "tetrahedra"
    yield f"Mesh: {len(mesh.points):,} nodes, {len(mesh.cells):,} {shape}"
    spans = (
        f"{axis} {_span(mesh.points[:, k], 10)}" for k, axis in enumerate("xyz"[: mesh.dimension])
    )
    yield f"  extent: {', '.join(spans)} {found.inputs.unit or ''}".rstrip()
    yield f"  named boundaries: {', '.join(group_labels(found.source))}"
    yield from (f"  {note}" for note in found.source.notes)


def _flow(found: Survey, scenarios: Sequence[str]) -> Iterator[str]:
    mesh, flow = found.site.mesh, found.site.flow
    kappa = "log κ = m"
    if isinstance(flow.transform, Facies):
        kappa = f"log κ in facies {_point(flow.transform.levels)}"
    yield f"Flow: {kappa}, P{flow.degree} heads, recharge {_values(flow.recharge, mesh.points)}"
    for name, condition in flow.boundaries.items():
        nodes = mesh.points[np.unique(condition.simplices)]
        given = {k: v for k, v in vars(condition).items() if k != "simplices" and v is not None}
        parts = (f"{k} {_values(v, nodes)}" for k, v in given.items())
        yield f"  {name}: {', '.join(parts)} on {_facets(condition.simplices, mesh)}"
    named = np.vstack([condition.simplices for condition in flow.boundaries.values()])
    if len(closed := mesh.boundary[~among(mesh.boundary, named)]):
        yield f"  the rest of the outline: no flow on {_facets(closed, mesh)}"
    for name, wells in zip(scenarios, flow.scenarios, strict=True):
        if wells or len(scenarios) > 1:
            yield f"  {name}: {_wells(wells)}"


def _prior(found: Survey) -> Iterator[str]:
    prior = found.site.prior
    if isinstance(prior, OperatorPrior):
        spread = f"gamma {prior.gamma:g}, alpha {prior.alpha:g}"
    elif len(set(prior.ranges)) == 1:
        spread = f"std {prior.std:g}, range {prior.ranges[0]:g}"
    else:
        spread = f"std {prior.std:g}, ranges {_point(prior.ranges)}"
        spread += f", the first at {prior.direction:g}° from x"
    yield f"Prior of m: mean {_values(prior.mean, found.site.mesh.points)}, {spread}"


def _observations(config: Config, found: Survey, scenarios: Sequence[str]) -> Iterator[str]:
    data = found.observations
    if found.truth is not None:
        field = found.truth if isinstance(found.truth, str) else "from a table"
        yield (
            f"Observations: {len(data.values):,} synthetic heads with sigma {_span(data.sigma)} "
            f"(true field: {field}, seed {config.truth.seed})"
        )
        return
    yield f"Observations: {len(data.values):,}"
    for place, scenario in enumerate(scenarios):
        for kind, of_kind in (("heads", data.gauges.is_head), ("log κ", ~data.gauges.is_head)):
            if (rows := of_kind & (data.gauges.scenario == place)).any():
                yield (
                    f"  {kind}: {rows.sum():,} of {_span(data.values[rows])}, "
                    f"sigma {_span(data.sigma[rows])}" + f", under {scenario}" * bool(place)
                )


def _table(key: str, table: Table) -> Iterator[str]:
    yield f"Table for {key}: {table.path}"
    yield f"  read as: {table.description}"
    yield f"  columns: {', '.join(f'{role} = {c.heading!r}' for role, c in table.columns.items())}"
    if table.ignored:
        yield f"  ignored columns: {', '.join(repr(c.heading) for c in table.ignored)}"
    yield f"  rows: {len(table.lines):,} used, {table.skipped:,} skipped"


def _facets(facets: Indices, mesh: Mesh) -> str:
    edges = mesh.points[facets[:, 1:]] - mesh.points[facets[:, :1]]
    if mesh.dimension == 2:
        return f"{len(facets):,} edges, {np.linalg.norm(edges, axis=2).sum():.6g} long"
    area = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1).sum() / 2
    return f"{len(facets):,} faces, of area {area:.6g}"


def _wells(wells: Sequence[Well]) -> str:
    extracted = sum(-well.rate for well in wells if well.rate < 0)
    injected = sum(well.rate for well in wells if well.rate > 0)
    count = f"{len(wells)} well{'s' * (len(wells) != 1)}"
    return f"{count}, extracting {extracted:g} and injecting {injected:g}"


def _values(field: Field, points: Array) -> str:
    return _span(field(points)) if callable(field) else f"{field:g}"


def _span(values: Array, digits: int = 6) -> str:
    low, high = f"{values.min():.{digits}g}", f"{values.max():.{digits}g}"
    return low if low == high else f"{low} to {high}"


def _point(point: Sequence[float]) -> str:
    return f"({', '.join(f'{x:.10g}' for x in point)})"
