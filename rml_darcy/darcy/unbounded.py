"""Whether a site stands for an aquifer with no edge, and how to tell if its outline is felt.

An outline that holds the head gives too little drawdown, and one that lets nothing in gives too
much. The aquifer without an edge lies about midway between them.
"""

from dataclasses import replace

import numpy as np

from rml_darcy.core.arrays import Indices
from rml_darcy.darcy.flow import Budget, Flow
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.solvers.aquifer import Aquifer
from rml_darcy.darcy.terms import Boundary, FixedHead


def other_outline(aquifer: Aquifer) -> Flow | None:
    """The flow with its outline closed if it was held, and held if it was closed.

    None unless it starts at rest, only wells change, and the outline is alike all round.
    """
    flow, mesh, level = aquifer.flow, aquifer.grid.mesh, aquifer.resting_level(0)
    changing = {s.line for s in aquifer.stresses if any(len(x.changes) for x in s.series.values())}
    if level is None or changing != {Budget.WELLS} or len(aquifer.resting) <= flow.idle:
        return None
    sides = _sides(mesh)
    on_sides = set(map(frozenset, sides.tolist()))
    edges = {
        name: condition
        for name, condition in flow.boundaries.items()
        if not on_sides.isdisjoint(map(frozenset, condition.simplices.tolist()))
    }
    held = [c.simplices.tolist() for c in edges.values() if c.fixes_head]
    swapped: dict[str, Boundary]
    if not edges:
        swapped = {"/outline": FixedHead(sides, level)}
    elif on_sides <= {frozenset(facet) for facets in held for facet in facets}:
        swapped = {}
    else:
        return None
    return replace(
        flow,
        boundaries={name: x for name, x in flow.boundaries.items() if name not in edges} | swapped,
    )


def _sides(mesh: Mesh) -> Indices:
    """The outline, without the top and the base of a 3-D aquifer."""
    if mesh.dimension == 2:
        return mesh.boundary
    first, second, third = np.moveaxis(mesh.points[mesh.boundary], 1, 0)
    normals = np.cross(second - first, third - first)
    return mesh.boundary[np.abs(normals[:, 2]) < np.linalg.norm(normals[:, :2], axis=1)]
