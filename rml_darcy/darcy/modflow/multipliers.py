"""The unknown multipliers of a model's own values, as a Gaussian prior.

x holds each field at the centres of its cells, and then each single number, all in prior
deviations. The logarithms of the multipliers are a sparse matrix times x.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.lanes import each_row
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.modflow.simulation import Simulation
from rml_darcy.darcy.modflow.terms.term import FIRST_PACKAGE, ONES, K
from rml_darcy.darcy.parameters.matern import Operator, Root
from rml_darcy.sampling.problem.distributions import Lognormal, Unknown


@dataclass(frozen=True)
class Multiplier:
    """factorᶻ, where z is standard normal: one number, or with a range a Matérn field."""

    name: str
    blocks: tuple[int, ...]
    layers: tuple[int, ...]
    factor: float
    range: float | None = None


@dataclass(frozen=True)
class _UnknownField:
    name: str
    stated: Multiplier
    root: Root
    nodes: Indices
    """The centres at which it is used."""
    entries: slice


class Multipliers:
    """A `Prior`. A property has a field of its own in each layer, and a package one in plan."""

    def __init__(self, simulation: Simulation, stated: Sequence[Multiplier]) -> None:
        self._simulation, cells = simulation, simulation.cells
        self._fields: list[_UnknownField] = []
        self._entries: list[tuple[Array, Indices, Indices]] = []
        self._size = 0
        lengths = {one.range for one in stated if one.range}
        roots = {length: Operator.of(cells.mesh, length, 0.0).root() for length in lengths}
        for one, root in ((one, roots[one.range]) for one in stated if one.range):
            by_layer = {f"{one.name} in {cells.layer_names[k]}": (k,) for k in one.layers}
            parts = by_layer if one.blocks[0] < FIRST_PACKAGE else {one.name: one.layers}
            for name, layers in parts.items():
                chosen = np.flatnonzero(np.isin(cells.layer, layers))
                nodes, local = np.unique(cells.node[chosen], return_inverse=True)
                entries = self._append(one, chosen, local, len(nodes))
                self._fields.append(_UnknownField(name, one, root, nodes, entries))
        numbers = [one for one in stated if not one.range]
        for one in numbers:
            chosen = np.flatnonzero(np.isin(cells.layer, one.layers))
            self._append(one, chosen, 0 * chosen, 1)

        self.unknowns = tuple(Unknown(one.name, Lognormal(1.0, one.factor)) for one in numbers)
        self.mean = np.zeros(self._size)
        self.dimension = len(self._fields) * len(cells.mesh.points) + len(numbers)
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        shape = (simulation.blocks - ONES) * simulation.size, self._size
        self.to_logs = SparseRows.of(sparse.coo_matrix((values, (rows, columns)), shape))

    def _append(self, stated: Multiplier, cells: Indices, local: Indices, count: int) -> slice:
        for block in stated.blocks:
            rows = (block - ONES) * self._simulation.size + cells
            slopes = np.full(len(cells), np.log(stated.factor))
            self._entries.append((slopes, rows, self._size + local))
        self._size += count
        return slice(self._size - count, self._size)

    def colour(self, whitened: Array) -> Array:
        nodes, parts = len(self._simulation.cells.mesh.points), []
        for number, field in enumerate(self._fields):
            noise = whitened[:, number * nodes : (number + 1) * nodes]
            parts.append(each_row(field.root.times, noise, nodes)[:, field.nodes])
        return np.ascontiguousarray(np.hstack([*parts, whitened[:, len(self._fields) * nodes :]]))

    def colour_transposed(self, gradients: Array) -> Array:
        nodes, parts = len(self._simulation.cells.mesh.points), []
        for field in self._fields:
            at_nodes = np.zeros((len(gradients), nodes))
            at_nodes[:, field.nodes] = gradients[:, field.entries]
            parts.append(each_row(field.root.transposed_times, at_nodes, nodes))
        return np.hstack([*parts, gradients[:, self._size - len(self.unknowns) :]])

    def logs(self, x: Array) -> Array:
        """For a stack, those of each block from `ONES` on, (k, blocks, cells)."""
        simulation = self._simulation
        flat = each_row(self.to_logs.times, x, len(self.to_logs.starts) - 1)
        return flat.reshape(len(x), -1, simulation.size)[:, :, : len(simulation.cells)]

    @property
    def field_names(self) -> tuple[str, ...]:
        return tuple(field.name for field, _ in self._others)

    def describe(self, x: Array) -> dict[str, Array]:
        """`Model.describe`, in which m is log K at the nodes of each layer."""
        simulation = self._simulation
        log_k = np.log(simulation.conductivity.clip(min=1e-30)) + self.logs(x)[:, K - ONES]
        described = {"m": np.ascontiguousarray((simulation.cells.to_nodes @ log_k.T).T)}
        if self.unknowns:
            pairs = zip(self.unknowns, x.T[-len(self.unknowns) :], strict=True)
            described["unknowns"] = np.column_stack([u.distribution.value(z) for u, z in pairs])
        if self._others:
            fields = [field.stated.factor ** x[:, nearest] for field, nearest in self._others]
            described["fields"] = np.stack(fields, axis=1)
        return described

    @cached_property
    def _others(self) -> list[tuple[_UnknownField, Indices]]:
        """The fields other than K, each with its entry of x that is nearest to each node."""
        points = self._simulation.cells.mesh.points
        return [
            (field, field.entries.start + cKDTree(points[field.nodes]).query(points)[1])
            for field in self._fields
            if K not in field.stated.blocks
        ]
