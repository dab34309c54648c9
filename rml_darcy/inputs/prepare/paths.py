"""The predictions that need paths, and what the site must have for them."""

from collections.abc import Collection, Iterator

from rml_darcy.core.faults import alternatives
from rml_darcy.core.names import distinct
from rml_darcy.darcy.layers import UNSTATED
from rml_darcy.darcy.modflow.flow import ModflowFlow
from rml_darcy.darcy.paths.questions import CaptureArea, PathQuestion, TravelTime
from rml_darcy.darcy.quantities import levels_of, typical, uncertain_in
from rml_darcy.darcy.site import Site
from rml_darcy.inputs.config.questions import PredictionSection
from rml_darcy.inputs.prepare.layers import depth_of
from rml_darcy.inputs.prepare.points import check_points
from rml_darcy.inputs.prepare.quantities import Reader

AT_MEAN = "Paths follow the steady flow of each stress's mean over its record"
_MOST_STARTS = 200


def path_questions(
    name: str, wish: PredictionSection, scenario: int, reader: Reader
) -> Iterator[tuple[str, PathQuestion]]:
    """A zone for several times has the members NAME@TIME, and a file of starts NAME@START."""
    depth, key = depth_of(wish, reader.flow), f"predictions.{name}.path_from"
    if wish.capture_of and wish.within:
        times = wish.within if isinstance(wish.within, list) else [wish.within]
        for time in sorted(set(times)):
            label = f"{name}@{time:.12g}" if isinstance(wish.within, list) else name
            yield label, CaptureArea("", scenario, depth=depth, target=wish.capture_of, within=time)
        return
    assert wish.path_from is not None and wish.to is not None
    if isinstance(wish.path_from, list):
        check_points({key: wish.path_from}, reader.mesh, reader.inputs)
        yield name, TravelTime(tuple(wish.path_from), scenario, depth=depth, target=wish.to)
        return
    rows = reader.inputs.starts(wish.path_from, key)
    if len(rows) > _MOST_STARTS:
        text = f"has {len(rows):,} points, and the limit is {_MOST_STARTS}. Map a capture zone"
        reader.inputs.faults.append(f"{key} {text}")
        return
    places = {f"{wish.path_from.file}, line {row.line}: the start": list(row.at) for row in rows}
    check_points(places, reader.mesh, reader.inputs)
    labels = distinct([row.name or str(number) for number, row in enumerate(rows, 1)])
    for label, row in zip(labels, rows, strict=True):
        own = depth if row.depth == UNSTATED else row.depth
        yield f"{name}@{label}", TravelTime(row.at, scenario, depth=own, target=wish.to)


def path_faults(site: Site, boundaries: Collection[str]) -> Iterator[str]:
    flow = site.flow
    asked = {name: x for name, x in site.predictions.items() if isinstance(x, PathQuestion)}
    for name, question in asked.items():
        key, target = f"predictions.{name.rpartition('@')[0] or name}", question.target
        wells = [well for well in flow.scenarios[question.scenario] if well.name]
        lines = list(boundaries) * isinstance(question, TravelTime)
        known = [*(well.name for well in wells), *lines]
        rates = (x for well in wells if well.name == target for x in levels_of(well.rate))
        if target not in known:
            kinds = "well or boundary" if isinstance(question, TravelTime) else "well"
            yield f"{key}: {target!r} is no {kinds} of its scenario. {alternatives(target, known)}"
        elif target in lines and known.count(target) > 1:
            yield f"{key}: {target!r} is the name of both a well and a boundary. Rename one"
        elif target not in lines and all(typical(x, site.mesh.points[:1]) >= 0 for x in rates):
            yield f"{key}: the well {target} never extracts there. A rate that extracts is negative"
    if asked:
        yield from (f"Paths need {lack}" for lack in _lacks(site))


def _lacks(site: Site) -> Iterator[str]:
    flow = site.flow
    if site.mesh.dimension == 3:
        yield "a 2-D mesh. Describe the depth with flow.layers"
    elif isinstance(flow, ModflowFlow):
        if flow.porosity is None or any(uncertain_in(flow.porosity)):
            yield "flow.porosity, the effective porosity, as a known value such as 0.25"
    elif flow.layers:
        bare = (layer.name for layer in flow.layers.members if layer.porosity is None)
        yield from (f"flow.layers.{name}.porosity, the effective porosity" for name in bare)
    else:
        if flow.porosity is None:
            yield "flow.porosity, the effective porosity, such as 0.25"
        if flow.thickness is None and flow.bottom is None:
            yield "flow.thickness, since a transmissivity alone gives no velocity"
    if flow.is_closed:
        yield "a steady state, and a closed aquifer has none. Give one boundary a head"
