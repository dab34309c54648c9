"""The water balance of one time step, r = B q(z), with its derivatives.

q holds every term's flows in turn, and B adds them up in the cells and the reaches. D is ∂q/∂z,
and A is −B D in the columns of the state. Vectors may be bundles, as in `linalg/lanes.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg import cholesky, lu
from rml_darcy.darcy.linalg.dissection import Pattern
from rml_darcy.darcy.linalg.lanes import WIDTH, add, compiled, load, store, zero, zeros
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.triangles import solve_triangles
from rml_darcy.darcy.modflow.simulation import Simulation, Step
from rml_darcy.darcy.modflow.terms.term import OUTSIDE

_PINNED = 1e60
"""The diagonal of A at a fixed head, which then neither moves nor has an adjoint."""


@dataclass(frozen=True)
class _Wiring:
    """Where one term's flows come from and go to."""

    columns: Indices
    """(m, inputs), of the flattened z."""
    incidence: SparseRows
    """Its part of Bᵀ."""
    assembly: SparseRows
    """From its slopes to their places in the two triangles of A, transposed."""


@dataclass(frozen=True)
class StepFactors:
    pattern: Pattern
    lower: Array
    upper: Array

    def solve(self, given: Array, transposed: bool = False) -> Array:
        out, work = zeros(len(given), given), zeros(len(given) + WIDTH, given)
        first, second = (self.upper, self.lower) if transposed else (self.lower, self.upper)
        solve_triangles(*self.pattern[:5], first, second, given, out, work)
        return out


@dataclass(frozen=True)
class Equations:
    step: Step
    wirings: list[_Wiring]
    starts: list[int]
    """Where each term's flows start in q, and then their number."""
    pattern: Pattern
    diagonal: Indices

    def at(self, z: Array) -> "Evaluated":
        flows, slopes, lanes = np.empty((self.starts[-1], *z.shape[1:])), [], z[0].size
        for term, (wiring, part) in zip(self.step.terms, self.parts(), strict=True):
            own = np.empty((wiring.columns.size, *z.shape[1:]))
            shaped = flows[part].reshape(-1, lanes), own.reshape(*wiring.columns.shape, lanes)
            term.evaluate(wiring.columns, z.reshape(-1, lanes), *shaped)
            slopes.append(own)
        return Evaluated(self, flows, slopes)

    def parts(self) -> Iterator[tuple[_Wiring, slice]]:
        return zip(self.wirings, map(slice, self.starts, self.starts[1:]), strict=True)

    def balance(self, flows: Array) -> Array:
        """B q."""
        total = zeros(len(self.diagonal), flows)
        for wiring, part in self.parts():
            wiring.incidence.transposed_times(flows[part], total)
        total[self.step.fixed.cell] = 0
        return total

    def spread(self, adjoint: Array, onto: Array) -> Array:
        """Adds Bᵀλ to `onto`."""
        for wiring, part in self.parts():
            wiring.incidence.times(adjoint, onto[part])
        return onto


@dataclass(frozen=True)
class Evaluated:
    """The flows and their slopes at one z."""

    equations: Equations
    flows: Array
    slopes: list[Array]

    def jvp(self, change: Array) -> Array:
        """D δz."""
        out = np.empty((len(self.flows), *change.shape[1:]))
        for (wiring, part), slopes in zip(self.equations.parts(), self.slopes, strict=True):
            _gather(wiring.columns, slopes, change, out[part])
        return out

    def vjp(self, weights: Array, onto: Array) -> Array:
        """Adds Dᵀμ to `onto`."""
        for (wiring, part), slopes in zip(self.equations.parts(), self.slopes, strict=True):
            _scatter(wiring.columns, slopes, weights[part], onto)
        return onto

    def factorised(self, damping: float = 0.0) -> StepFactors:
        """Of A, with its diagonal raised by the share `damping`."""
        pattern, diagonal = self.equations.pattern, self.equations.diagonal
        both = zeros(self.equations.wirings[0].assembly.width, self.flows)
        for wiring, slopes in zip(self.equations.wirings, self.slopes, strict=True):
            wiring.assembly.transposed_times(slopes, both)
        lower, upper = np.split(both, 2)
        pivots = lower[diagonal] * (1 + damping)
        pivots[self.equations.step.fixed.cell] = _PINNED
        # A cell that nothing reaches keeps its head.
        lower[diagonal] = upper[diagonal] = np.where(pivots == 0, _PINNED, pivots)
        lu.factorise(pattern, lower, upper)
        return StepFactors(pattern, lower, upper)


def equations_of(
    simulation: Simulation,
    steps: Sequence[Step],
    known: dict[tuple[bytes, bytes], _Wiring] | None = None,
) -> list[Equations]:
    """Terms that join the same cells are wired once, and are kept in `known` if that is given."""
    pattern, size = simulation.pattern, simulation.size
    diagonal = pattern.slots(np.arange(size), np.arange(size), size)
    known, found = {} if known is None else known, []
    for step in steps:
        wirings = []
        for term in step.terms:
            columns = np.column_stack([block * size + place for block, place in term.inputs])
            ends = np.column_stack(term.ends)
            if (key := (columns.tobytes(), ends.tobytes())) not in known:
                known[key] = _wired(columns, ends, pattern)
            wirings.append(known[key])
        starts = np.cumsum([0, *(len(wiring.columns) for wiring in wirings)]).tolist()
        found.append(Equations(step, wirings, starts, pattern, diagonal))
    return found


def _wired(columns: Indices, ends: Indices, pattern: Pattern) -> _Wiring:
    size, half = len(pattern.order), len(cholesky.storage(pattern, np.zeros(0)))
    flow, end = np.nonzero(ends != OUTSIDE)
    rows, signs = ends[flow, end], 2.0 * end - 1
    incidence = sparse.coo_matrix((signs, (flow, rows)), (len(ends), size))

    entry, column = np.nonzero(columns[flow] < size)
    rows, heads = rows[entry], columns[flow[entry], column]
    turn = np.argsort(pattern.order)
    slots = pattern.slots(rows, heads, size) + half * (turn[rows] < turn[heads])
    slopes = flow[entry] * columns.shape[1] + column
    assembly = sparse.coo_matrix((-signs[entry], (slopes, slots)), (columns.size, 2 * half))
    return _Wiring(columns.astype(np.int64), SparseRows.of(incidence), SparseRows.of(assembly))


@compiled
def _gather(columns: Indices, slopes: Array, change: Array, out: Array) -> None:
    inputs = columns.shape[1]
    for k in range(len(columns)):
        total = zero(change)
        for j in range(inputs):
            total += load(slopes, k * inputs + j) * load(change, columns[k, j])
        store(out, k, total)


@compiled
def _scatter(columns: Indices, slopes: Array, weights: Array, out: Array) -> None:
    inputs = columns.shape[1]
    for k in range(len(columns)):
        weight = load(weights, k)
        for j in range(inputs):
            add(out, columns[k, j], load(slopes, k * inputs + j) * weight)
