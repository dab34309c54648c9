"""What RML learnt: a Gaussian around each place where a minimisation ended."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, logsumexp

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling import diagnostics
from rml_darcy.sampling.minimise.cost import Cost
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.refinement.mixture import Mixture, blend, student
from rml_darcy.sampling.resampling import systematic

MOST_DIRECTIONS = 128
_FEW_DIRECTIONS = 40
_INFORMED = 0.02
"""Where the Hessian of the misfit is below this on average, the prior is a good proposal."""
_TYPICAL, _MOST_ANCHORS, _BATCH = 16, 64, 4
_MATERIAL = 1e-2


@dataclass(frozen=True)
class Minimisers:
    """Of draws and restarts. One that did not converge is still a place to look at."""

    whitened: Array
    predicted: Array
    log_weight: Array

    @property
    def material(self) -> Mask:
        """A weight estimates its mode's evidence, so these may hold over 1% of the posterior."""
        usable = np.isfinite(self.log_weight)
        if not usable.any():
            return usable
        return self.log_weight >= logsumexp(self.log_weight) + np.log(_MATERIAL / usable.sum())


@dataclass(frozen=True)
class Proposal:
    """A mixture in the directions that the data inform, and the prior in all others."""

    basis: Array
    """(r, N), with orthonormal rows."""
    mixture: Mixture


@dataclass(frozen=True)
class _Anchor:
    """The posterior near a minimiser: its precision is I + RᵀR."""

    point: Array
    rows: Array
    centre: Array
    """One Gauss-Newton step of the unperturbed cost away."""

    def covers(self, points: Array) -> Mask:
        """Whether the points lie as two draws of this Gaussian may, where the data matter."""
        apart = np.sum(((points - self.point) @ self.rows.T) ** 2, axis=1)
        return apart < 2 * chdtri(len(self.rows), 0.01)


def proposal(problem: PosedProblem, known: Minimisers, map: Map, most: int) -> Proposal | None:
    """From at most `most` Jacobians. None if the data inform too many directions.

    Half of it follows RML's weights. The other half covers the minimisers evenly, so that a mode
    which one draw reached gets its share.
    """
    weights = diagnostics.normalise(known.log_weight)
    drawn = systematic(weights, min(_TYPICAL, most // 2)) if weights.any() else np.empty(0, int)
    chosen = np.unique(drawn)
    typical = [a for a in _anchors(known.whitened[chosen], map) if a]

    covering: list[_Anchor] = []
    waiting, spare = np.argsort(-known.log_weight, kind="stable"), most - len(chosen)
    while len(waiting) and (count := min(_BATCH, spare, _MOST_ANCHORS - len(covering))) > 0:
        batch, waiting, spare = waiting[:count], waiting[count:], spare - count
        for anchor in filter(None, _anchors(known.whitened[batch], map)):
            if not any(other.covers(anchor.point[None])[0] for other in covering):
                covering.append(anchor)
                waiting = waiting[~anchor.covers(known.whitened[waiting])]

    basis = _informed(typical + covering, problem.prior.dimension)
    if len(basis) > MOST_DIRECTIONS:
        return None
    parts = [(1.0, _mixture(anchors, basis)) for anchors in (typical, covering) if anchors]
    return Proposal(basis, blend(*parts) if parts else prior_mixture(len(basis)))


def prior_mixture(size: int) -> Mixture:
    """The prior, and a wider copy for modes in its tails."""
    variances = 1, (1 + 2 / np.sqrt(size)) ** 2
    return Mixture([student(np.zeros(size), v * np.eye(size)) for v in variances], np.ones(2))


def _anchors(points: Array, map: Map) -> list[_Anchor | None]:
    found = map(_linearise, ((point,) for point in points))
    return [_Anchor(*parts) if parts else None for parts in found]


def _linearise(problem: PosedProblem, point: Array) -> tuple[Array, ...]:
    noise = problem.noise_at(point)
    try:
        with np.errstate(all="ignore"):
            here = Cost(problem, np.zeros(len(point)), problem.data, noise).at(point)
            _, values, directions = np.linalg.svd(here.jacobian, full_matrices=False)
            gradient = point + noise.whiten(here.predicted - problem.data) @ here.jacobian
    except (SolveError, np.linalg.LinAlgError):
        return ()  # the other anchors, and the prior, stand in for it
    centre = point - gradient + (values**2 / (1 + values**2) * (directions @ gradient)) @ directions
    rows = values[:, None] * directions
    if problem.errors and (count := len(problem.errors.unknowns)):
        mean, root = problem.errors.guess or (np.zeros(count), np.eye(count))
        centre[-count:] = (mean + point[-count:]) / 2
        rows = np.vstack([rows, np.pad(np.linalg.inv(root), ((0, 0), (len(point) - count, 0)))])
    return point, rows, centre


def _informed(anchors: list[_Anchor], dimension: int) -> Array:
    if dimension <= _FEW_DIRECTIONS or not anchors:
        return np.eye(min(dimension, MOST_DIRECTIONS + 1), dimension)
    rows = np.vstack([anchor.rows for anchor in anchors])
    _, values, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[: max(1, np.sum(values**2 > _INFORMED * len(anchors)))]


def _mixture(anchors: list[_Anchor], basis: Array) -> Mixture:
    """Two components an anchor: the centre suits a linear model, and the point a curved one."""
    components = []
    for anchor in anchors:
        _, values, directions = np.linalg.svd(anchor.rows @ basis.T)
        precisions = 1 + np.pad(values, (0, len(basis) - len(values))) ** 2
        covariance = directions.T / precisions @ directions
        components += [student(basis @ x, covariance) for x in (anchor.centre, anchor.point)]
    return Mixture(components, np.ones(len(components)))
