"""Nonlinear flow, such as that under a water table: a steady start, and then implicit steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.lanes import WIDTH
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.sweeps import MEMORY, checkpointed
from rml_darcy.darcy.linalg.tape import Traced, added, constant, joined, times
from rml_darcy.darcy.quantities import START
from rml_darcy.darcy.solvers.aquifer import Aquifer
from rml_darcy.darcy.solvers.balance import Balance
from rml_darcy.darcy.solvers.implicit.newton import balanced_head
from rml_darcy.darcy.solvers.implicit.time_steps import DIAGONAL, time_steps
from rml_darcy.darcy.solvers.requests import Requests, Solution

_ARRAYS_PER_STEP = 60
"""About so many arrays, of a value for each point of each cell, are kept for a step's adjoint."""
_BRANCHES = 24
"""Steps that do not fit in memory are cut into at most so many runs, and those again."""


@dataclass(frozen=True)
class _TimeStep:
    scenario: int
    time: float
    """Its middle, at which the stresses are taken."""
    length: float
    """The steady start is a step of length 0."""
    selection: SparseRows | None
    """The matrix from the outputs at its end to the requests, if any request needs them."""


_StepEnd = tuple[_TimeStep, Traced, Traced | None]
"""A step, the head at its end, and the rate at which each dof then stores water."""


class Implicit:
    def __init__(self, aquifer: Aquifer, requests: Requests) -> None:
        self.aquifer, self.requests = aquifer, requests
        self._probe = SparseRows.of(requests.probe)
        self._schedules = [self._schedule(int(s)) for s in np.unique(requests.scenario)]
        factor_size = aquifer.matrices.pattern.offset[-1]
        numbers = int(_ARRAYS_PER_STEP * aquifer.points + 4 * factor_size)
        self._room = max(1, MEMORY // (8 * WIDTH * numbers * max(1, len(self._schedules))))
        """How many steps of one scenario may be kept for the adjoint."""

    def _schedule(self, scenario: int) -> list[_TimeStep]:
        requests = self.requests
        rows = np.flatnonzero(requests.scenario == scenario)
        moments, which = np.unique(requests.time[rows], return_inverse=True)
        ends, lengths, weights = time_steps(self.aquifer.changes(scenario), moments)
        weights = weights[which].tocsc()
        of_start = rows[weights.getnnz(axis=1) == 0]
        steps = [_TimeStep(scenario, START, 0.0, requests.selection(of_start))]
        for number, (end, length) in enumerate(zip(ends, lengths, strict=True)):
            column, selection = weights[:, number], None
            if column.nnz:
                selection = requests.selection(rows[column.indices], column.data)
            steps.append(_TimeStep(scenario, end - length / 2, length, selection))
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
        if len(steps) > self._room and p.varies:
            length = max(self._room, ceil(len(steps) / _BRANCHES))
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
        return times(step.selection, joined(outputs))


def _starting_head(balance: Balance, scenario: int) -> Traced:
    return balance.resting_head(scenario) or balanced_head(balance, scenario, START)


def _stepped(balance: Balance, steps: list[_TimeStep], u: Traced) -> Iterator[_StepEnd]:
    """Takes the steps from the head u, by the two stages of the Runge-Kutta method."""
    if not steps:
        return
    volume = balance.volume(u)
    for step in steps:
        rate = 1 / (DIAGONAL * step.length)
        solve = partial(balanced_head, balance, step.scenario, step.time, rate=rate)
        stage = solve(u.value, history=volume)
        history = volume + (balance.volume(stage) - volume) * (1 / DIAGONAL - 1)
        u = solve(stage.value, history=history)
        volume = balance.volume(u)
        yield step, u, (volume - history) * rate
