"""Divides the layers into as many sublayers as the wells and the readings need.

A layer stays whole unless its head varies with depth where or when it is read. That happens beside
a partial screen, while an aquitard gives up stored water, and while a water table yields late.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.layers import GroundLayer
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.quantities import StressPeriods, typical
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.uniform import has_uniform_layers, level_at_rest

_FINEST, _GROWTH = 0.012, 0.45
"""As shares of a layer: the thinnest sublayer, and the gain in thickness with distance from it."""
_REACH = 1.5
"""A partial screen is felt this many thicknesses away in isotropic ground (Hantush 1964)."""
_LAG = 0.1
"""A layer is divided if water takes this share of the shortest time to cross it."""
_MOST_ON_A_MESH = 6
"""Sublayers of one layer. They cost far more on a mesh than among the modes of uniform layers."""


def divided(site: Site, counts: Mapping[str, int]) -> Site:
    """The site with its sublayers. `counts` gives the number for any layer that has one set."""
    flow, layers = site.flow, site.flow.layers
    assert layers is not None
    level = level_at_rest(flow) if flow.boundaries else layers.top
    can_hold = layers.has_water_table and flow.is_transient and flow.recharge == 0
    held = replace(layers, held_table=level if can_hold else None)
    if not (np.diff(held.typical_surfaces(site.mesh.points)[:2], axis=0) < 0).any():
        raise InputError(
            f"flow.layers.{layers.names[0]} holds the water table, but the boundaries' level is"
            " below its bottom. Both are elevations above one datum"
        )
    at_rest = replace(site, flow=replace(flow, layers=held))
    priors = [*site.layer_priors, *(zone.prior for zone in site.zones.values())]
    most = np.inf if has_uniform_layers(at_rest.flow, site.mesh, priors) else _MOST_ON_A_MESH

    members = []
    for number, layer in enumerate(layers.members):
        faces = _faces(_needs(at_rest, number), counts.get(layer.name), most)
        has_surface = len(faces) > 2 and layers.has_water_table and not number
        members.append(replace(layer, faces=(0.0,) * has_surface + faces))
    is_held = len(members[0].faces) > 2 or not flow.boundaries
    layers = replace(held if is_held else layers, members=tuple(members))
    return replace(site, flow=replace(flow, layers=layers))


def halved(layer: GroundLayer) -> GroundLayer:
    """A layer that is whole stays so."""
    if len(faces := np.array(layer.faces)) == 2:
        return layer
    middles = np.setdiff1d((faces[1:] + faces[:-1]) / 2, faces)
    return replace(layer, faces=tuple(sorted([*layer.faces, *middles.tolist()])))


def _needs(site: Site, number: int) -> dict[float, float]:
    """Depths in a layer, each with the thickness of the sublayer there, all as shares of it."""
    flow, layers, nodes = site.flow, site.flow.layers, site.mesh.points
    assert layers is not None
    layer, needs = layers.members[number], dict[float, float]()
    thicknesses = -np.diff(layers.typical_surfaces(nodes), axis=0)[number]
    nodes, thickness = nodes[thicknesses > 0], np.median(thicknesses[thicknesses > 0])
    anisotropy = np.median(typical(layer.anisotropy, nodes))
    log_kappa = flow.transform(typical(site.layer_priors[number].mean, nodes))
    wanted = Readings.of(site.predictions.values(), 2)

    lags = _lags(site, np.append(site.observations.moments, wanted.moments))
    conducted = np.exp(np.median(log_kappa)) * anisotropy * lags.min(initial=np.inf)
    elastic, drainable = (
        0.0 if x is None else np.median(typical(x, nodes))
        for x in (layer.specific_storage, layer.specific_yield)
    )
    if elastic * thickness**2 > _LAG * conducted:
        penetration = np.sqrt(conducted / elastic) / thickness
        shared = [0.0] * (number > 0) + [1.0] * (number < len(layers) - 1)
        needs |= dict.fromkeys(shared, penetration / 8)
    if drainable * thickness > _LAG * conducted:
        needs[0.0] = 4 * _FINEST

    read = np.vstack([site.observations.points, wanted.points])
    for well in flow.wells:
        top, bottom = layers.typical_surfaces(np.array([well.at]))[number : number + 2, 0]
        distance = np.nanmin(np.linalg.norm(read - well.at, axis=1), initial=np.inf)
        if distance < _REACH * (top - bottom) / np.sqrt(anisotropy):
            ends = ((top - z) / (top - bottom) for z in (well.depth.top, well.depth.bottom))
            needs |= {round(end, 6): _FINEST for end in ends if _FINEST < end < 1 - _FINEST}
    return needs


def _lags(site: Site, moments: Array) -> Array:
    """The time from the latest change of any stress to each moment that follows one."""
    flow = site.flow
    parts = (
        x for one in (flow, *flow.boundaries.values(), *flow.wells) for x in vars(one).values()
    )
    changes = np.unique(
        [t for x in parts if isinstance(x, StressPeriods) for t in x.times] or [0.0]
    )
    moments = moments[moments > changes[0]]
    lags = moments - changes[np.searchsorted(changes, moments - 1e-9 * np.abs(moments)) - 1]
    return np.asarray(lags[lags > 0])


def _faces(needs: dict[float, float], count: int | None, most: float) -> tuple[float, ...]:
    """Each depth that is needed becomes a face, where there are sublayers enough."""
    depths = np.linspace(0, 1, 4001)
    sizes = [max(size, _FINEST) + _GROWTH * np.abs(depths - at) for at, size in needs.items()]
    density = 1 / np.min([np.ones(len(depths)), *sizes], axis=0)
    passed = np.append(0, np.cumsum(density[1:] + density[:-1]) / 2) / (len(depths) - 1)
    count = count or int(min(np.ceil(passed[-1] - 1e-6), most))
    faces = np.interp(np.linspace(0, passed[-1], count + 1), passed, depths)
    for depth in (depth for depth in needs if 0 < depth < 1 and count > 1):
        faces[1 + np.abs(faces[1:-1] - depth).argmin()] = depth
    return tuple(np.unique(faces).tolist())
