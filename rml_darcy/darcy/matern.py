"""Matérn priors as the inverse square of an elliptic operator: C_M = D A⁻¹ M A⁻¹ D."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy import quadrature
from rml_darcy.darcy.linalg.cholesky import Factor, factorise_matrix
from rml_darcy.darcy.linalg.dissection import dissect
from rml_darcy.darcy.linalg.lanes import WIDTH, each_row
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.site import OperatorPrior, RangePrior
from rml_darcy.darcy.space import evaluate, nodal

_ROBIN = 1 / 1.42
"""Times √(γα): the boundary coefficient that best mimics an unbounded domain (Roininen et al.)."""

_PROBES = 2_048


@dataclass(frozen=True)
class MaternPrior:
    """A `Prior` with S = D A⁻¹ R, where R Rᵀ = M and D is diagonal. Nothing in it is dense."""

    mean: Array
    operator: Factor
    mass_root: SparseRows
    scale: Array | float = 1.0

    @property
    def dimension(self) -> int:
        return len(self.mean)

    def colour(self, whitened: Array) -> Array:
        def colour(x: Array) -> Array:
            return self.operator.solve(self.mass_root.times(x))

        return each_row(colour, whitened, self.dimension) * self.scale

    def colour_transposed(self, gradients: Array) -> Array:
        def transposed(x: Array) -> Array:
            return self.mass_root.transposed_times(self.operator.solve(x))

        return each_row(transposed, gradients * self.scale, self.dimension)


def matern(mesh: Mesh, stated: OperatorPrior | RangePrior) -> MaternPrior:
    points = mesh.points
    if isinstance(stated, RangePrior):
        # Where every range is 1, the field is isotropic with α/γ = 8ν and ν = 2 − d/2.
        points = (points - points.mean(axis=0)) @ _axes(mesh.dimension, stated.direction)
        points = points / stated.ranges
        gamma, alpha = 1.0, 8 * (2 - mesh.dimension / 2)
        edge = _ROBIN * np.sqrt(gamma * alpha) * mass_matrix(points, mesh.boundary)
    else:
        gamma, alpha, edge = stated.gamma, stated.alpha, 0

    mass = mass_matrix(points, mesh.cells)
    pattern = dissect(mesh.cells, mesh.points[mesh.cells], np.ones(len(points), dtype=bool))
    operator = gamma * _stiffness_matrix(replace(mesh, points=points)) + alpha * mass + edge
    prior = MaternPrior(
        evaluate(stated.mean, mesh.points),
        factorise_matrix(pattern, operator),
        SparseRows.of(factorise_matrix(pattern, mass).root()),
    )
    if isinstance(stated, RangePrior):
        return replace(prior, scale=stated.std / np.sqrt(_variances(prior)))
    return prior


def mass_matrix(points: Array, simplices: Indices) -> sparse.csr_matrix:
    """The P1 mass matrix of cells or facets."""
    n = simplices.shape[1]
    local = quadrature.measures(points[simplices])[:, None, None] * (1 + np.eye(n)) / (n * (n + 1))
    return _assembled(simplices, local, len(points))


def _stiffness_matrix(mesh: Mesh) -> sparse.csr_matrix:
    corners = mesh.points[mesh.cells]
    slopes = nodal(mesh).basis(np.zeros((1, mesh.dimension)))[1]
    gradients = np.linalg.inv(corners[:, 1:] - corners[:, :1]) @ slopes
    local = quadrature.measures(corners)[:, None, None] * gradients.swapaxes(1, 2) @ gradients
    return _assembled(mesh.cells, local, len(mesh.points))


def _assembled(simplices: Indices, local: Array, size: int) -> sparse.csr_matrix:
    rows, columns = np.broadcast_arrays(simplices[:, :, None], simplices[:, None])
    return sparse.csr_matrix((local.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))


def _axes(dimension: int, degrees: float) -> Array:
    """The principal axes, as columns."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.eye(dimension)
    axes[:2, :2] = [[cos, -sin], [sin, cos]]
    return axes


def _variances(prior: MaternPrior) -> Array:
    """The diagonal of S Sᵀ, as Σₖ (S zₖ)², where the zₖ share out the columns of S at random.

    This is exact if each zₖ has one column. Otherwise a standard deviation errs by at most about
    1/√(2 × _PROBES), or 1.6%.
    """
    rng = np.random.default_rng(0)
    probe = rng.permutation(prior.dimension) % _PROBES
    signs = rng.choice([-1.0, 1.0], prior.dimension)
    variances = np.zeros(prior.dimension)
    for first in range(0, probe.max() + 1, WIDTH):
        chosen = probe == np.arange(first, first + WIDTH)[:, None]
        variances += np.sum(prior.colour(signs * chosen) ** 2, axis=0)
    return variances
