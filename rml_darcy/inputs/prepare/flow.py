"""From the config's `[flow]` table to the flow equation and its terms."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from rml_darcy.core.arrays import Indices
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.checks import check_unique_head
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.quantities import History, Quantity
from rml_darcy.darcy.terms.sinuosity import Sinuosity
from rml_darcy.darcy.terms.term import Boundary
from rml_darcy.darcy.terms.well import Well
from rml_darcy.inputs.config.boundaries import TermSection
from rml_darcy.inputs.config.flow import transform_of
from rml_darcy.inputs.gis.layers import GRAZES, LENGTHS
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.prepare.boundaries import (
    among,
    cells_of,
    facets_in_box,
    facets_named,
    top_facets,
)
from rml_darcy.inputs.prepare.layers import layers_of
from rml_darcy.inputs.prepare.quantities import Reader


def flow_of(source: MeshFile, scenarios: tuple[tuple[Well, ...], ...], reader: Reader) -> Flow:
    section, faults = reader.flow, reader.inputs.faults
    earlier = len(faults)
    boundaries = _boundaries(source, reader)
    all_read = len(faults) == earlier
    storage, bottom = section.storage, section.bottom
    flow = Flow(
        transform_of(section.transform),
        boundaries,
        reader.history(section.recharge, "flow.recharge"),
        scenarios,
        section.degree,
        storage=None if storage is None else reader.positive(storage, "flow.storage"),
        bottom=None if bottom is None else reader.quantity(bottom, "flow.bottom"),
        specific_yield=_share("specific_yield", reader),
        porosity=_share("porosity", reader),
        thickness=None
        if section.thickness is None
        else reader.positive(section.thickness, "flow.thickness"),
        layers=layers_of(source, reader),
    )
    # A boundary that could not be read may be the one that fixes the head.
    if all_read:
        with faults.gathering():
            check_unique_head(source.mesh, flow)
    return flow


def _boundaries(source: MeshFile, reader: Reader) -> dict[str, Boundary]:
    boundaries: dict[str, Boundary] = {}
    faults = reader.inputs.faults
    for name, given in reader.flow.terms.items():
        key, simplices = given.kind.key(name), None
        with faults.gathering(f"{key} "):
            simplices = _place(name, given, key, source)
        # Without a place, its values may still have faults to tell.
        values = _values(
            given, key, source.mesh.boundary if simplices is None else simplices, reader
        )
        if simplices is not None:
            with faults.gathering(f"{key} "):
                boundaries[name] = given.kind.of(simplices, **values)
        if (
            name in boundaries
            and (drawn := source.selected.get(f"{key}.along{LENGTHS}")) is not None
        ):
            sinuosity = Sinuosity(
                source.mesh.points[boundaries[name].simplices], drawn.astype(float)
            )
            boundaries[name] = replace(boundaries[name], sinuosity=sinuosity)

    for name in boundaries:
        boundaries[name] = _without_contested_grazes(name, boundaries, source)
    named = [(name, boundary) for name, boundary in boundaries.items() if not boundary.table]
    for (name, one), (other_name, other) in combinations(named, 2):
        alike = one.simplices.shape[1] == other.simplices.shape[1]
        fixed = one.fixes_head or other.fixes_head
        if alike and fixed and among(one.simplices, other.simplices).any():
            faults.append(
                f"flow.boundary.{name} and flow.boundary.{other_name} overlap, "
                "but where the head is fixed no other condition can hold"
            )
    return boundaries


def _without_contested_grazes(
    name: str, boundaries: dict[str, Boundary], source: MeshFile
) -> Boundary:
    """Where a stream has only been moved onto the outline, it yields to what holds there."""
    own = boundaries[name]
    if (grazes := source.selected.get(f"{own.key(name)}.along{GRAZES}")) is None:
        return own
    edges = own.simplices
    for other in boundaries.values():
        is_line = other is not own and other.simplices.shape[1] == edges.shape[1]
        if is_line and (own.fixes_head or other.fixes_head):
            edges = edges[~(among(edges, grazes) & among(edges, other.simplices))]
    return replace(own, simplices=edges)


def _place(name: str, given: TermSection, key: str, source: MeshFile) -> Indices:
    if (cells := cells_of(given, key, source)) is not None:
        return _area(cells, source)
    if given.kind.table:
        return _area(np.arange(len(source.mesh.cells)), source)
    if given.along:
        edges = source.selected[f"{key}.along"]
        return np.vstack([edges, source.selected.get(f"{key}.along{GRAZES}", edges[:0])])
    return facets_in_box(given.box, source.mesh) if given.box else facets_named(name, source)


def _area(cells: Indices, source: MeshFile) -> Indices:
    """Water crosses an area: the cells themselves in 2-D, and their part of the top in 3-D."""
    mesh = source.mesh
    simplices = mesh.cells[cells] if mesh.dimension == 2 else top_facets(cells, mesh)
    if not len(simplices):
        raise InputError("holds no part of the top of the mesh")
    return simplices


def _values(given: TermSection, key: str, simplices: Indices, reader: Reader) -> dict[str, History]:
    """The values of a boundary's keys. One that has a fault is 1, so that reading can go on."""
    where, faults = reader.mesh.points[np.unique(simplices)], reader.inputs.faults
    values: dict[str, History] = {}
    for name, declared in given.kind.keys.items():
        if (stated := getattr(given, name)) is None:
            continue
        if declared.shares and stated == getattr(given, declared.shares):
            values[name] = values[declared.shares]
            continue
        earlier, own_key = len(faults), f"{key}.{name}"
        read = reader.history if declared.changes else reader.quantity
        value = read(stated, own_key, where)
        if declared.sign != "any" and len(faults) == earlier:
            reader.check_sign(stated, value, own_key, where, declared.sign == "not negative")
        values[name] = value if len(faults) == earlier else 1.0
    return values


def _share(name: str, reader: Reader) -> Quantity | None:
    given = getattr(reader.flow, name)
    return None if given is None else reader.share(given, f"flow.{name}")
