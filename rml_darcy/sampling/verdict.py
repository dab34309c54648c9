"""Whether weighted RML is shown to be close to the posterior, and if not, what to change."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.sampling import accuracy, diagnostics, planning, probes
from rml_darcy.sampling.accuracy import Bound, Columns, Estimates
from rml_darcy.sampling.findings import EQUAL_WEIGHTS, Findings
from rml_darcy.sampling.refinement import rivals
from rml_darcy.sampling.refinement.ensemble import FAILING, Refined
from rml_darcy.sampling.resampling import systematic
from rml_darcy.sampling.settings import Settings

MOST_FAILED, HARDLY_ANY_FAILED = 0.05, 0.002
FEWEST_EFFECTIVE = 200
LEAST_EFFICIENCY = 0.5
MOST_AMBIGUOUS = 0.1
LEAST_RIVAL = 0.01


@dataclass(frozen=True)
class Verdict:
    reliable: bool
    reason: str
    error_bound: float = np.nan
    outdone: bool = False
    """Whether checking it has left a better ensemble, which then becomes the answer."""


def judge(rows: Columns, findings: Findings) -> Verdict:
    """On weighted RML's stored rows. The checks that cost solves run only if all else is well."""
    problem, settings = findings.problem, findings.settings
    if fault := _weights_fault(settings, rows) or _restarts_fault(rows, findings):
        return Verdict(False, fault)

    log_weight = rows["log_weight"][:]
    claimed = accuracy.estimate(problem, rows, diagnostics.normalise(log_weight), rows["draw"][:])
    samples = f"{diagnostics.ess(log_weight):,.0f} effective samples"
    bound, evidence = accuracy.bound(problem, claimed), "The weights are exact for this problem"
    if bound.size > settings.accuracy:
        reason = (
            f"{samples} are too few to show an error below {settings.accuracy:g}: {bound.doubt}."
            f" Raise sampling.samples{_or_refine(settings)}."
        )
        return Verdict(False, reason, bound.size)
    if compared := not _is_unbiased(rows, findings):
        evidence = "An exact sampler agrees"
        bound, fault = _compare(rows, claimed, findings)
        if fault:
            return Verdict(False, fault + _refine(settings) * (fault != FAILING))
    if bound.size > settings.accuracy:
        reason = (
            f"Beside an exact sampler, {bound.doubt}, so an error below"
            f" {settings.accuracy:g} is not shown.{_refine(settings)}"
        )
        return Verdict(False, reason, bound.size)
    small = problem.prior.dimension <= accuracy.FEW_PARAMETERS
    outdone = compared and small and findings.importance_sample is not None
    return Verdict(True, f"{samples}. {evidence}: errors are below {bound}.", bound.size, outdone)


def judge_refined(refined: Refined) -> Verdict:
    reason = f"{refined.origin} gave errors below {refined.bound}."
    return Verdict(not refined.fault, refined.fault or reason, refined.bound.size)


def _is_unbiased(rows: Columns, findings: Findings) -> bool:
    """By its settings, or because the model is linear wherever it was tried."""
    converged, settings = rows["converged"][:], findings.settings
    if converged.mean() < 1 - HARDLY_ANY_FAILED:
        return False
    if settings.exact:
        return True
    equal = np.ptp(rows["log_weight"][:][converged]) <= EQUAL_WEIGHTS
    telling = settings.weights != "none" and settings.inflation == 1 and not settings.rank
    if not (equal and telling) or len(findings.restarts.others.log_weight):
        return False
    return findings.bends is not None and not len(findings.bends.log_weight)


def _compare(rows: Columns, claimed: Estimates, findings: Findings) -> tuple[Bound, str]:
    problem, settings = findings.problem, findings.settings
    if (exact := findings.importance_sample) is not None:
        unchecked = exact.fault and f"No exact sample could confirm it. {exact.fault}"
        fault = FAILING if exact.fault == FAILING else unchecked
        return accuracy.bound(problem, exact.estimates, claimed), fault
    weights = diagnostics.normalise(rows["log_weight"][:])
    chosen, copies = np.unique(systematic(weights, probes.CHAINS), return_inverse=True)
    starts = rows["whitened"][chosen][copies]
    return probes.compare_with_chains(problem, settings, claimed, starts, findings.probing)


def _weights_fault(settings: Settings, rows: Columns) -> str:
    draw, usable, log_weight = (rows[name][:] for name in ("draw", "converged", "log_weight"))
    draws, converged = len(np.unique(draw)), len(np.unique(draw[usable]))
    if converged < (1 - MOST_FAILED) * draws:
        return (
            f"{draws - converged:,} of {draws:,} draws failed, and the rest may not stand for them."
            f" Raise sampling.max_iterations or sampling.tempering{_or_refine(settings)}."
        )
    ess, count = diagnostics.ess(log_weight), int(usable.sum())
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
    k, limit = diagnostics.pareto_k(log_weight), min(1 - 1 / np.log10(count), 0.7)
    if k > limit and diagnostics.normalise(log_weight).max() * count > 10:
        return (
            f"The weights have a heavy tail (Pareto k is {k:.2f}, above {limit:.2f})."
            f" Raise sampling.samples{_or_refine(settings)}."
        )
    return ""


def _restarts_fault(rows: Columns, findings: Findings) -> str:
    settings = findings.settings
    if planning.is_frugal(findings.problem, settings):
        return f"No run of the model is spent on checking its bias.{_refine(settings)}"
    if settings.points != "minimiser":
        return ""
    count, others = findings.restarts.count, findings.restarts.others.log_weight
    typical = np.median(rows["log_weight"][:][rows["converged"][:]])
    ambiguous = (others > typical + np.log(LEAST_RIVAL)).any() or len(
        others
    ) > MOST_AMBIGUOUS * count
    if ambiguous or (len(others) and _is_far_and_telling(rows, findings)):
        return (
            f"From another start, {len(others)} of {count} draws reach another minimiser,"
            f" so one a draw does not weigh the modes rightly.{_refine(settings)}"
        )
    return ""


def _is_far_and_telling(rows: Columns, findings: Findings) -> bool:
    """Whether a restart's mode, however light, would change a spread."""
    points = rows["whitened"][np.flatnonzero(rows["converged"][:])[: probes.CHAINS]]
    return bool(len(rivals.far(findings.problem, points, findings.minimisers, findings.probing)))


def _refine(settings: Settings) -> str:
    return ' Set sampling.refine = "auto".' if settings.refine == "never" else ""


def _or_refine(settings: Settings) -> str:
    return ', or set sampling.refine = "auto"' if settings.refine == "never" else ""
