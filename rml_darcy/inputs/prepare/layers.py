"""From the config's `[flow.layers]` to a site's layers, and the faults of what lies among them."""

from collections.abc import Iterator, Sequence

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.numbers import plainly
from rml_darcy.darcy.layers import UNSTATED, Depth, GroundLayer, InCells, Layering
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.quantities import Field
from rml_darcy.darcy.site import Site
from rml_darcy.inputs.config.flow import FlowSection
from rml_darcy.inputs.config.layers import DepthSection, LayerSection
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.prepare.boundaries import cells_of
from rml_darcy.inputs.prepare.quantities import Reader

_CROSSING = 1e-3
"""Surfaces may cross by this share of the mean thickness of all layers, as rounded ones do."""
_MOST_TOLD = 5


def layers_of(source: MeshFile, reader: Reader) -> Layering | None:
    section, faults = reader.flow, reader.inputs.faults
    if not section.layers:
        return None
    if source.mesh.dimension != 2:
        faults.append("flow.layers lie under a 2-D mesh, and this one is 3-D")
        return None
    earlier, names = len(faults), list(section.layers)
    top = 0.0 if section.top is None else reader.quantity(section.top, "flow.top")
    layers = Layering(
        tuple(_layer(name, given, source, reader) for name, given in section.layers.items()),
        top,
        bool(section.layers[names[0]].water_table),
        of_boundaries={
            name: tuple(sorted({*map(names.index, given.layers)}))
            for name, given in section.terms.items()
            if given.layers
        },
    )
    if len(faults) == earlier:
        faults += _crossings(layers, source)
    return layers


def depth_of(given: DepthSection, flow: FlowSection) -> Depth:
    layer = -1 if given.layer is None else list(flow.layers or ()).index(given.layer)
    return Depth(layer, *(given.screen or ()))


def misplaced(site: Site, names: Sequence[str], is_synthetic: bool) -> Iterator[str]:
    """Whatever has no depth, or one outside the layers.

    Synthetic readings are made in every layer, even where it is absent.
    """
    flow, layers = site.flow, site.flow.layers
    assert layers is not None
    for name, named in layers.of_boundaries.items():
        boundary = flow.boundaries[name]
        middles = site.mesh.points[boundary.simplices].mean(axis=1)
        is_present = (np.diff(layers.typical_surfaces(middles), axis=0)[list(named)] < 0).any(
            axis=0
        )
        if not is_present.all():
            gap = _point(middles[is_present.argmin()])
            yield f"{boundary.key(name)}.layers: none of them is present at {gap}. Name one more"
    wanted = Readings.of(site.predictions.values(), 2)
    wells = np.reshape([(*well.at, *well.depth) for well in flow.wells], (-1, 5))
    groups = [
        ("the well", [well.name for well in flow.wells], wells),
        ("the reading", names, site.observations.places),
        ("the prediction", list(site.predictions), wanted.places),
    ]
    skipped = groups[1][2] if is_synthetic else None
    bores = [well for well in flow.wells if well.radius]
    for noun, labels, places in groups:
        rows = np.sort(np.unique(places, axis=0, return_index=True)[1])
        rows, faults = rows[np.isfinite(places[rows, 0])], []
        is_open = layers.overlaps(places[rows, :2], places[rows, 2:])[0].any(axis=1)
        for row, has_water in zip(rows, is_open, strict=True):
            at, depth = places[row, :2], Depth(*places[row, 2:])
            in_bore = places is not wells and any(
                np.linalg.norm(at - well.at) <= well.radius * (1 + 1e-6) for well in bores
            )
            subject = " ".join(filter(None, [noun, labels[row], f"at {_point(at)}"]))
            if depth == UNSTATED and len(layers) > 1 and not in_bore:
                faults.append(
                    f"{subject} has no depth. Give it a layer or a screen. A table may have the"
                    " columns layer, screen_top and screen_bottom, or z; or the key"
                    " in_layer for all its rows"
                )
            elif not has_water and (places is not skipped):
                faults.append(f"{subject} {_outside(layers, at, depth)}")
        yield from faults[:_MOST_TOLD]
        if len(faults) > _MOST_TOLD:
            yield f"{len(faults) - _MOST_TOLD:,} more of {noun}s have such a fault"


def _layer(name: str, given: LayerSection, source: MeshFile, reader: Reader) -> GroundLayer:
    key, faults = f"flow.layers.{name}", reader.inputs.faults
    present: Field = 1.0
    with faults.gathering(f"{key}.group "):
        if (cells := cells_of(given, key, source)) is not None:
            present = InCells(source.mesh, np.isin(np.arange(len(source.mesh.cells)), cells))
    readers = dict.fromkeys(["thickness", "anisotropy", "specific_storage"], reader.positive)
    readers |= dict.fromkeys(["specific_yield", "porosity"], reader.share)
    stated = {
        part: read(value, f"{key}.{part}")
        for part, read in readers.items()
        if (value := getattr(given, part)) is not None
    }
    if given.bottom is None:
        return GroundLayer(name, stated.pop("thickness"), True, present, **stated)  # type: ignore[arg-type]
    bottom = reader.quantity(given.bottom, f"{key}.bottom")
    return GroundLayer(name, bottom, False, present, **stated)  # type: ignore[arg-type]


def _crossings(layers: Layering, source: MeshFile) -> Iterator[str]:
    """Looked for just inside each corner of each cell, where a layer's presence is plain."""
    corners = source.mesh.points[source.mesh.cells]
    levels = layers.typical_surfaces(source.mesh.inside_corners().reshape(-1, 2))
    thicknesses, places = -np.diff(levels, axis=0), corners.reshape(-1, 2)
    allowed = _CROSSING * np.abs(thicknesses).sum(axis=0).mean()
    for number, (name, thickness) in enumerate(zip(layers.names, thicknesses, strict=True)):
        if thickness[worst := thickness.argmin()] < -allowed:
            yield (
                f"flow.layers.{name}: its bottom is above its top at {_point(places[worst])},"
                f" {levels[number + 1, worst]:g} against {levels[number, worst]:g}. Both are"
                " elevations. Where a layer is absent, make them equal or give it `within`"
            )
        elif not (thickness > 0).any():
            yield f"flow.layers.{name} has no thickness anywhere"
    is_empty = ~(thicknesses > 0).any(axis=0).reshape(-1, 3).any(axis=1)
    if is_empty.any():
        middle = corners[is_empty][0].mean(axis=0)
        yield f"flow.layers: no layer is present at {_point(middle)}. Leave that out of the mesh"


def _outside(layers: Layering, at: Array, depth: Depth) -> str:
    levels, number = layers.typical_surfaces(at[None])[:, 0], int(depth.layer)
    if number >= 0 and levels[number] <= levels[number + 1]:
        return f"is in the layer {layers.names[number]}, which is absent there"
    top, bottom = levels[number : number + 2] if number >= 0 else levels[[0, -1]]
    own = (
        f"at {depth.top:g}"
        if depth.top == depth.bottom
        else f"from {depth.top:g} to {depth.bottom:g}"
    )
    which = (
        f"the layer {layers.names[number]}, which reaches"
        if number >= 0
        else "every layer. They reach"
    )
    return (
        f"is open {own}, outside {which} from {plainly(top, 6)} down to {plainly(bottom, 6)} there."
        " A screen is given by elevations"
    )


def _point(at: Array) -> str:
    return f"({at[0]:.10g}, {at[1]:.10g})"
