"""The config's `[flow]` table as the equation's terms."""

from itertools import combinations

import numpy as np

from rml_darcy.core.arrays import Indices
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.flow import check_unique_head
from rml_darcy.darcy.quantities import Quantity, Uncertain, reciprocal, typical
from rml_darcy.darcy.site import Condition, Exchange, FixedHead, Flow, Flux, Well
from rml_darcy.inputs.config.flow import LEAKAGE, BoundarySection, LeakageSection, transform_of
from rml_darcy.inputs.config.prior import ZoneSection
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.prepare.boundaries import (
    among,
    cells_named,
    facets_in_box,
    facets_named,
    top_facets,
)
from rml_darcy.inputs.prepare.quantities import Reader


def flow_of(source: MeshFile, scenarios: tuple[tuple[Well, ...], ...], reader: Reader) -> Flow:
    section, faults = reader.flow, reader.inputs.faults
    earlier = len(faults)
    boundaries = _boundaries(source, reader)
    if section.leakage:
        with faults.gathering("flow.leakage "):
            boundaries[LEAKAGE] = _leakage(section.leakage, source, reader)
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
        specific_yield=_specific_yield(reader),
    )
    # A boundary that could not be read may be the one that fixes the head.
    if all_read:
        with faults.gathering():
            check_unique_head(source.mesh, flow)
    return flow


def cells_of(
    given: BoundarySection | LeakageSection | ZoneSection, key: str, source: MeshFile
) -> Indices | None:
    """The numbers of the cells that `within` or `group` chooses, if either is given."""
    if given.within:
        return source.selected[f"{key}.within"]
    return None if given.group is None else cells_named(given.group, source)


def _boundaries(source: MeshFile, reader: Reader) -> dict[str, Condition]:
    boundaries: dict[str, Condition] = {}
    faults = reader.inputs.faults
    for name, given in reader.flow.boundary.items():
        key, simplices = f"flow.boundary.{name}", None
        with faults.gathering(f"{key} "):
            simplices = _place(name, given, key, source)
        # Without a place, its values may still have faults to tell.
        place = source.mesh.boundary if simplices is None else simplices
        condition = _condition(given, key, place, reader)
        if simplices is not None:
            boundaries[name] = condition

    for (name, one), (other_name, other) in combinations(boundaries.items(), 2):
        alike = one.simplices.shape[1] == other.simplices.shape[1]
        fixed = FixedHead in (type(one), type(other))
        if alike and fixed and among(one.simplices, other.simplices).any():
            faults.append(
                f"flow.boundary.{name} and flow.boundary.{other_name} overlap, "
                "but where the head is fixed no other condition can hold"
            )
    return boundaries


def _place(name: str, given: BoundarySection, key: str, source: MeshFile) -> Indices:
    if (cells := cells_of(given, key, source)) is not None:
        return _area(cells, source)
    if given.along:
        return source.selected[f"{key}.along"]
    return facets_in_box(given.box, source.mesh) if given.box else facets_named(name, source)


def _area(cells: Indices, source: MeshFile) -> Indices:
    """Water crosses an area: the cells themselves in 2-D, and their part of the top in 3-D."""
    mesh = source.mesh
    simplices = mesh.cells[cells] if mesh.dimension == 2 else top_facets(cells, mesh)
    if not len(simplices):
        raise InputError("holds no part of the top of the mesh")
    return simplices


def _condition(given: BoundarySection, key: str, simplices: Indices, reader: Reader) -> Condition:
    where = reader.mesh.points[np.unique(simplices)]
    if given.head is not None:
        return FixedHead(simplices, reader.history(given.head, f"{key}.head", where))
    if given.flux is not None:
        return Flux(simplices, reader.history(given.flux, f"{key}.flux", where))
    assert given.stage is not None and given.conductance is not None
    stage = reader.history(given.stage, f"{key}.stage", where)
    conductance = reader.positive(given.conductance, f"{key}.conductance", where)
    if given.bed is None or given.bed == given.stage:
        # A drain's bed is its stage, and stays so where that is unknown.
        return Exchange(simplices, stage, conductance, None if given.bed is None else stage)
    return Exchange(simplices, stage, conductance, reader.history(given.bed, f"{key}.bed", where))


def _leakage(given: LeakageSection, source: MeshFile, reader: Reader) -> Exchange:
    cells = cells_of(given, "flow.leakage", source)
    simplices = _area(np.arange(len(source.mesh.cells)) if cells is None else cells, source)
    where = source.mesh.points[np.unique(simplices)]
    stage = reader.history(given.stage, "flow.leakage.stage", where)
    earlier = len(reader.inputs.faults)
    resistance = reader.positive(given.resistance, "flow.leakage.resistance", where)
    if isinstance(resistance, Uncertain) and not resistance.multiplies:
        raise InputError("cannot shift a table of resistances. Give median and factor")
    was_read = len(reader.inputs.faults) == earlier
    return Exchange(simplices, stage, reciprocal(resistance) if was_read else 1.0)


def _specific_yield(reader: Reader) -> Quantity | None:
    if reader.flow.specific_yield is None:
        return None
    quantity = reader.positive(reader.flow.specific_yield, "flow.specific_yield")
    if (most := typical(quantity, reader.mesh.points).max()) > 1:
        text = f"is a share of the volume, so at most 1, not {most:g}. For 20%, write 0.2"
        reader.inputs.faults.append(f"flow.specific_yield {text}")
    return quantity
