"""Nonlinear flow, such as that under a water table: a steady start, and then implicit steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.sweeps import MEMORY, checkpointed
from rml_darcy.darcy.linalg.tape import Traced, added, constant, deferred, joined, picked, times
from rml_darcy.darcy.quantities import START
from rml_darcy.darcy.solvers.aquifer import Aquifer
from rml_darcy.darcy.solvers.balance import Balance
from rml_darcy.darcy.solvers.histories import Stage
from rml_darcy.darcy.solvers.implicit.newton import balanced_head
from rml_darcy.darcy.solvers.implicit.time_steps import (
    DIAGONAL,
    EXACT,
    ROUGH,
    needed_changes,
    time_steps,
)
from rml_darcy.darcy.solvers.requests import Requests, Solution

_ARRAYS_PER_STEP = 20
"""About so many arrays, of a value for each dof, are kept for a step's adjoint."""
_BRANCHES = 24
"""Steps that do not fit in memory are cut into at most so many runs, and those again."""
_SOLVES_PER_STEP = 40
"""A step costs about as much as so many solves with a factor that is at hand."""


@dataclass(frozen=True)
class _TimeStep:
    scenario: int
    time: float
    """Its middle."""
    length: float
    """The steady start is a step of length 0."""
    selection: SparseRows | None
    """The matrix from the outputs at its end to the requests, if any request needs them."""
    spans_changes: bool = False

    def stage(self, share: float) -> float | Stage:
        """When the stresses are taken for a stage that lies so far into the step."""
        if not self.spans_changes:
            return self.time
        return Stage(self.time - self.length / 2, self.time + self.length / 2, share)


_StepEnd = tuple[_TimeStep, Traced, Traced | None]
"""A step, the head at its end, and the rate at which each dof then stores water."""


class Implicit:
    def __init__(self, aquifer: Aquifer, requests: Requests, rough: bool = False) -> None:
        self.aquifer, self.requests, self._pace = aquifer, requests, ROUGH if rough else EXACT
        self._probe = SparseRows.of(requests.probe)
        self._schedules = [self._schedule(int(s)) for s in np.unique(requests.scenario)]

    @property
    def solves(self) -> int:
        """About how many the answers take, where a factorisation counts as several."""
        return _SOLVES_PER_STEP * sum(map(len, self._schedules))

    def _room(self, lanes: int) -> int:
        """How many steps of one scenario may be kept for the adjoint. A bundle keeps no factors."""
        factors = 4 * int(self.aquifer.matrices.pattern.offset[-1]) if lanes == 1 else 0
        numbers = lanes * _ARRAYS_PER_STEP * self.aquifer.size + factors
        return max(1, MEMORY // (8 * numbers * len(self._schedules)))

    def _schedule(self, scenario: int) -> list[_TimeStep]:
        requests = self.requests
        rows = np.flatnonzero(requests.scenario == scenario)
        moments, which = np.unique(requests.time[rows], return_inverse=True)
        changes, firm = self.aquifer.changes(scenario), self.aquifer.firm_changes(scenario)
        needed = needed_changes(changes, moments, firm, self._pace)
        ends, lengths, weights = time_steps(needed, moments, self._pace)
        spanning = set(np.searchsorted(ends, np.setdiff1d(changes, needed)).tolist())
        weights = weights[which].tocsc()
        of_start = rows[weights.getnnz(axis=1) == 0]
        steps = [_TimeStep(scenario, START, 0.0, requests.selection(of_start))]
        for number, (end, length) in enumerate(zip(ends, lengths, strict=True)):
            column, selection = weights[:, number], None
            if column.nnz:
                selection = requests.selection(rows[column.indices], column.data)
            steps.append(
                _TimeStep(scenario, end - length / 2, length, selection, number in spanning)
            )
        return steps

    def __call__(self, p: Traced) -> Traced:
        """The answer to each request."""
        balance, results = Balance(self.aquifer, p), [constant(np.zeros(len(self.requests)))]
        for start, *steps in self._schedules:
            u = _starting_head(balance, start.scenario)
            results.append(self._answers(balance, start, u, None))
            if steps:
                results.append(self._march(steps, [p, u])[self.aquifer.size :])
        return added(results)

    def solutions(self, p: Array) -> Iterator[Solution]:
        """The solution at each request, where those are in order of scenario and time.

        Each time must be the start, that of a change of stress, or the scenario's last.
        """
        balance = Balance(self.aquifer, Traced(p))
        for start, *steps in self._schedules:
            first = _starting_head(balance, start.scenario)
            for ends in ([(start, first, None)], _stepped(balance, steps, first)):
                for step, u, storing in ends:
                    for _ in step.selection.values if step.selection else ():
                        forcing = balance.forcing(step.scenario, step.time)
                        yield balance.solution(u, storing, forcing)

    def _march(self, steps: list[_TimeStep], inputs: Sequence[Traced]) -> Traced:
        """The head after the steps, and then their share of the answers."""
        (p, u), size = inputs, self.aquifer.size
        result = constant(np.zeros(len(self.requests)))
        room = self._room(p.value.shape[1])
        if len(steps) > room and p.varies:
            length = max(room, ceil(len(steps) / _BRANCHES))
            for first in range(0, len(steps), length):
                both = checkpointed(partial(self._march, steps[first : first + length]), [p, u])
                u, result = both[:size], result + both[size:]
            return joined([u, result])

        balance = Balance(self.aquifer, p)
        for step, u, storing in _stepped(balance, steps, inputs[1]):
            if step.selection is not None:
                result += self._answers(balance, step, u, storing)
        return joined([u, result])

    def _answers(
        self, balance: Balance, step: _TimeStep, u: Traced, storing: Traced | None
    ) -> Traced:
        assert step.selection is not None
        outputs = [times(self._probe, u)]
        if lines := self.requests.lines:
            forcing = balance.forcing(step.scenario, step.time)
            outputs.append(balance.budget(lines, u, storing, forcing))
        return picked(step.selection, joined(outputs))


def _starting_head(balance: Balance, scenario: int) -> Traced:
    return balance.resting_head(scenario) or balanced_head(balance, scenario, START)


def _stepped(balance: Balance, steps: list[_TimeStep], u: Traced) -> Iterator[_StepEnd]:
    """Takes the steps from the head u, by the two stages of the Runge-Kutta method."""
    if not steps:
        return
    volume = _volume(balance, u)
    for step in steps:
        rate = 1 / (DIAGONAL * step.length)
        solve = partial(balanced_head, balance, step.scenario, rate=rate)
        stage = solve(step.stage(DIAGONAL), u.value, history=volume)
        history = volume + (_volume(balance, stage) - volume) * (1 / DIAGONAL - 1)
        u = solve(step.stage(1.0), stage.value, history=history)
        volume = _volume(balance, u)
        yield step, u, (volume - history) * rate


def _volume(balance: Balance, u: Traced) -> Traced:
    value = balance.plain.volume(Traced(u.value)).value
    return deferred(value, partial(balance.volume, u), u) if balance.p.varies else Traced(value)
