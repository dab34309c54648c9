"""Warnings about values that are allowed but probably a mistake, such as a recharge in mm."""

from collections.abc import Iterator

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy import checks
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.grids.quadrature import measures
from rml_darcy.darcy.quantities import History, levels_of, typical
from rml_darcy.darcy.site import FieldPrior, RangePrior, Site
from rml_darcy.darcy.transforms import TRANSFORMS
from rml_darcy.inputs.tables.units import Conventions, Unit, parse_unit

_LOG_KAPPA = (-35, 18)
"""From a rock salt in m/s to a karst in m²/yr."""
_MOST_STD = 6
_MOST_KAPPA = 10
"""In m²/s, for a config that names its units."""
_MOST_RECHARGE = 10
"""Metres a year. Few places have as much rain."""


def doubt_values(site: Site, data: Array, units: Conventions) -> Iterator[str]:
    if site.flow.transform == TRANSFORMS["lognormal"]:
        yield from _prior("prior", site.prior, site.mesh.points, units)
        names = site.flow.layers.names if site.flow.layers else []
        for name, prior in zip(names, site.layer_priors, strict=True):
            if prior is not site.prior:
                yield from _prior(f"prior.layers.{name}", prior, site.mesh.points, units)
        for name, zone in site.zones.items():
            nodes = site.mesh.points[np.unique(site.mesh.cells[zone.cells])]
            yield from _prior(f"prior.zones.{name}", zone.prior, nodes, units)
    yield from _recharge(site, units)
    yield from checks.doubts(site, data)
    for key in ("storage", "specific_yield"):
        given = getattr(site.flow, key)
        if given is not None and (most := typical(given, site.mesh.points).max()) > 0.6:
            yield f"flow.{key} reaches {most:g}, which is more than any aquifer's porosity"
    plan = site.mesh.extent[:2]
    small = np.ptp(plan, axis=1) < np.minimum(2, np.abs(plan[:, 0]) / 5)
    if small.all() and (np.abs(plan.T) <= [180, 90]).all():
        yield (
            f"the mesh, from ({plan[0, 0]:g}, {plan[1, 0]:g}) to ({plan[0, 1]:g}, {plan[1, 1]:g}), "
            "seems to be in degrees, which are not lengths. Give it in a map projection"
        )


def _prior(key: str, prior: FieldPrior, points: Array, units: Conventions) -> Iterator[str]:
    mean = float(np.median(typical(prior.mean, points)))
    most: float = _LOG_KAPPA[1]
    if units.unit and units.time_unit:
        most = np.log(_MOST_KAPPA * units.factor(Unit("m²/s", (2, -1))))
    if mean > most or 0 < mean < 0.01:
        yield (
            f"{key}.mean is {mean:g}, but is the natural logarithm of κ. "
            f"For a κ of {mean:g}, write {np.log(mean):.3g}"
            + ", or beside its file, logarithm = true"
            * callable(prior.mean)
        )
    elif mean < _LOG_KAPPA[0]:
        yield f"{key}.mean is {mean:g}, which makes κ = exp({mean:g}): tighter than any rock"
    if isinstance(prior, RangePrior) and (std := typical(prior.std, points[:1])[0]) > _MOST_STD:
        yield (
            f"{key}.std is {std:g}, but it is the standard deviation of ln κ, which is seldom"
            f" above 3"
        )


def _recharge(site: Site, units: Conventions) -> Iterator[str]:
    """Without a unit of time the longest is taken, so that only the surely absurd is doubted."""
    mesh = site.mesh
    # A large site with no unit is in metres or feet. The unit square is in neither.
    unit = units.unit or ("ft" if np.ptp(mesh.extent, axis=1).max() >= 100 else None)
    length, time, year = (parse_unit(text) for text in (unit or "", units.time_unit or "y", "y"))
    if length is None or time is None or year is None:
        return
    recharge = _mean(site.flow.recharge, mesh.points)
    thickness = 1.0 if mesh.dimension == 2 else _mean_thickness(mesh)
    if abs(recharge) * thickness * length.metres * year.seconds / time.seconds <= _MOST_RECHARGE:
        return
    rate = f"{units.unit or 'units of length'} per {units.time_unit or 'unit of time'}"
    if mesh.dimension == 2:
        yield (
            f"flow.recharge is {recharge:g} {rate}, which is more than any rain. It is in the "
            f"units of κ and the wells: {abs(recharge):g} mm/yr is {abs(recharge) / 365250:.3g} m/d"
        )
    else:
        yield (
            f"flow.recharge is {recharge:g}, and in 3-D it enters every unit of volume. Over a "
            f"thickness of {thickness:.3g} that is {recharge * thickness:.3g} {rate}, which is "
            "more than any rain. Give rain as a flux through the top, in flow.boundary"
        )


def _mean_thickness(mesh: Mesh) -> float:
    """Of a 3-D mesh: its volume over its area in plan, which its surface covers twice."""
    volume = measures(mesh.points[mesh.cells]).sum()
    surface_in_plan = measures(mesh.points[mesh.boundary, :2]).sum()
    return float(volume / (surface_in_plan / 2))


def _mean(history: History, points: Array) -> float:
    return float(np.mean([typical(step, points).mean() for step in levels_of(history)]))
