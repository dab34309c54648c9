"""What a table of readings takes from the heads and the flows of each time step."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.layers import Contact
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.modflow.equations import Equations
from rml_darcy.darcy.modflow.flow import ModflowFlow
from rml_darcy.darcy.modflow.lines import Line, entries_of, lines_of
from rml_darcy.darcy.modflow.simulation import Simulation
from rml_darcy.darcy.modflow.trajectory import Outputs
from rml_darcy.darcy.observables import KINDS
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.quantities import START


class FlowRequest(NamedTuple):
    row: int
    weight: float
    step: int
    line: Line | Contact


@dataclass(frozen=True)
class StepRequests:
    """The part of the readings that one scenario gives."""

    probe: sparse.csr_matrix
    """(readings, cells)."""
    in_time: sparse.csc_matrix
    """(readings, states): the weight of time 0, and of the end of each step."""
    flows: list[FlowRequest]

    @property
    def steps(self) -> int:
        """How many must be solved."""
        states = [*self.in_time.nonzero()[1], *(flow.step + 1 for flow in self.flows)]
        return int(max([1, *states]))

    @property
    def rows(self) -> Indices:
        """The readings to which it adds anything."""
        return np.union1d(self.in_time.indices, [flow.row for flow in self.flows]).astype(int)

    def values(self, heads: Array, flow: Callable[[int, Line | Contact], float]) -> Array:
        """From the heads (states, cells) and the flows that another solver has found."""
        at_points = self.probe @ heads[: self.in_time.shape[1]].T
        total = np.ravel(self.in_time.multiply(at_points).sum(axis=1))
        for request in self.flows:
            total[request.row] += request.weight * flow(request.step, request.line)
        return total

    def outputs(self, simulation: Simulation, equations: Sequence[Equations]) -> Outputs:
        count = self.probe.shape[0]
        weights = self.in_time[:, : self.steps + 1].toarray().T
        of_states = []
        for weight in weights[1:]:
            matrix = sparse.diags(weight).tocsr() @ self.probe
            matrix.resize(count, simulation.size)
            of_states.append(SparseRows.of(matrix))
        by_step = defaultdict(list)
        for row, weight, step, line in self.flows:
            total = sparse.csr_matrix(entries_of(line, simulation, equations[step]).sum(axis=0))
            by_step[step].append(sparse.csr_matrix(([weight], ([row], [0])), (count, 1)) @ total)
        of_flows = {step: SparseRows.of(sum(parts)) for step, parts in by_step.items()}
        constant = weights[0] * (self.probe @ simulation.initial)
        return Outputs(constant, of_states, [of_flows.get(step) for step in range(self.steps)])


def requests_of(readings: Readings, flow: ModflowFlow, untimed: float) -> dict[int, StepRequests]:
    """By scenario. A reading with no time is taken at the time `untimed`."""
    simulation, count = flow.simulation, len(readings)
    lines, is_flow = lines_of(simulation), readings.kind == "flow"
    is_head = np.isin(readings.kind, list(KINDS)) & ~is_flow
    picked = sparse.identity(count, format="csr")[:, is_head]
    probe = picked @ simulation.cells.open_at(readings.places[is_head], simulation.conductivity)
    parts = [np.empty((0, 4))]
    for kind in set(readings.kind) & set(KINDS):  # paths are followed apart
        rows = np.flatnonzero(readings.kind == kind)
        for summand in KINDS[kind].summands(readings[rows], flow):
            parts.append(np.column_stack(np.broadcast_arrays(rows, *summand)))
    table = np.vstack(parts)

    found = {}
    for scenario in np.unique(table[table[:, 1] != 0, 2]):
        rows, weight, _, time = table[(table[:, 2] == scenario) & (table[:, 1] != 0)].T
        rows = rows.astype(int)
        step, share = locate_in_time(simulation, np.where(time == START, untimed, time))
        of_heads = weight * ~is_flow[rows]
        shares = np.r_[of_heads * (1 - share), of_heads * share]
        places = np.r_[rows, rows], np.r_[step, step + 1]
        in_time = sparse.csc_matrix((shares, places), (count, len(simulation.times)))
        in_time.eliminate_zeros()
        flows = []
        for k in np.flatnonzero(is_flow[rows]):
            assert readings.boundary is not None
            name = readings.boundary[rows[k]]
            flows.append(FlowRequest(rows[k], weight[k], step[k], lines.get(name, name)))
        found[int(scenario)] = StepRequests(probe, in_time, flows)
    return found


def locate_in_time(simulation: Simulation, times: Array) -> tuple[Indices, Array]:
    """The step of each time, and the weight of that step's end beside its start.

    Heads are linear in time within a transient step, and constant within a steady one.
    """
    ends = simulation.times
    step = np.searchsorted(ends[1:] + 1e-9 * ends[-1], times).clip(max=len(ends) - 2)
    is_steady = np.array([one.storage is None for one in simulation.steps])[step]
    share = (times - ends[step]) / np.diff(ends)[step].clip(min=1e-100)
    return step, np.where(is_steady, 1.0, share.clip(0, 1).round(9))
