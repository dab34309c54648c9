"""A model's active cells, and the triangles on which its fields are sampled and mapped."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Cells:
    """A *place* is a cell in plan, numbered as MODFLOW does within a layer, but from 0."""

    shape: tuple[int, ...]
    """Layers, rows and columns; or layers and places."""
    number: Indices
    """(layers, places): each active cell's number, and −1 for the others."""
    levels: Array
    """(cells, 2): the top and the bottom."""
    areas: Array
    """Of each place."""
    mesh: Mesh
    """In world coordinates. Each place with an active cell is a fan of triangles."""
    owners: Indices
    """The place of each triangle. Its first node is that place's centre."""

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def layer(self) -> Indices:
        return np.nonzero(self.number >= 0)[0]

    @cached_property
    def place(self) -> Indices:
        return np.nonzero(self.number >= 0)[1]

    @cached_property
    def node(self) -> Indices:
        """The node of the mesh at the centre of each cell."""
        of_places = np.zeros(self.number.shape[1], int)
        of_places[self.owners] = self.mesh.cells[:, 0]
        return of_places[self.place]

    @property
    def thickness(self) -> Array:
        return self.levels[:, 0] - self.levels[:, 1]

    @property
    def layer_names(self) -> list[str]:
        return [f"layer {number}" for number in range(1, len(self.number) + 1)]

    def label(self, cell: int) -> str:
        """As MODFLOW's files have it, such as "2,14,7"."""
        in_plan = np.unravel_index(self.place[cell], self.shape[1:])
        return ",".join(str(index + 1) for index in (self.layer[cell], *in_plan))

    def spread(self, values: Array, elsewhere: float) -> Array:
        """The active cells' values as (layers, places)."""
        return np.where(self.number >= 0, values[self.number], elsewhere)

    @cached_property
    def to_nodes(self) -> sparse.csr_matrix:
        """From the cells to the nodes of each layer in turn, as the mean of those that meet there.

        A node at which a layer has no cell takes the value of the nearest.
        """
        points, nodes, cells = self.mesh.points, [], []
        for layer, number in enumerate(self.number):
            is_present, own = number[self.owners] >= 0, number[number >= 0]
            if len(own):
                met = self.mesh.cells[is_present].ravel()
                bare = np.setdiff1d(np.arange(len(points)), met)
                nearest = cKDTree(points[self.node[own]]).query(points[bare])[1]
                nodes += [layer * len(points) + met, layer * len(points) + bare]
                cells += [np.repeat(number[self.owners[is_present]], 3), own[nearest]]
        entries = np.concatenate(nodes), np.concatenate(cells)
        shape = len(self.number) * len(points), len(self)
        counts = sparse.csr_matrix((np.ones(len(entries[0])), entries), shape=shape)
        return sparse.diags(1 / np.ravel(counts.sum(axis=1)).clip(min=1)) @ counts

    def open_at(self, places: Array, conductivity: Array) -> sparse.csr_matrix:
        """For each point with its `Depth` (n, 5), the share of each cell in what is open there.

        The shares go by transmissivity. A row is empty if no active cell is open.
        """
        triangle = self.mesh.locate(places[:, :2])[0]
        column = self.number[:, self.owners[triangle]].T
        top, bottom = self.levels[column].transpose(2, 0, 1)
        layer, high, low = places[:, 2:].T[:, :, None]
        lengths = (np.minimum(top, high) - np.maximum(bottom, low)).clip(min=0)
        lengths = np.where(high == low, (bottom <= low) & (low <= top), lengths)
        is_named = (layer < 0) | (layer == np.arange(len(self.number)))
        shares = lengths * conductivity[column].clip(min=1e-30) * is_named * (column >= 0)
        rows, layers = np.nonzero(shares * (triangle[:, None] >= 0))
        shares = shares[rows, layers] / shares.sum(axis=1)[rows]
        return sparse.csr_matrix((shares, (rows, column[rows, layers])), (len(places), len(self)))
