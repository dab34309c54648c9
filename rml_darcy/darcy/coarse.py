"""Cheap approximations of a Darcy problem, for warm starts and for most of refinement."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.equation import state_equation
from rml_darcy.darcy.matern import mass_matrix
from rml_darcy.darcy.mesh import Mesh, box
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.parameters.model import MappedModel
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.space import Discretiser, nodal
from rml_darcy.sampling.gaussian import MatrixPrior
from rml_darcy.sampling.problem import Approximation, PosedProblem, identity

_COARSE_CELLS = 144
"""Squares or cubes in the coarse mesh."""
_SAVING = 3
"""A mesh needs this many times `_COARSE_CELLS` before an approximation pays."""


def approximations(
    problem: PosedProblem, site: Site, discretise: Discretiser
) -> tuple[Approximation, ...]:
    """A coarse mesh, if the site's is a box; then linear heads on the site's own mesh."""
    if min(len(site.mesh.points), problem.prior.dimension) < _SAVING * _COARSE_CELLS:
        return ()
    site, found = replace(site, predictions={}), []
    # In a mesh one cell thick, every head of a cheap level can be fixed. We then do without it.
    with suppress(InputError):
        if not isinstance(problem.model, MappedModel) and (coarse := _coarsened(site)):
            model = state_equation(
                coarse, discretise(coarse.mesh, coarse.flow.degree), Layout(coarse)
            )
            found.append(_projected(replace(problem, model=model), site.mesh, coarse.mesh))
    with suppress(InputError):
        if site.flow.degree == 2:
            linear = replace(site, flow=replace(site.flow, degree=1))
            model = state_equation(linear, nodal(site.mesh), Layout(site))
            if isinstance(problem.model, MappedModel):
                model = MappedModel(model, problem.model.parameters)
            found.append(Approximation(replace(problem, model=model), identity, identity))
    return tuple(found)


def _coarsened(site: Site) -> Site | None:
    """The site on a coarse box, unless that loses one of its boundaries."""
    fine = site.mesh
    if fine.divisions is None:
        return None
    shrink = (_COARSE_CELLS / np.prod(fine.divisions)) ** (1 / fine.dimension)
    mesh = box(tuple(max(1, round(n * shrink)) for n in fine.divisions), fine.extent)
    middles = cKDTree(fine.points[fine.boundary].mean(axis=1))
    nearest = fine.boundary[middles.query(mesh.points[mesh.boundary].mean(axis=1))[1]]
    boundaries = {}
    for name, condition in site.flow.boundaries.items():
        members = set(map(frozenset, condition.simplices.tolist()))
        facets = mesh.boundary[[frozenset(facet) in members for facet in nearest.tolist()]]
        if not len(facets):
            return None
        boundaries[name] = replace(condition, simplices=facets)
    return replace(site, mesh=mesh, flow=replace(site.flow, boundaries=boundaries))


def _projected(problem: PosedProblem, fine: Mesh, coarse: Mesh) -> Approximation:
    """The coarse model sees the L2 projection P m, and so only z = Qᵀξ, where (P S)ᵀ = Q R."""
    prolong = nodal(coarse).probe(fine.points)
    weighted = prolong.T @ mass_matrix(fine.points, fine.cells)
    projection = np.linalg.pinv((weighted @ prolong).toarray(), hermitian=True) @ weighted.toarray()
    q, r = np.linalg.qr(problem.prior.colour_transposed(projection).T)
    prior, subspace = MatrixPrior(projection @ problem.prior.mean, r.T.copy()), _Subspace(q)
    return Approximation(replace(problem, prior=prior), subspace.restrict, subspace.lift)


@dataclass(frozen=True)
class _Subspace:
    basis: Array

    def restrict(self, whitened: Array) -> Array:
        return whitened @ self.basis

    def lift(self, coarse: Array) -> Array:
        return coarse @ self.basis.T
