"""The layout of p, the vector that holds every sampled physical value of a site."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.grids.space import nodal
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.quantities import Quantity, Uncertain, evaluate, is_even, typical, uncertain_in
from rml_darcy.darcy.site import FieldPrior, RangePrior, Site, Zone


@dataclass(frozen=True)
class Region:
    """A zone, or what is left outside the zones, with its own entries of m."""

    prior: FieldPrior
    support: Indices
    """The cells that its Gaussian field covers. That of the rest runs on under the zones."""
    nodes: Indices
    """One for each entry."""
    entries: slice


class Layout:
    """p = (m, each scalar unknown, each unknown field at the nodes).

    m has an entry for each node of each region, so κ jumps where zones meet. A uniform region has
    one entry in all. A site with one region that is not uniform has m in the mesh's numbering.
    """

    def __init__(self, site: Site) -> None:
        self.mesh = mesh = site.field_mesh or site.mesh
        layers = site.layer_priors or (site.prior,)
        self.corners = np.empty((len(layers), *mesh.cells.shape), np.int64)
        """The entry of m at each corner of each cell, in each layer."""
        self.regions: list[Region] = []
        self.size = 0
        for layer, prior in enumerate(layers):
            zones = [zone for zone in site.zones.values() if zone.layer == layer]
            self._add_regions(self.corners[layer], prior, zones)
        self.m = slice(0, self.size)
        at_nodes = np.zeros((len(layers), len(mesh.points)), np.int64)
        for entries, corners in zip(at_nodes, self.corners, strict=True):
            np.maximum.at(entries, mesh.cells, corners)
        self.at_nodes = at_nodes.ravel()
        """The entry of m that is reported for each node of each layer in turn.

        Where regions meet, it is the later one's.
        """

        stated = uncertain_in([site.flow, [region.prior for region in self.regions]])
        named = {quantity.unknown.name: quantity for quantity in stated}
        self.scalars = tuple(u for u in named.values() if u.range is None)
        self.fields = tuple(u for u in named.values() if u.range is not None)
        self.places = {u.unknown.name: self._append(1) for u in self.scalars}
        self.places |= {u.unknown.name: self._append(len(mesh.points)) for u in self.fields}

    @property
    def is_plain(self) -> bool:
        """Whether p is a single Gaussian field at the nodes, with a known prior."""
        return not self.places and len(self.regions) == 1 and varies(self.regions[0].prior)

    def _add_regions(self, corners: Indices, prior: FieldPrior, zones: list[Zone]) -> None:
        """Those of one layer."""
        owner = np.zeros(len(corners), int)
        for number, zone in enumerate(zones, 1):
            owner[zone.cells] = number
        priors = [prior, *(zone.prior for zone in zones)]
        for number in np.unique(owner):
            cells = np.flatnonzero(owner == number)
            nodes, local = np.unique(self.mesh.cells[cells], return_inverse=True)
            if is_uniform(priors[number]):
                nodes, local = nodes[:1], 0 * local
            corners[cells] = self.size + local.reshape(len(cells), -1)
            support = cells if number else np.arange(len(owner))
            self.regions.append(Region(priors[number], support, nodes, self._append(len(nodes))))

    def _append(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def m_at(self, points: Array, layer: Indices | int = 0) -> sparse.csr_matrix:
        """The matrix that takes p to m at the points."""
        return self._m(*self.mesh.place(points), layer)

    def m_in_layers(self, points: Array) -> list[sparse.csr_matrix]:
        """The same, for each layer."""
        cells, place = self.mesh.place(points)
        return [self._m(cells, place, layer) for layer in range(len(self.corners))]

    def typical_m(self) -> Array:
        """A p whose m is the prior's mean, with any unknown in that at its median."""
        p = np.zeros(self.size)
        for region in self.regions:
            p[region.entries] = typical(region.prior.mean, self.mesh.points[region.nodes])
        return p

    def m_in_cells(self, mesh: Mesh, place: Array) -> sparse.csr_matrix:
        """The same, for the barycentric points `place` of each cell of a mesh in turn."""
        if mesh is self.mesh:
            cells = np.arange(len(mesh.cells))
            return self._m(np.repeat(cells, len(place)), np.tile(place, (len(cells), 1)))
        points = place @ mesh.points[mesh.cells]
        if mesh.parents is None:
            return self.m_at(points.reshape(-1, mesh.dimension))
        corners = self.mesh.points[self.mesh.cells[mesh.parents]]
        local = (points - corners[:, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])
        local = local.reshape(-1, mesh.dimension)
        return self._m(np.repeat(mesh.parents, len(place)), np.c_[1 - local.sum(axis=1), local])

    def _m(self, cells: Indices, place: Array, layer: Indices | int = 0) -> sparse.csr_matrix:
        starts = np.arange(len(cells) + 1) * self.corners.shape[2]
        entries = place.ravel(), self.corners[layer, cells].ravel(), starts
        return sparse.csr_matrix(entries, shape=(len(cells), self.size))

    def affine(self, quantity: Quantity, points: Array) -> Affine:
        """The quantity at the points, as a function of p."""
        if not isinstance(quantity, Uncertain):
            return Affine.known(evaluate(quantity, points), self.size)
        spread = sparse.coo_matrix(
            np.ones((len(points), 1)) if quantity.range is None else nodal(self.mesh).probe(points)
        )
        columns = spread.col + self.places[quantity.unknown.name].start
        shape = len(points), self.size
        matrix = sparse.csr_matrix((spread.data, (spread.row, columns)), shape=shape)
        base = evaluate(1.0 if quantity.base is None else quantity.base, points)
        if quantity.multiplies:
            return Affine.linear(sparse.diags(base) @ matrix)
        return Affine(base, SparseRows.of(matrix))

    def describe(self, p: Array) -> dict[str, Array]:
        """`Model.describe` for a stack of p."""
        described = {"m": p[:, self.at_nodes]}
        if self.scalars:
            described["unknowns"] = np.hstack([self._stated(u, p) for u in self.scalars])
        if self.fields:
            described["fields"] = np.stack([self._stated(u, p) for u in self.fields], axis=1)
        return described

    def scales(self, p: Array) -> Array:
        """How far each entry of p moves for one prior deviation; 1 for m."""
        scales = np.ones(self.size)
        for stated in self.scalars + self.fields:
            distribution, value = stated.unknown.distribution, self._stated(stated, p)
            slope = distribution.slope(distribution.standardise(value))
            scales[self.places[stated.unknown.name]] = (
                slope / value**2 if stated.inverted else slope
            )
        return np.abs(scales)

    def _stated(self, stated: Uncertain, p: Array) -> Array:
        """θ, in the units in which its distribution is stated."""
        values = p[..., self.places[stated.unknown.name]]
        return 1 / values if stated.inverted else values


def is_uniform(prior: FieldPrior) -> bool:
    """Whether m is one number, known or not."""
    return is_even(prior.mean) and not varies(prior)


def varies(prior: FieldPrior) -> bool:
    """Whether m may differ from its mean."""
    return not isinstance(prior, RangePrior) or prior.std != 0
