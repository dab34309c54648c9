"""Minimisers in a mode that an ensemble lacks, though it could change the answer."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.sampling.minimise.cost import Cost
from rml_darcy.sampling.minimise.descent import SOLVER_FAILURES, descend
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.refinement import hamiltonian, targets
from rml_darcy.sampling.refinement.modes import Minimisers
from rml_darcy.sampling.refinement.particles import gradients, thinned
from rml_darcy.sampling.settings import Settings

_FAR = 6.0
"""In the ensemble's standard deviations, beyond its last point."""
_LEAST_SHARE, _LEAST_INFLUENCE = 0.01, 0.05
"""A mode matters by its share of the mass, or by what it would add to a standard deviation."""


def missing(problem: PosedProblem, points: Array, known: Minimisers, map: Map) -> Indices:
    """Those far from the points in a parameter or in an informed direction, heaviest first."""
    usable = np.flatnonzero(np.isfinite(known.log_weight))
    if not len(usable):
        return usable
    level, powers = len(problem.approximations), targets.posterior_powers(problem)
    directions = hamiltonian.metric(gradients(level, thinned(points, 256), powers, map)).vectors
    distance = np.zeros(len(usable))
    for view in (lambda x: x @ directions.T, problem.prior.colour):
        have, want = view(points), view(known.whitened[usable])
        beyond = np.maximum(want - have.max(axis=0), have.min(axis=0) - want)
        distance = np.maximum(distance, (beyond / (have.std(axis=0) + 1e-12)).max(1, initial=0))

    # A weight estimates its own mode's evidence.
    log_weight = known.log_weight[usable]
    share = np.exp(log_weight - logsumexp(log_weight)) * len(usable)
    matters = (share > _LEAST_SHARE) | (share * distance**2 / 2 > _LEAST_INFLUENCE)
    lost = usable[matters & (distance > _FAR)]
    return lost[np.argsort(-known.log_weight[lost], kind="stable")]


def peak(problem: PosedProblem, settings: Settings, start: Array) -> Array:
    """The top of the mode that a point lies in; or the point, if the model fails on the way."""
    centre = np.zeros(len(start))
    centre[list(problem.model.scales)] = start[list(problem.model.scales)]
    cost = Cost(problem, centre, problem.data, problem.noise_at(start))
    try:
        with np.errstate(all="ignore"):
            return descend(
                cost, start, replace(settings, tempering=0, tolerance=0.01)
            ).last.whitened
    except SOLVER_FAILURES:
        return start
