"""The config's `[flow]` table as the equation's terms."""

from itertools import combinations

from rml_darcy.darcy.flow import check_unique_head
from rml_darcy.darcy.site import Condition, Exchange, FixedHead, Flow, Flux, Well
from rml_darcy.inputs.config.schema import FlowSection, transform_of
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.prepare.boundaries import among, facets_in_box, facets_named
from rml_darcy.inputs.prepare.files import InputFiles

_CONDITIONS = {"head": FixedHead, "flux": Flux, "stage": Exchange}


def flow_of(section: FlowSection, source: MeshFile, inputs: InputFiles) -> Flow:
    mesh, earlier = source.mesh, len(inputs.faults)
    boundaries = _boundaries(section, source, inputs)
    all_read = len(inputs.faults) == earlier
    recharge = inputs.field(section.recharge, "flow.recharge", mesh)
    transform = transform_of(section.transform)
    flow = Flow(transform, boundaries, recharge, _scenarios(section), section.degree)
    # A boundary that could not be read may be the one that fixes the head.
    if all_read:
        with inputs.faults.gathering():
            check_unique_head(mesh, flow)
    return flow


def _boundaries(section: FlowSection, source: MeshFile, inputs: InputFiles) -> dict[str, Condition]:
    mesh = source.mesh
    boundaries: dict[str, Condition] = {}
    for name, given in section.boundary.items():
        key = f"flow.boundary.{name}"
        values = {
            part: inputs.field(value, f"{key}.{part}", mesh)
            for part, value in given
            if value is not None and part != "box"
        }
        (kind,) = (_CONDITIONS[part] for part in values if part in _CONDITIONS)
        with inputs.faults.gathering(f"{key} "):
            facets = facets_in_box(given.box, mesh) if given.box else facets_named(name, source)
            boundaries[name] = kind(facets, **values)

    for (name, one), (other_name, other) in combinations(boundaries.items(), 2):
        if FixedHead in (type(one), type(other)) and among(one.simplices, other.simplices).any():
            inputs.faults.append(
                f"flow.boundary.{name} and flow.boundary.{other_name} overlap, "
                "but where the head is fixed no other condition can hold"
            )
    return boundaries


def _scenarios(section: FlowSection) -> tuple[tuple[Well, ...], ...]:
    """The usual pumping first, then each named scenario."""
    scenarios = [[(well.at, well.rate) for well in section.wells]]
    for scenario in section.scenarios.values():
        changed = [(w.at, scenario.rates.get(w.name or "", w.rate)) for w in section.wells]
        scenarios.append(changed + [(well.at, well.rate) for well in scenario.extra_wells])
    return tuple(tuple(Well(tuple(at), rate) for at, rate in wells) for wells in scenarios)
