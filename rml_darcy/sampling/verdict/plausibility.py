"""Whether the prior and the model could have produced the data at all."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.minimise.cost import Cost
from rml_darcy.sampling.minimise.descent import descend
from rml_darcy.sampling.problem.posed import Map, PosedProblem
from rml_darcy.sampling.settings import Settings
from rml_darcy.sampling.streams import Stream, generator

_DRAWS, _BLOCK = 128, 16
_STARTS = 12
_CHANCE = 1e-6
_ADVICE = "Check the data's units and sigma, the boundary conditions and the prior."


def prior_warnings(problem: PosedProblem, settings: Settings, run_tasks: Map) -> list[str]:
    """Warns if single data lie far outside the prior's predictions, or all cannot be fitted.

    These come while the first draws are made. The verdict on the fit must wait for the posterior.
    """
    if problem.errors and not problem.errors.is_generative:
        return []
    return far_from_prior(problem, settings, run_tasks) or _jointly_far(
        problem, settings, run_tasks
    )


def far_from_prior(
    problem: PosedProblem, settings: Settings, run_tasks: Map, names: Sequence[str] = ()
) -> list[str]:
    """Warns of single data that no draw of the prior comes near."""
    tasks = ((settings.seed, block) for block in range(_DRAWS // _BLOCK))
    simulated = np.concatenate(list(run_tasks(_simulate, tasks)))
    simulated = simulated[np.isfinite(simulated).all(axis=1)]
    if len(simulated) < _DRAWS // 2:
        return []
    least, low, high, most = np.quantile(simulated, [0, 0.1, 0.9, 1], axis=0)
    data = problem.data
    far = np.flatnonzero((data < least - 2 * (low - least)) | (data > most + 2 * (most - high)))
    if not len(far):
        return []
    first = far[0]
    name = (len(names) and names[first]) or f"Datum {first + 1}"
    return [
        f"{len(far)} of {len(data)} data lie far outside what the prior can predict. {name}"
        f" is {data[first]:.4g}, and {len(simulated)} prior draws gave"
        f" {least[first]:.4g} to {most[first]:.4g}. {_ADVICE}"
    ]


def _jointly_far(problem: PosedProblem, settings: Settings, run_tasks: Map) -> list[str]:
    if problem.errors and (problem.errors.unknowns or problem.errors.tails):
        return []  # the least cost is then no χ²
    limit = chdtri(len(problem.data), _CHANCE)
    (best,) = run_tasks(_best_fit, [(settings, limit)])
    if limit < best < np.inf:
        return [
            f"Taken together, the data lie outside what the prior can predict: the best fit found"
            f" has χ² = {best:.4g}, where about {len(problem.data)} is expected. {_ADVICE}"
        ]
    return []


def _simulate(problem: PosedProblem, seed: int, block: int) -> Array:
    rng = generator(seed, Stream.PRIOR_CHECK, 0, block)
    m = problem.prior.mean + problem.prior.colour(
        rng.standard_normal((_BLOCK, problem.prior.dimension))
    )
    with np.errstate(all="ignore"):
        predicted = problem.predict(m)
    if errors := problem.errors:
        return predicted + [errors.draw(z, rng) for z in problem.error_levels(m)]
    return predicted + problem.noise.colour(rng.standard_normal(predicted.shape))


def _best_fit(problem: PosedProblem, settings: Settings, enough: float) -> float:
    """Twice the least unperturbed cost found. For a linear model that is χ² with N_d degrees."""
    cost = Cost(problem, np.zeros(problem.prior.dimension), problem.data, problem.noise)
    best, start = np.inf, cost.centre
    for attempt in range(_STARTS):
        try:
            with np.errstate(all="ignore"):
                best = min(best, 2 * descend(cost, start, settings).last.value)
        except (SolveError, np.linalg.LinAlgError):
            pass  # the draws report where the model fails
        if best <= enough:
            break
        start = generator(settings.seed, Stream.PRIOR_CHECK, 1, attempt).standard_normal(len(start))
    return best
