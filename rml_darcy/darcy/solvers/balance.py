"""The water balance of each dof, for given values of the unknowns.

At every free dof, inflow − conduction − the rate of storing = 0. At a fixed dof, what is left is
the flow out through that boundary. The budget therefore closes to rounding.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.flow import Budget, BudgetLine
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.sweeps import Trace
from rml_darcy.darcy.linalg.tape import (
    Product,
    Traced,
    added,
    constant,
    joined,
    pointwise,
    summed,
    times,
    total,
    transposed_times,
)
from rml_darcy.darcy.solvers.aquifer import Aquifer
from rml_darcy.darcy.solvers.histories import Stage, StressSeries
from rml_darcy.darcy.solvers.medium import Conductor, Law, Store
from rml_darcy.darcy.solvers.requests import Solution
from rml_darcy.darcy.solvers.stresses import LEVEL, Stress
from rml_darcy.darcy.terms.inflows import Nonlinear
from rml_darcy.darcy.terms.smooth import Smoothing, throttle

_FULL_RATE = 0.05
"""The thickness below which an extraction is throttled, as a share of the head scale."""


@dataclass(frozen=True)
class Forcing:
    """The values of each stress's series at one time. A missing stress has a level of zero."""

    values: dict[Stress, dict[str, Traced]]
    linearised: bool = False
    """Whether kinks are ignored and the saturated thickness is held, as for a first guess."""


class Balance:
    def __init__(self, aquifer: Aquifer, p: Traced) -> None:
        self.aquifer, self.p = aquifer, p
        self._values: dict[int, Traced] = {}

    def value(self, affine: Affine) -> Traced:
        if id(affine) not in self._values:
            self._values[id(affine)] = affine.traced(self.p)
        return self._values[id(affine)]

    @cached_property
    def plain(self) -> "Balance":
        """The same balance with no derivatives, for Newton's iterations."""
        return Balance(self.aquifer, Traced(self.p.value))

    @cached_property
    def conductors(self) -> list[tuple[Conductor, Law]]:
        return list(zip(self.aquifer.conductors, self.aquifer.conductances(self.p), strict=True))

    @cached_property
    def stores(self) -> list[tuple[Store, Law]]:
        return list(zip(self.aquifer.stores, self.aquifer.contents(self.p), strict=True))

    def forcing(self, scenario: int, time: float | Stage) -> Forcing:
        def now(series: StressSeries) -> Traced:
            pairs = zip(series.profiles, series.factors(time), strict=True)
            parts = [self.value(profile.values) * factor for profile, factor in pairs if factor]
            return added(parts) if parts else self.value(series.zero)

        running = self.aquifer.running(scenario)
        return Forcing({s: {name: now(x) for name, x in s.series.items()} for s in running})

    def resting_head(self, scenario: int) -> Traced | None:
        """The head at the start, if that needs no solve."""
        level = self.aquifer.resting.get(scenario)
        return None if level is None else self.value(level) * np.ones((self.aquifer.size, 1))

    def fixed_heads(self, forcing: Forcing) -> Traced:
        """The head at the fixed dofs, and zero elsewhere."""
        heads = constant(np.zeros(self.aquifer.size))
        for stress, values in forcing.values.items():
            if stress.fixed is not None:
                heads += transposed_times(stress.probe, values[LEVEL])
        return heads

    def volume(self, u: Traced) -> Traced:
        """The water stored at each dof, up to a constant."""
        return summed([(store.probe, law(store.probe.times(u))) for store, law in self.stores])

    def conducted(self, number: int, u: Traced) -> list[Traced]:
        """The flow against each of one conductor's differences, at its points."""
        conductor, law = self.conductors[number]
        conductance = law(*(head.times(u) for head in conductor.heads))
        return [conductance * difference.times(u) for difference in conductor.differences]

    def inflows(self, u: Traced, forcing: Forcing) -> dict[Stress, Traced]:
        """The inflow at each point of each stress that fixes no head."""
        found = {}
        for stress in self.aquifer.stresses:
            if _depends_on_head(stress, forcing):
                rate = self._rate(stress, times(stress.probe, u), forcing)
                found[stress] = rate * stress.weights
            elif stress.is_given and stress in forcing.values:
                found[stress] = forcing.values[stress][LEVEL] * stress.weights
        return found

    def net_inflow(self, u: Traced, forcing: Forcing) -> Traced:
        """What the stresses bring to each dof, less what is conducted away."""
        conducted = [
            (difference, flow)
            for number, conductor in enumerate(self.aquifer.conductors)
            for difference, flow in zip(
                conductor.differences, self.conducted(number, u), strict=True
            )
        ]
        brought = [transposed_times(s.probe, q) for s, q in self.inflows(u, forcing).items()]
        return added([*brought, -summed(conducted)])

    def jacobian(self, u: Array, forcing: Forcing, rate: float) -> Array:
        """The entries of ∂(rate × volume − net_inflow)/∂u."""
        aquifer, head, entries = self.aquifer, Traced(u), []
        for conductor, law in self.conductors:
            conductance, slopes = _with_slopes(law, [h.times(head) for h in conductor.heads])
            entries.append((conductor.form, conductance))
            if conductor.heads and not forcing.linearised:
                falls = [difference.times(head) for difference in conductor.differences]
                for forms, slope in zip(conductor.head_forms, slopes, strict=True):
                    pairs = zip(forms, falls, strict=True)
                    entries += [(form, fall * slope) for form, fall in pairs]
        for store, law in self.stores if rate else ():
            _, (capacity,) = _with_slopes(law, [store.probe.times(head)])
            entries.append((store.form, capacity * rate))
        for stress in (s for s in aquifer.stresses if _depends_on_head(s, forcing)):
            inflow = partial(self._rate, stress, forcing=forcing)
            _, (slope,) = _with_slopes(inflow, [times(stress.probe, head)])
            entries.append((Product.of(aquifer.stress_form(stress)), -slope))
        return summed(entries).value

    def budget(
        self, lines: Collection[BudgetLine], u: Traced, storing: Traced | None, forcing: Forcing
    ) -> Traced:
        """The net inflow of each line, given the head and the rate at which each dof stores."""
        fluxes = self._fluxes(lines, u, storing, forcing)
        totals = []
        for line in lines:
            parts = [total(q) for s, q in fluxes.items() if s.line == line]
            if crossing := self.aquifer.crossing(line):
                parts += [total(q) * crossing[1] for q in self.conducted(crossing[0], u)]
            totals.append(added([constant(0), *parts]))
        return joined(totals)

    def solution(self, u: Traced, storing: Traced | None, forcing: Forcing) -> Solution:
        aquifer, lines = self.aquifer, self.aquifer.flow.budget_lines
        fluxes = dict.fromkeys(lines, np.zeros((1, 1)))
        if storing is not None:
            fluxes[Budget.STORAGE] = aquifer.by_place(-storing.value)
        stated = taken = np.zeros(1)
        of_stresses = self._fluxes(lines, u, storing, forcing)
        for stress, flux in of_stresses.items():
            if stress.is_given:
                fluxes[stress.line] = fluxes[stress.line] + flux.value.sum(axis=0)
                rates = forcing.values[stress][LEVEL].value * stress.weights
                stated = stated - rates.clip(max=0).sum(axis=0)
                taken = taken - flux.value.clip(max=0).sum(axis=0)
            else:
                fluxes[stress.line] = aquifer.by_place(flux.value)
        shortfall = (stated - taken) / np.where(stated > 0, stated, 1)
        state = FlowState(self, u, storing, of_stresses)
        return Solution(u.value, fluxes, aquifer.dry_share(self.p, u), shortfall, state)

    def _fluxes(
        self, lines: Collection[BudgetLine], u: Traced, storing: Traced | None, forcing: Forcing
    ) -> dict[Stress, Traced]:
        """`inflows`, and those of the fixed heads among these lines."""
        fluxes = self.inflows(u, forcing)
        if held := [s for s in self.aquifer.stresses if s.fixed is not None and s.line in lines]:
            left = self.net_inflow(u, forcing)
            wanting = -left if storing is None else storing - left
            fluxes |= {stress: times(stress.probe, wanting) for stress in held}
        return fluxes

    def _rate(self, stress: Stress, head: Traced, forcing: Forcing) -> Traced:
        """The inflow per unit of weight, of a stress that depends on the head at its points."""
        scale, values = self.aquifer.scale, forcing.values.get(stress)
        if stress.conductance is not None:
            return self.value(stress.conductance) * (values[LEVEL] - head if values else -head)
        assert values is not None
        if isinstance(stress.inflow, Nonlinear):
            return stress.inflow.function(head, Smoothing(scale, forcing.linearised), **values)
        assert stress.base is not None
        thickness = head - self.value(stress.base)
        share, slope = throttle(values[LEVEL].value, thickness.value, _FULL_RATE * scale)
        return values[LEVEL] * pointwise(share, (thickness, slope))


@dataclass(frozen=True)
class FlowState:
    """All that is known of one solution, for those who need more than its heads and budget."""

    balance: Balance
    u: Traced
    storing: Traced | None
    inflows: dict[Stress, Traced]
    """At the points of each stress."""


def _with_slopes(law: Law, heads: list[Traced]) -> tuple[Traced, list[Traced]]:
    """A law's values, and their derivative by each of its heads."""
    if not heads:
        return law(), []
    trace = Trace(lambda inputs: law(*inputs), [x.value for x in heads], [True] * len(heads))
    ones = np.ones((len(trace.value), 1))
    slopes = [trace.jvp([unit * ones for unit in row]) for row in np.eye(len(heads))]
    return Traced(trace.value), [Traced(slope) for slope in slopes]


def _depends_on_head(stress: Stress, forcing: Forcing) -> bool:
    """A given rate does so only where it extracts from an aquifer that can run dry."""
    if not stress.is_given:
        return stress.fixed is None
    if stress.base is None or stress not in forcing.values:
        return False
    return bool((forcing.values[stress][LEVEL].value < 0).any())
