"""What a solver is asked for, and what it gives.

For data and predictions it answers `Requests`, with derivatives. For maps it gives a whole
`Solution`, without them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.flow import BudgetLine
from rml_darcy.darcy.linalg.rows import SparseRows


@dataclass(frozen=True)
class Requests:
    """Each request is for one output, in one scenario and at one time.

    The outputs are the heads at some places, and then the net inflows of some lines of the budget.
    """

    probe: sparse.csr_matrix
    """The matrix that gives the head at each place."""
    lines: tuple[BudgetLine, ...]
    output: Indices
    scenario: Indices
    time: Array
    needs_start: bool = True
    """It is False where only changes since the start will be used."""

    def __len__(self) -> int:
        return len(self.output)

    def __getitem__(self, rows: Indices) -> "Requests":
        output, scenario, time = self.output[rows], self.scenario[rows], self.time[rows]
        return replace(self, output=output, scenario=scenario, time=time)

    @property
    def places(self) -> int:
        return int(self.probe.shape[0])

    @property
    def outputs(self) -> int:
        return self.places + len(self.lines)

    def selection(self, rows: Indices, weights: Array | float = 1.0) -> SparseRows:
        """The matrix that gives these requests their outputs' values, times the weights."""
        entries = np.broadcast_to(weights, len(rows)), (rows, self.output[rows])
        return SparseRows.of(sparse.coo_matrix(entries, shape=(len(self), self.outputs)))


@dataclass(frozen=True)
class Solution:
    """The flow in one scenario at one time. The last axis of each array is that of the samples."""

    heads: Array
    """The head at each dof."""
    fluxes: dict[BudgetLine, Array]
    """The inflow at each point of each boundary, and the release from storage at each dof.

    Given rates, such as the recharge, have only their total.
    """
    dry: Array | float = 0.0
    """The share of the area that is dry."""
    shortfall: Array | float = 0.0
    """The share of the stated extraction that a dry aquifer does not give."""
    state: Any = None
    """From a general solver, the `FlowState` behind it."""

    @property
    def budget(self) -> dict[BudgetLine, Array]:
        """The net inflows, which add up to zero."""
        return {line: flux.sum(axis=0) for line, flux in self.fluxes.items()}
