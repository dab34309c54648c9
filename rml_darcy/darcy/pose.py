"""From a site to the inverse problem that the samplers take."""

from dataclasses import dataclass, replace

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy import checks
from rml_darcy.darcy.coarse.levels import approximations
from rml_darcy.darcy.equation import state_equation
from rml_darcy.darcy.grids.space import Discretiser
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.parameters.mapped_model import with_prior
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.transforms import Identity
from rml_darcy.sampling.minimise.newton import Minimiser
from rml_darcy.sampling.minimise.spectrum import Eigensolver
from rml_darcy.sampling.problem.gaussian import Noise
from rml_darcy.sampling.problem.labels import Labels
from rml_darcy.sampling.problem.posed import PosedProblem


@dataclass(frozen=True)
class Engine:
    """What differs between FEniCS with hIPPYlib and the portable stack."""

    name: str
    discretise: Discretiser
    minimiser: Minimiser
    eigensolver: Eigensolver
    obstacle: str = ""
    """If it was chosen because the `hippylib` engine cannot work: why not, and the fix."""


def pose(site: Site, engine: Engine, data: Array, sigma: Array | float) -> PosedProblem:
    """Raises `InputError` if the head is not unique, or a point lies outside the mesh."""
    checks.check(site)
    site = replace(
        site, mesh=site.mesh.sorted(), field_mesh=site.field_mesh and site.field_mesh.sorted()
    )
    layout = Layout(site)
    space = engine.discretise(site.mesh, site.flow.degree)
    model, prior = with_prior(state_equation(site, space, layout), layout)
    problem = PosedProblem(
        model=model,
        prior=prior,
        data=np.array(data, float),
        noise=Noise(np.full(len(data), sigma, float)),
        minimiser=engine.minimiser,
        eigensolver=engine.eigensolver,
        quantity=site.flow.transform,
        labels=_labels(site),
    )
    return replace(problem, approximations=approximations(problem, site, engine.discretise))


def _labels(site: Site) -> Labels:
    return Labels(
        parameter="log κ" if isinstance(site.flow.transform, Identity) else "m",
        quantity="log κ",
        points=(site.field_mesh or site.mesh).points,
        predictions=tuple(site.predictions),
        failure=site.flow.failure,
        layers=tuple(site.flow.layers.names) if site.flow.layers else (),
    )


def with_data(problem: PosedProblem, data: Array) -> PosedProblem:
    cheap = (replace(a, problem=with_data(a.problem, data)) for a in problem.approximations)
    return replace(problem, data=np.array(data, float), approximations=tuple(cheap))
