"""The observation operator: how a table of readings follows from the solution and from p."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.tape import Traced, times
from rml_darcy.darcy.observables import KINDS
from rml_darcy.darcy.observables.bores import Bores
from rml_darcy.darcy.observables.local import LocalTerm
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.solvers.requests import Requests


class ObservationOperator:
    """readings = sums × (the answers to the requests + the wells' losses) + the local terms."""

    def __init__(
        self,
        readings: Readings,
        flow: Flow,
        probe: Callable[[Array], sparse.csr_matrix],
        layout: Layout,
        bores: Bores,
    ) -> None:
        """`probe` gives the heads at points, which on a layered site come with their depths."""
        self.size = len(readings)
        row, weight, scenario, time = _summands(readings, flow)
        at_point = np.array([KINDS[kind].is_at_point for kind in readings.kind[row]], bool)
        located = readings.places if flow.layers else readings.points
        centred = bores.centred(located[row[at_point]])
        places, place = np.unique(centred, axis=0, return_inverse=True)
        names = [] if readings.boundary is None else list(readings.boundary[row[~at_point]])
        lines = tuple(dict.fromkeys(names))
        output = np.zeros(len(row), int)
        output[at_point] = place.ravel()
        output[~at_point] = [len(places) + lines.index(name) for name in names]

        wanted = np.column_stack([output, scenario, time])
        asked, request = np.unique(wanted, axis=0, return_inverse=True)
        sums = sparse.csr_matrix((weight, (row, request.ravel())), shape=(self.size, len(asked)))
        self.sums = SparseRows.of(sums)
        by_scenario = sparse.csr_matrix((weight, (row, scenario)), (self.size, flow.idle + 1))
        outputs, scenarios = asked[:, :2].T.astype(int)
        needs_start = bool(by_scenario.count_nonzero())
        self.requests = Requests(probe(places), lines, outputs, scenarios, asked[:, 2], needs_start)

        nowhere = np.full((len(lines), places.shape[1]), np.nan)
        self._losses = bores.losses(np.vstack([places, nowhere])[outputs], scenarios, asked[:, 2])
        self._local = []
        for name, kind in KINDS.items():
            rows = np.flatnonzero(readings.kind == name)
            if len(rows) and (function := kind.function_of_m(flow.transform)):
                m = Affine.linear(layout.m_at(readings.points[rows], _layers(readings[rows], flow)))
                scatter = SparseRows.of(sparse.identity(self.size, format="csc")[:, rows])
                self._local.append(LocalTerm(((m, function),), scatter))

    def __call__(self, p: Traced, answers: Traced) -> Traced:
        if self._losses:
            answers = self._losses.corrected(p, answers)
        readings = times(self.sums, answers)
        for term in self._local:
            readings += times(term.scatter, term.products(p))
        return readings

    def confined_local_terms(self) -> list[LocalTerm]:
        """All that needs no solve. In confined flow that includes the wells' losses."""
        if self._losses is None:
            return self._local
        scatter = self.sums.matrix() @ self._losses.rise.scatter.matrix()
        return [*self._local, replace(self._losses.rise, scatter=SparseRows.of(scatter))]


def _layers(readings: Readings, flow: Flow) -> Indices | int:
    """The layer that holds the most of each reading's depth."""
    if not flow.layers:
        return 0
    lengths = flow.layers.overlaps(readings.points, readings.places[:, -3:])[0]
    owners = flow.layers.sheets[0]
    return np.asarray((lengths @ np.eye(len(flow.layers))[owners]).argmax(axis=1))


def _summands(readings: Readings, flow: Flow) -> tuple[Indices, Array, Indices, Array]:
    """The row, weight, scenario and time of every summand that counts."""
    tables = [np.empty((4, 0))]
    for name, kind in KINDS.items():
        rows = np.flatnonzero(readings.kind == name)
        for summand in kind.summands(readings[rows], flow):
            tables.append(np.array(np.broadcast_arrays(rows, *summand), float))
    table = np.hstack(tables)
    row, weight, scenario, time = table[:, table[1] != 0]
    return row.astype(int), weight, scenario.astype(int), time
