"""The greatest extraction that keeps some limits with a stated risk, and the check of that risk.

The samples are split into three independent parts. The first shares the extraction out among the
wells, the second sets the total, and the third checks the risk with the flow model itself.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.allocation import Allocation
from rml_darcy.darcy.site import Site
from rml_darcy.results.estimates import estimate
from rml_darcy.running.questions.posterior import ModelOnly, SitePosterior, forecast
from rml_darcy.sampling.appraisal.samples import thin
from rml_darcy.sampling.decisions.chance_constraints import (
    Choice,
    LinearLimits,
    proportions,
    scaled,
)
from rml_darcy.sampling.diagnostics import weighted

_CURVE = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)
"""The risks at which the total is given too."""
_SHARING, _SCALING = 600, 2_000
"""The most samples in the first part, and in each of the others."""
_MOST_ITERATIONS, _SETTLED = 12, 0.005
"""Nonlinear flow is linearised anew until the rates move by less than this share of the total."""
_STEP = 0.02
"""The step of its finite differences, as a share of the total."""
_BINDS = 0.02
"""A limit binds if it is the first to break in this share of the samples that break any."""
_DRYNESS_SAMPLES = 200


@dataclass(frozen=True)
class AtOptimum:
    """The site with the best rates, whose predictions are those of the limits."""

    site: Site
    names: list[str]
    spreads: Array


@dataclass(frozen=True)
class _Subsample:
    rows: Indices
    weights: Array


@dataclass(frozen=True)
class _Search:
    posterior: SitePosterior
    site: Site
    allocation: Allocation
    choosing: _Subsample
    """The first two parts together."""
    shares_out: Mask
    """Which of those samples are the first part."""

    def values(self, extractions: Array, rows: Indices) -> Array:
        return self.posterior.solve(self.allocation.trying(self.site, extractions), forecast, rows)

    def linearised(self, q: Array) -> LinearLimits:
        """Linear flow superposes, so there the result is exact for any rates."""
        step = max(self.allocation.bounds.max(), 1e-100)
        if not self.site.flow.is_linear:
            step = _STEP * max(q.sum() / len(q), _STEP * step)
        trials = q + step * np.vstack([np.zeros(len(q)), np.eye(len(q))])
        excess = self.allocation.excess(self.values(trials, self.choosing.rows))
        slopes = np.swapaxes(excess[:, 1:] - excess[:, :1], 1, 2) / step
        return LinearLimits(excess[:, 0] - slopes @ q, slopes, self.choosing.weights)

    @property
    def sets_total(self) -> Mask:
        """A single well needs no sharing out, so both parts set its rate."""
        return ~self.shares_out | (len(self.allocation.wells) == 1) | self.shares_out.all()

    def choices(self, limits: LinearLimits, risks: list[float]) -> list[Choice | None]:
        """For each of the rising risks. What a smaller risk allows, a greater one does too."""
        bounds, scaling = self.allocation.bounds, limits.among(self.sets_total)
        found: list[Choice | None] = []
        shared = proportions(limits.among(self.shares_out), bounds, risks)
        for q, risk in zip(shared, risks, strict=True):
            starts = [q, *(choice.q for choice in found[-1:] if choice)]
            tried = filter(None, (scaled(start, scaling, bounds, risk) for start in starts))
            found.append(max(tried, key=lambda choice: choice.q.sum(), default=None))
        return found

    def settled(self) -> tuple[LinearLimits, bool]:
        """The limits as linearised at the optimum, and whether the search for that has ended."""
        if self.site.flow.is_linear:
            return self.linearised(0 * self.allocation.bounds[0]), True
        q, usable = self.allocation.bounds[0], None
        for _ in range(_MOST_ITERATIONS):
            limits = self.linearised(q)
            (choice,) = self.choices(limits, [self.allocation.risk])
            if choice is None and usable is None:
                return limits, True
            if choice is None:  # the step has led to where the aquifer runs dry
                assert usable is not None
                q = (q + usable[0]) / 2
            elif np.abs(choice.q - q).sum() <= _SETTLED * choice.q.sum():
                return limits, True
            else:
                usable, q = (q, limits), choice.q
        assert usable is not None
        return usable[1], False


def optimum(
    posterior: SitePosterior, site: Site, allocation: Allocation
) -> tuple[dict[str, Any], AtOptimum | None]:
    """The summary's `optimum`, but for its sentences; and the site at those rates, if any serve."""
    search, checking = _split(posterior, site, allocation)
    limits, settled = search.settled()
    risks = sorted({*_CURVE, allocation.risk})
    choices = dict(zip(risks, search.choices(limits, risks), strict=True))
    possible = {risk: choice for risk, choice in choices.items() if choice}
    names = [limit.prediction for limit in allocation.limits]
    table: dict[str, Any] = dict.fromkeys(["extraction", "total", "total_standard_error"])
    table |= {"allowed_risk": allocation.risk, "risk": None, "risk_bounds": None}
    table |= {"binding": [], "limits": {}, "curve": [], "settled": settled, "runs_dry": None}
    if possible:
        values = search.values(np.array([x.q for x in possible.values()]), checking.rows)
        is_broken = ~(allocation.excess(values) <= 0)
        for trial, (risk, choice) in enumerate(possible.items()):
            checked = checking.weights @ is_broken[:, trial].any(axis=1)
            table["curve"].append({"risk": risk, "total": choice.q.sum(), "checked_risk": checked})
    if (best := possible.get(allocation.risk)) is None:
        return table | _impossible(limits, allocation), None

    trial = list(possible).index(allocation.risk)
    groups = posterior.groups[checking.rows]
    check = estimate(1.0 * is_broken[:, trial].any(axis=1), checking.weights, groups, 0.5)
    is_capped = np.allclose(best.q, allocation.bounds[1], rtol=1e-6, atol=0)
    first_broken = _by_name(names, best.first_broken * (not is_capped))
    table |= {
        "extraction": dict(zip(allocation.wells, best.q.tolist(), strict=True)),
        "total": best.q.sum(),
        "total_standard_error": _standard_error(search, best),
        "risk": check["probability_above"],
        "risk_bounds": check["probability_above_bounds"],
        "binding": [x for x, p in first_broken.items() if p > _BINDS * best.first_broken.sum()],
        "limits": _by_name(names, checking.weights @ is_broken[:, trial]),
    }
    at_best = allocation.trying(site, best.q[None])
    if site.flow.can_run_dry:
        table["runs_dry"] = _chance_of_running_dry(posterior, at_best)
    own = values.reshape(is_broken.shape)[:, trial]
    return table, AtOptimum(at_best, names, weighted.location_and_scale(own, checking.weights)[1])


def _split(
    posterior: SitePosterior, site: Site, allocation: Allocation
) -> tuple[_Search, _Subsample]:
    """By the samples' independent groups, which are dealt out in turn."""
    rows = np.flatnonzero(posterior.weights)
    turn = np.unique(posterior.groups[rows], return_inverse=True)[1] % 3
    weights = np.zeros((3, len(posterior.weights)))
    for part, most in enumerate((_SHARING, _SCALING, _SCALING)):
        own = rows[turn == part] if turn.max() == 2 else rows
        chosen, shares = thin(posterior.weights[own] / posterior.weights[own].sum(), most)
        weights[part, own[chosen]] = shares / (shares @ shares)  # a part counts by its size
    choosing, checking = (
        _Subsample(np.flatnonzero(x), x[x > 0] / x.sum())
        for x in (weights[0] + weights[1], weights[2])
    )
    return _Search(posterior, site, allocation, choosing, weights[0, choosing.rows] > 0), checking


def _standard_error(search: _Search, best: Choice) -> float:
    """The total is a quantile of the totals that the single samples allow."""
    rows, weights = (x[search.sets_total] for x in (search.choosing.rows, search.choosing.weights))
    risk, groups = search.allocation.risk, search.posterior.groups[rows]
    found = estimate(best.totals, weights / weights.sum(), groups, levels=[risk])
    return float(found["quantile_standard_errors"][str(risk)])


def _impossible(limits: LinearLimits, allocation: Allocation) -> dict[str, Any]:
    """The limits that no rates keep even alone, or else those that conflict."""
    names = [limit.prediction for limit in allocation.limits]
    chances = _by_name(names, limits.unavoidable(allocation.bounds))
    if alone := [name for name, chance in chances.items() if chance > allocation.risk]:
        return {"binding": alone, "limits": chances}
    rows = thin(limits.weights, _SHARING)[0]
    some = limits.among(np.isin(np.arange(len(limits.weights)), rows))
    (nearest,) = proportions(some, allocation.bounds, [allocation.risk])
    broken = _by_name(names, limits.weights @ ~(limits.excess(nearest) <= 0))
    least = _BINDS * max(broken.values())
    return {"binding": [name for name, p in broken.items() if p > least], "limits": chances}


def _by_name(names: list[str], chances: Array) -> dict[str, float]:
    """The greatest first. The two sides of one prediction count together."""
    sums = dict.fromkeys(names, 0.0)
    for name, chance in zip(names, chances, strict=True):
        sums[name] = min(sums[name] + float(chance), 1.0)
    return dict(sorted(sums.items(), key=lambda item: -item[1]))


def _chance_of_running_dry(posterior: SitePosterior, site: Site) -> float:
    rows, weights = thin(posterior.weights, _DRYNESS_SAMPLES)
    return float(weights @ (posterior.solve(site, _ran_dry, rows) != 0))


def _ran_dry(problem: ModelOnly, x: Array) -> Array:
    """In the last scenario. It is NaN where that has no solution."""
    problem.model.tally(forward=len(x))
    return problem.model.maps(x)["ran_dry"][:, -1]
