"""Posterior statistics of `Model.maps`, and what one more head reading would be worth."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from rml_darcy.core import progress
from rml_darcy.core.arrays import Array, Indices
from rml_darcy.sampling.appraisal import LEVELS
from rml_darcy.sampling.diagnostics import weighted
from rml_darcy.sampling.diagnostics.weighted import RowSource, RunningSums
from rml_darcy.sampling.problem.posed import Map, PosedProblem

_NODAL = ("head", "drawdown")
"""Too large to keep sample by sample, so these have no quantiles."""
_PER_TASK, _TASK_VALUES = 32, 1_000_000
_PLACES = 3
_APART = 0.15
"""Of the best places, as a share of the site's diagonal."""


@dataclass(frozen=True)
class PosteriorMaps:
    statistics: dict[str, Array]
    """By path: NAME/mean, NAME/std and NAME/quantiles; and for each scenario the `samples` that
    could be solved, and the `missing_weight` of the others."""
    correlations: Array
    """(N_p, nodes): the squared correlation of each prediction with the usual head."""

    def worth(self, sigma: float) -> Array:
        """The share of each prediction's variance that a reading with this error would remove."""
        variance = self.statistics["head/std"][0] ** 2
        return self.correlations * variance / (variance + sigma**2)


def posterior_maps(
    x: RowSource, rows: Indices, weights: Array, predictions: Array, run_tasks: Map
) -> PosteriorMaps | None:
    """Over these rows of x, with their predictions (k, N_p). None if no sample gives a head.

    Each scenario keeps the samples for which it can be solved, whatever the others do.
    """
    height = int(np.clip(8 * (_TASK_VALUES // (8 * x.shape[1])), 8, _PER_TASK))
    parts = [slice(first, first + height) for first in range(0, len(rows), height)]
    sums: dict[str, RunningSums] = {}
    kept: dict[str, list[Array]] = defaultdict(list)
    outcomes, crossed = [], np.zeros(())
    scores = weighted.standardised(predictions, weights)
    with progress.phase("Mapping the heads", len(rows), "samples") as shown:
        for part, found in zip(
            parts, run_tasks(_solve, ((x[rows[p]],) for p in parts)), strict=True
        ):
            for name, stack in found.items():
                sums.setdefault(name, RunningSums(stack.shape[1:])).add(stack, weights[part])
                if name not in _NODAL:
                    kept[name].append(stack)
            outcomes.append(np.isfinite(found["head"]).all(axis=2))
            rise = np.nan_to_num(found["head"][:, 0] - sums["head"].origin[0])
            crossed = crossed + (weights[part, None] * scores[part]).T @ rise
            shown.advance(len(rise))
    solved = np.concatenate(outcomes)
    if not solved[:, 0].any():
        return None

    statistics = {
        "samples": solved.sum(axis=0),
        "missing_weight": weights @ ~solved / weights.sum(),
    }
    for name, total in sums.items():
        statistics |= {f"{name}/mean": total.mean, f"{name}/std": total.std}
    for name, stacks in kept.items():
        table = weighted.quantiles(
            np.concatenate(stacks).reshape(len(weights), -1), weights, LEVELS
        )
        statistics[f"{name}/quantiles"] = table.reshape(len(LEVELS), *stacks[0].shape[1:])

    usual, head = weights * solved[:, 0], sums["head"]
    covariance = (crossed - np.outer(usual @ scores, head.mean[0] - head.origin[0])) / usual.sum()
    squares = (covariance / head.std[0].clip(min=1e-150)) ** 2
    by_chance = min(usual @ usual / usual.sum() ** 2, 1 - 1e-9)
    return PosteriorMaps(statistics, ((squares - by_chance) / (1 - by_chance)).clip(0, 1))


def best_places(worth: Array, points: Array) -> Indices:
    """The nodes of most worth that lie well apart, best first, for one prediction."""
    radius = _APART * np.linalg.norm(np.ptp(points, axis=0))
    places, left = [], np.array(worth)
    points = np.tile(points, (len(worth) // len(points), 1))  # once for each layer
    for _ in range(_PLACES):
        places.append(int(np.argmax(left)))
        left[np.linalg.norm(points - points[places[-1]], axis=1) < radius] = -np.inf
    return np.array(places)


def _solve(problem: PosedProblem, x: Array) -> dict[str, Array]:
    problem.model.tally(forward=len(x))
    return problem.model.maps(x)
