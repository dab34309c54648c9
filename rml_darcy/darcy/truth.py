"""True fields, unknowns and noise, for synthetic data."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.parameters.mapped_model import MappedModel
from rml_darcy.darcy.quantities import uncertain_in
from rml_darcy.sampling.problem.model import Model
from rml_darcy.sampling.problem.posed import PosedProblem
from rml_darcy.sampling.streams import Stream, generator

PUBLISHED_POINTS = np.array([[0.1, 0.5], [0.5, 0.1], [0.9, 0.9]])
PUBLISHED_VALUES = np.array([1.7, 0.04, -1.17])

_GAMMA, _ALPHA = 0.12, 1.12
_MODES = 64


def paper_field(points: Array, seed: int) -> Array:
    """A draw of the default prior on the unit square, conditioned on the paper's three values.

    It is a cosine series in the continuous prior's eigenfunctions, and so belongs to no mesh.
    """
    waves = np.pi * np.arange(_MODES)
    deviations = 1 / (_GAMMA * (waves[:, None] ** 2 + waves**2) + _ALPHA)

    def cosines(x: Array) -> Array:
        return np.cos(x[:, None] * waves) * np.where(waves > 0, np.sqrt(2), 1)

    x, y = (cosines(axis) for axis in PUBLISHED_POINTS.T)
    published = (x[:, :, None] * y[:, None] * deviations).reshape(len(x), -1)
    normals = generator(seed, Stream.TRUTH).standard_normal(_MODES**2)
    normals += np.linalg.pinv(published) @ (PUBLISHED_VALUES - published @ normals)
    coefficients = deviations * normals.reshape(_MODES, _MODES)
    return np.sum(cosines(points[:, 0]) @ coefficients * cosines(points[:, 1]), axis=1)


@dataclass(frozen=True)
class Truth:
    m: Array
    predicted: Array
    """The data without noise."""
    head: Array
    """At the nodes, under the usual pumping."""
    predictions: Array
    unknowns: Array
    """(K,). Where m is given, the prior's own unknowns have no truth, and are NaN."""
    fields: Array
    """(F, nodes)."""


def draw(problem: PosedProblem, seed: int, m: Array | None = None) -> Truth:
    """A draw of the prior, with any m that is given at the nodes. Raises `SolveError`."""
    model = problem.model
    p = problem.coordinates(generator(seed, Stream.TRUTH).normal(size=(1, problem.prior.dimension)))
    if not isinstance(model, MappedModel):
        p = p if m is None else np.array([m], float)
        return _solved(model, p, {"m": p})
    p, layout = model.physical(p), model.parameters.layout
    if m is not None:
        p[0, layout.m] = np.concatenate([m[region.nodes] for region in layout.regions])
        if not np.allclose(p[0, layout.at_nodes].reshape(-1, len(m)), m):
            raise InputError(
                "truth.field varies where prior.std = 0 makes the aquifer uniform."
                ' Give it one value there, or set truth.field = "prior"'
            )
    described = layout.describe(p)
    if m is not None and model.unknowns:
        of_prior = {u.unknown.name for u in uncertain_in([r.prior for r in layout.regions])}
        described["unknowns"][:, [u.name in of_prior for u in model.unknowns]] = np.nan
    return _solved(model.equation, p, described)


def _solved(equation: Model, p: Array, described: dict[str, Array]) -> Truth:
    m = described["m"][0]
    return Truth(
        m,
        equation.linearise(p[0]).predicted,
        equation.maps(p)["head"][0, 0],
        equation.forecast(p)[0],
        described.get("unknowns", np.empty((1, 0)))[0],
        described.get("fields", np.empty((1, 0, len(m))))[0],
    )
