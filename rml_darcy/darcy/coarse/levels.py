"""Builds the cheap approximations of a site: one on a coarse mesh, and one with linear heads."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.errors import InputError
from rml_darcy.darcy.coarse.effort import economised, equation_of
from rml_darcy.darcy.coarse.subspaces import projected, same_noise
from rml_darcy.darcy.coarse.thinning import thinned
from rml_darcy.darcy.equation import state_equation
from rml_darcy.darcy.finer import with_longest_edges_cut
from rml_darcy.darcy.general_model import GeneralModel
from rml_darcy.darcy.grids.coarse_space import CoarseSpace
from rml_darcy.darcy.grids.mesh import Mesh, box
from rml_darcy.darcy.grids.space import Discretiser, nodal
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.parameters.mapped_model import MappedModel, with_prior
from rml_darcy.darcy.parameters.matern import MaternPrior, WhiteNoise
from rml_darcy.darcy.site import Site
from rml_darcy.sampling.problem.model import Model
from rml_darcy.sampling.problem.posed import Approximation, PosedProblem, identity
from rml_darcy.sampling.refinement.importance import suits

_COARSE_CELLS = 144
"""Squares or cubes in a coarse box."""
_SAVING = 3
"""A mesh needs this many times `_COARSE_CELLS` before an approximation pays."""
_THINNING, _FEWEST_NODES, _MOST_NODES = 10, 100, 1_200
"""A thinned mesh keeps one node in so many, up to a limit, and is not made with too few."""
_DEAREST = 0.6
"""A level of a general solver that costs more than this share of the problem would not pay."""


def approximations(
    problem: PosedProblem, site: Site, discretise: Discretiser
) -> tuple[Approximation, ...]:
    """A coarse mesh; then linear heads on the site's own mesh. Both are rough in time."""
    size, is_general = min(len(site.mesh.points), problem.prior.dimension), _is_general(problem)
    is_large = size >= _SAVING * _COARSE_CELLS
    # On a small mesh only time can be saved, and importance sampling would make no use of that.
    if not is_large and (size < _COARSE_CELLS or not site.flow.is_transient or suits(problem)):
        return ()
    site, found = replace(site, predictions={}), []
    # A level can lose what fixes the head, or have no free head. We then do without it.
    with suppress(InputError):
        if is_large and site.field_mesh is None:
            found.append(_coarse(problem, site, discretise))
    with suppress(InputError):
        if site.flow.degree == 2 or site.flow.is_transient:
            found.append(_linear(problem, site))
    levels = (economised(level, problem) for level in found)
    return tuple(level for level in levels if not is_general or level.cost <= _DEAREST)


def _is_general(problem: PosedProblem) -> bool:
    """Whether a general solver serves it, and not the compiled one of steady confined flow."""
    return isinstance(equation_of(problem.model), GeneralModel)


def _linear(problem: PosedProblem, site: Site) -> Approximation:
    linear = replace(site, flow=replace(site.flow, degree=1))
    if _is_general(problem) and site.flow.degree == 2:
        linear = with_longest_edges_cut(linear)
    cheap: Model = state_equation(linear, nodal(linear.mesh), Layout(site), rough=True)
    if isinstance(problem.model, MappedModel):
        cheap = MappedModel(cheap, problem.model.parameters)
    return Approximation(replace(problem, model=cheap), identity, identity)


def _coarse(problem: PosedProblem, site: Site, discretise: Discretiser) -> Approximation:
    nodes = min(len(site.mesh.points) // _THINNING, _MOST_NODES)
    if boxed := _on_coarse_box(site):
        space = discretise(boxed.mesh, site.flow.degree)
    elif site.mesh.dimension == 2 and nodes >= _FEWEST_NODES:
        own = discretise(thinned(site, nodes), site.flow.degree)
        space = CoarseSpace(own.mesh, own.cell_dofs, own.basis, site.mesh)
    else:
        raise InputError("there is no coarse mesh")
    layout, fine = Layout(_with_zones_on(space.mesh, site)), Layout(site)
    if [id(r.prior) for r in layout.regions] != [id(r.prior) for r in fine.regions]:
        raise InputError("a zone is too small for the coarse mesh")

    equation = state_equation(boxed or site, space, layout, rough=True)
    if boxed and fine.is_plain:
        return projected(replace(problem, model=equation), site.mesh, space.mesh)
    model, prior = with_prior(equation, layout)
    coarse = replace(problem, model=model, prior=prior)
    return same_noise(coarse, _noises(problem, site.mesh), _noises(coarse, space.mesh))


def _noises(problem: PosedProblem, mesh: Mesh) -> list[WhiteNoise]:
    if isinstance(problem.model, MappedModel):
        return problem.model.parameters.noises
    assert isinstance(problem.prior, MaternPrior)
    return [WhiteNoise(mesh, problem.prior.root.mass_root)]


def _with_zones_on(mesh: Mesh, site: Site) -> Site:
    """For a `Layout`. Each coarse cell goes to the zone that its middle lies in."""
    within = site.mesh.locate(mesh.points[mesh.cells].mean(axis=1))[0]
    zones = {
        name: replace(zone, cells=np.flatnonzero(np.isin(within, zone.cells)))
        for name, zone in site.zones.items()
    }
    return replace(site, mesh=mesh, zones=zones)


def _on_coarse_box(site: Site) -> Site | None:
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
