"""A groundwater-flow model of MODFLOW 6, as the terms of each of its time steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.dissection import Pattern, dissect
from rml_darcy.darcy.modflow.cells import Cells
from rml_darcy.darcy.modflow.terms.connections import Connections
from rml_darcy.darcy.modflow.terms.exchanges import Exchanges
from rml_darcy.darcy.modflow.terms.storage import Storage
from rml_darcy.darcy.modflow.terms.streams import Streams
from rml_darcy.darcy.modflow.terms.term import FIRST_PACKAGE, K33, SS, SY, CellTerm, K


@dataclass(frozen=True)
class Package:
    """One that has a line in the budget."""

    name: str
    kind: str
    """Its type, such as "riv"."""
    block: int
    boundnames: tuple[str, ...] = ()
    reaches: int = 0
    """How many of a stream's reaches are routed."""
    is_held: bool = False
    """Whether it is held at what one run of MODFLOW gave."""


@dataclass(frozen=True, eq=False)
class Step:
    start: float
    end: float
    connections: Connections
    exchanges: Exchanges
    streams: tuple[Streams, ...]
    storage: Storage | None
    """None if the step is steady."""
    fixed: Exchanges
    """The cells of CHD, each with its head as the stage. No other boundary acts in them."""

    @property
    def terms(self) -> list[CellTerm]:
        stored = [self.storage] if self.storage else []
        return [self.connections, self.exchanges, *self.streams, *stored]


@dataclass(frozen=True, eq=False)
class Simulation:
    """A *state* is the head in each cell, and then the inflow of each reach."""

    cells: Cells
    conductivity: Array
    """The horizontal one of each cell."""
    k33_follows_k: bool
    """Whether the model states no vertical conductivity, or states it as a ratio."""
    packages: tuple[Package, ...]
    steps: tuple[Step, ...]
    initial: Array
    """The starting heads."""
    is_newton: bool
    approximated: tuple[str, ...] = ()
    states: Array | None = None
    """(steps + 1, size): the solution at the model's own values, which guides Newton's method."""

    @property
    def size(self) -> int:
        return len(self.cells) + sum(package.reaches for package in self.packages)

    @property
    def blocks(self) -> int:
        return FIRST_PACKAGE + len(self.packages)

    @property
    def is_transient(self) -> bool:
        return any(step.storage for step in self.steps)

    @cached_property
    def height(self) -> float:
        """The range of the model's levels and heads, which sets the scale of a change."""
        cells = len(self.cells)
        heads = self.initial if self.states is None else self.states[1:, :cells]
        return float(np.ptp(np.append(self.cells.levels, np.quantile(heads, [0.1, 0.9]))))

    @cached_property
    def times(self) -> Array:
        """Time 0, and the end of each step."""
        return np.array([0.0, *(step.end for step in self.steps)])

    @cached_property
    def pattern(self) -> Pattern:
        """That of the factors of Newton's matrix, in any step."""
        cells, distinct = self.cells, {id(step.connections): step for step in self.steps}
        pairs = [np.repeat(np.arange(self.size), 2).reshape(-1, 2)]
        pairs += [step.connections.pairs for step in distinct.values()]
        nodes = np.append(cells.node, np.zeros(self.size - len(cells), int))
        for streams in self.steps[0].streams:
            reaches = streams.first + np.arange(len(streams.cell))
            upstream, downstream = streams.links.T
            nodes[reaches] = cells.node[streams.cell]
            pairs += [reaches[streams.links], np.column_stack([reaches, streams.cell])]
            pairs.append(np.column_stack([reaches[downstream], streams.cell[upstream]]))
        joined = np.unique(np.vstack(pairs), axis=0)
        corners = cells.mesh.points[nodes[joined]] - cells.mesh.points.mean(axis=0)
        return dissect(joined, corners, np.ones(self.size, bool), search=True)


def cells_with(blocks: tuple[int, ...], simulation: Simulation) -> Indices:
    """Those in which a property or some packages play a part, at any time."""
    if blocks[0] in (K, K33):
        connections = simulation.steps[0].connections
        kept = connections.is_vertical if blocks[0] == K33 else slice(None)
        return np.unique(connections.pairs[kept])
    if blocks[0] in (SS, SY):
        storage = next((step.storage for step in simulation.steps if step.storage), None)
        if storage is None:
            return np.empty(0, int)
        drainable = storage.drainable * storage.is_convertible
        return np.flatnonzero(storage.elastic if blocks[0] == SS else drainable)
    cells = [x.cell[x.beds[:, 0] > 0] for x in simulation.steps[0].streams if x.block in blocks]
    for step in simulation.steps:
        cells += [x.cell[np.isin(x.block, blocks)] for x in (step.exchanges, step.fixed)]
    return np.unique(np.concatenate(cells))
