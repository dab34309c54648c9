"""What is worked out from whole solutions, for a few hundred posterior samples.

That is the maps of head and drawdown, the water budget, how dry the aquifer runs, and the times at
which the curves through the readings are drawn.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.linalg.tape import Traced
from rml_darcy.darcy.observables.bores import Bores
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.quantities import START
from rml_darcy.darcy.solvers.layered.budget import layer_budgets
from rml_darcy.darcy.solvers.requests import Solution

CURVE_POINTS = 80
_EMPTY = 0.02
"""A bore is dry with less water than this in it, as a share of the head scale."""
_SHORT = 1e-3
"""The share of their stated rate by which wells may fall short unremarked."""


@dataclass(frozen=True)
class Curves:
    """The curves through readings that share a place, a kind and a scenario."""

    rows: Indices
    """One datum of each curve."""
    times: Array
    """(curves, points). They lie as densely as the readings do."""


def curves_of(readings: Readings) -> Curves | None:
    time, places, curves = readings.moments, readings.places, dict[object, list[int]]()
    names = [""] * len(time) if readings.boundary is None else readings.boundary
    for row in np.flatnonzero((time > START) & (readings.kind != "log_k")):
        key = readings.kind[row], readings.scenario[row], names[row], places[row].tobytes()
        curves.setdefault(key, []).append(row)
    rows, times, along = [], [], np.linspace(0, 1, CURVE_POINTS)
    for members in curves.values():
        if len(read := np.unique(time[members])) > 1:
            rows.append(members[0])
            times.append(np.interp(along, np.linspace(0, 1, len(read)), read))
    return Curves(np.array(rows), np.array(times)) if rows else None


class SampleMaps:
    """Turns the solutions at some times of each scenario into `Model.maps`.

    The heads are those at the nodes of the mesh. They and the budget stand at the last time.
    """

    def __init__(
        self,
        flow: Flow,
        at_nodes: sparse.csr_matrix,
        layout: Layout,
        bores: Bores,
        times: Sequence[ArrayLike],
    ) -> None:
        counts = [np.size(own) for own in times]
        self.scenario, self.time = np.repeat(np.arange(flow.idle), counts), np.hstack(times)
        """Those of each solution that is needed, in order."""
        self._last = np.cumsum(counts) - 1
        self._first = self._last + 1 - counts
        self._names = flow.stored_names()
        self._flow, self._at_nodes = flow, at_nodes

        (centres, self._at_bores), self._holding = bores.at_centres(), bores.at_nodes()
        moment, bore = np.indices((len(self.time), len(centres))).reshape(2, -1)
        self._losses = bores.losses(centres[bore], self.scenario[moment], self.time[moment])
        self._bases = None if flow.bottom is None else layout.affine(flow.bottom, centres)
        self._least_column = _EMPTY * bores.head_scale

    def __call__(self, p: Array, solutions: Iterable[Solution]) -> dict[str, Array]:
        """Each map is (scenarios, …, samples), for the samples in the columns of p."""
        lanes, mapped = p.shape[1], {*self._first, *self._last}
        heads, flows = {}, []
        in_bores = np.empty((len(self.time), self._at_bores.shape[0], lanes))
        dry, shortfall = np.empty((2, len(self.time), lanes))
        for row, solution in enumerate(solutions):
            if in_bores.size:
                in_bores[row] = self._at_bores @ solution.heads
            dry[row], shortfall[row] = solution.dry, solution.shortfall
            if row in mapped:
                heads[row] = self._at_nodes @ solution.heads * np.ones(lanes)
            if row in self._last:
                flows.append(self._flows(solution))
        if self._losses:
            levels = self._losses.corrected(Traced(p), Traced(in_bores.reshape(-1, lanes)))
            in_bores = levels.value.reshape(in_bores.shape)
        inside = np.flatnonzero(self._holding >= 0)
        for row, head in heads.items():
            head[inside] = in_bores[row, self._holding[inside]]

        first, last = (np.array([heads[row] for row in x]) for x in (self._first, self._last))
        found = {"head": last}
        for name in flows[0]:
            found[name] = np.array([own[name] * np.ones(lanes) for own in flows])
        if len(self.time) > len(self._last):
            found["drawdown"] = first - last
        elif len(last) > 1:
            found["drawdown"] = last[:1] - last
        if self._flow.can_run_dry:
            columns = in_bores - (self._bases.traced(Traced(p)).value if self._bases else 0)
            found |= self._dryness(dry, shortfall, (columns < self._least_column).any(axis=1))

        # A given flow is finite even where no head balances it.
        failed = ~np.isfinite(first + last).all(axis=1)
        for by_scenario in found.values():
            np.moveaxis(by_scenario, -1, 1)[failed] = np.nan
        for name in self._names.values() if len(last) > 1 else ():
            found[f"change/{name}"] = found[f"budget/{name}"] - found[f"budget/{name}"][:1]
        return found

    def _flows(self, solution: Solution) -> dict[str, Array]:
        flows, budget = {}, solution.budget
        for line, name in self._names.items():
            flows[f"budget/{name}"] = budget[line]
            flows[f"entering/{name}"] = solution.fluxes[line].clip(min=0).sum(axis=0)
            flows[f"leaving/{name}"] = solution.fluxes[line].clip(max=0).sum(axis=0)
        if self._flow.layers:
            flows["layers"] = layer_budgets(solution.state)
        return flows

    def _dryness(self, dry: Array, shortfall: Array, emptied: Array) -> dict[str, Array]:
        """Each scenario at the worst of its times."""
        dry, shortfall, emptied = (
            np.maximum.reduceat(1.0 * x, self._first).round(9).clip(min=0)
            for x in (dry, shortfall, emptied)
        )
        ran_dry = (dry > 0) | (shortfall > _SHORT) | (emptied > 0)
        return {"dry": dry, "shortfall": shortfall, "ran_dry": 1.0 * ran_dry}
