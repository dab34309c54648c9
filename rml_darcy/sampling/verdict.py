"""Whether an ensemble can be taken for the posterior, and if not, what to change.

Errors are root mean squares over the problem's `quantity`, in posterior standard deviations.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.sampling import diagnostics, probes
from rml_darcy.sampling.diagnostics import RowSource
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.settings import Settings

MOST_FAILED = 0.05
FEWEST_EFFECTIVE = 200
LEAST_EFFICIENCY = 0.5
MOST_AMBIGUOUS = 0.1
LEAST_RIVAL = 0.01
MOST_MEMORY = 0.8
MOST_SHIFT = 0.015
MOST_ERROR = 0.075
MOST_EVIDENCE_ERROR = 0.3
LEAST_ACCEPTANCE = 0.2


@dataclass(frozen=True)
class Verdict:
    reliable: bool
    reason: str


class Ensemble(Protocol):
    """Weighted RML's rows."""

    @property
    def draw(self) -> Indices: ...
    @property
    def log_weight(self) -> Array: ...
    @property
    def converged(self) -> Mask: ...
    @property
    def whitened(self) -> RowSource: ...


def judge(problem: PosedProblem, settings: Settings, rows: Ensemble, map: Map) -> Verdict:
    """The verdict on weighted RML. The probes, which cost solves, run only if all else is well."""
    fault = _weights_fault(settings, rows) or _probes_fault(problem, settings, rows, map)
    if fault:
        return Verdict(False, fault)
    return Verdict(
        True,
        f"{diagnostics.ess(rows.log_weight):,.0f} effective samples, and exact MCMC moves do not"
        " shift the ensemble.",
    )


def judge_groups(
    problem: PosedProblem,
    m: Array,
    log_weight: Array,
    group: Indices,
    evidence_error: float,
    acceptance: float,
) -> tuple[float, Verdict]:
    """The effective sample size of a refined ensemble, and the verdict on it."""
    weights = diagnostics.normalise(log_weight)
    first = diagnostics.moments(m, weights, group, problem.quantity)
    second = diagnostics.moments(
        m, weights, group, lambda x: (problem.quantity(x) - first.mean) ** 2
    )
    varies = diagnostics.varies(first.mean, first.std)
    mean_error = _rms(first.standard_error[varies] / first.std[varies])
    spread_error = _rms(second.standard_error[varies] / (2 * second.mean[varies]))
    ess = float(np.clip(max(mean_error, 1e-9) ** -2, 1, diagnostics.ess(log_weight)))

    groups = f"{group[-1] + 1} independent groups of particles"
    errors = (
        f"the standard errors are {mean_error:.2g} posterior standard deviations for the mean,"
        f" {spread_error:.1%} for the spread and {evidence_error:.2g} for the log evidence"
    )
    if acceptance < LEAST_ACCEPTANCE:
        fault = (
            f"Only {acceptance:.0%} of refinement's last moves were accepted. Check that the"
            " forward model is smooth and its gradient right, or raise sampling.moves."
        )
    elif max(mean_error, spread_error) > MOST_ERROR:
        fault = f"The {groups} disagree: {errors}. Raise sampling.particles, or sampling.moves."
    elif evidence_error > MOST_EVIDENCE_ERROR:
        fault = (
            f"The {groups} agree on the mean and spread but not on the evidence, so they may all"
            f" have lost a mode: {errors}. Raise sampling.moves, or sampling.particles."
        )
    elif ess < FEWEST_EFFECTIVE:
        fault = f"Refinement gave {ess:.0f} effective samples. Raise sampling.particles."
    else:
        return ess, Verdict(True, f"The {groups} agree: {errors}.")
    return ess, Verdict(False, fault)


def _weights_fault(settings: Settings, rows: Ensemble) -> str:
    draws, converged = len(np.unique(rows.draw)), len(np.unique(rows.draw[rows.converged]))
    if converged < (1 - MOST_FAILED) * draws:
        return (
            f"{draws - converged:,} of {draws:,} draws failed, and the rest may not stand for them."
            f" Raise sampling.max_iterations or sampling.tempering{_or_refine(settings)}."
        )
    ess, count = diagnostics.ess(rows.log_weight), int(rows.converged.sum())
    if ess < LEAST_EFFICIENCY * converged and not settings.exact:
        return (
            f"The weights are uneven ({ess:,.0f} effective samples of {converged:,}): the problem"
            " is too nonlinear for them, and more draws would leave the bias." + _refine(settings)
        )
    if round(ess) < FEWEST_EFFECTIVE:
        return (
            f"{ess:.0f} effective samples are fewer than the {FEWEST_EFFECTIVE} needed."
            f" Raise sampling.samples{_or_refine(settings)}."
        )
    # k describes the tail's shape, not its size, so it means nothing while no weight stands out.
    k, limit = diagnostics.pareto_k(rows.log_weight), min(1 - 1 / np.log10(count), 0.7)
    if k > limit and diagnostics.normalise(rows.log_weight).max() * count > 10:
        return (
            f"The weights have a heavy tail (Pareto k is {k:.2f}, above {limit:.2f})."
            f" Raise sampling.samples{_or_refine(settings)}."
        )
    return ""


def _probes_fault(problem: PosedProblem, settings: Settings, rows: Ensemble, map: Map) -> str:
    usable = np.flatnonzero(rows.converged)
    if settings.points == "minimiser":
        found = probes.other_minimisers(problem, settings, rows.whitened, rows.draw, usable, map)
        others = found[~np.isnan(found)]
        rival = (others > np.median(rows.log_weight[usable]) + np.log(LEAST_RIVAL)).any()
        if rival or len(others) > MOST_AMBIGUOUS * len(found):
            return (
                f"From another start, {len(others)} of {len(found)} draws reach another minimiser,"
                f" so one a draw does not weigh the modes rightly.{_refine(settings)}"
            )
    shift = probes.shift(problem, settings, rows.whitened, rows.log_weight, rows.draw, map)
    if shift.significant and shift.size > MOST_SHIFT:
        return (
            f"A few exact MCMC moves shift the ensemble by {shift.size:.2g} posterior standard"
            f" deviations, so it is biased.{_refine(settings)}"
        )
    linear = settings.weights != "none" and np.std(rows.log_weight[usable]) < 1e-6
    stuck = shift.acceptance < LEAST_ACCEPTANCE or shift.memory > MOST_MEMORY
    if stuck and not (settings.exact or linear):
        return (
            "Exact MCMC moves hardly mix the ensemble, as between separate modes, so nothing"
            f" confirms its weights.{_refine(settings)}"
        )
    return ""


def _refine(settings: Settings) -> str:
    return ' Set sampling.refine = "auto".' if settings.refine == "never" else ""


def _or_refine(settings: Settings) -> str:
    return ', or set sampling.refine = "auto"' if settings.refine == "never" else ""


def _rms(errors: Array) -> float:
    """Infinite if the errors are unknown."""
    known = len(errors) and not np.isnan(errors).any()
    return float(np.sqrt(np.mean(errors**2))) if known else np.inf
