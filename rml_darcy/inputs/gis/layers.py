"""A site's vector layers, laid over a mesh that is given or that is made to follow them."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults
from rml_darcy.core.numbers import plainly
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.inputs.config.mesh import Layer
from rml_darcy.inputs.gis import crs as systems
from rml_darcy.inputs.gis import overlay, vectors
from rml_darcy.inputs.gis.extra import Geometry, shapely
from rml_darcy.inputs.gis.linework import Linework, draw
from rml_darcy.inputs.gis.vectors import LINES, POLYGONS
from rml_darcy.inputs.meshes.sizing import TOLERANCE, Sizing
from rml_darcy.inputs.meshes.triangulation import check_count, triangulate

GRAZES = ".grazes"
"""Under a key with this ending are the edges of the outline that stand for a stream just inside it.
They belong to the stream, unless another boundary has a better claim."""
LENGTHS = ".lengths"
"""Under a key with this ending is the length as drawn of each edge, and then of each graze."""
_DOUBTFUL = 0.15
"""The share by which an area in the mesh may differ from the file's unremarked."""
_ASTRAY = 0.5
"""A line may lie this far from its edges unremarked, as a share of what counts as a graze."""


def outline_crs(layer: Layer) -> str | None:
    found = vectors.read_shapes(Path(layer.file), layer.layer, layer.where, POLYGONS, LINES)
    crs = found.features.crs
    if crs and systems.parsed(crs).is_geographic:
        zone = systems.local_crs(shapely.get_coordinates(found.parts).mean(axis=0), crs)
        raise InputError(
            f"{layer.file} is in longitude and latitude. Set mesh.crs to the projection that your "
            f'other coordinates are in, or else to the UTM zone: crs = "{zone}"'
        )
    return crs


@dataclass
class Layers:
    crs: str | None
    along: dict[str, Layer]
    within: dict[str, Layer]
    stored: Collection[str] = ()
    """The keys of the digests of a folder's earlier run, whose boundaries must stay as they are."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def _counts_as_drawn(self) -> bool:
        """A folder of an earlier release counts the edges' own lengths, and keeps every branch."""
        return not self.stored or any(key.endswith(f"{LENGTHS}.file") for key in self.stored)

    def mesh(
        self, outline: Layer | Array, sizing: Sizing, inside: Array, earlier: Mesh | None = None
    ) -> tuple[Mesh, dict[str, Indices]]:
        """A mesh of an outline or an extent, and the facets or cells of each key."""
        site = self._outline(outline)
        near = shapely.dwithin(site, shapely.points(sizing.wells), sizing.precision)
        sizing = replace(sizing, wells=sizing.wells[near])
        check_count(np.ptp(np.reshape(site.bounds, (2, 2)), axis=0), sizing)
        shapes = self._shapes(site, TOLERANCE * sizing.size)
        fine = frozenset(key for key in shapes if key.startswith("flow.boundary."))
        linework = Linework(site, shapes, fine, self._counts_as_drawn)
        drawing, drawn = draw(linework, sizing, np.vstack([inside, sizing.wells]))
        mesh = triangulate(drawing, sizing, earlier)
        reach = 3 * sizing.precision
        facets = {key: overlay.facets_on(drawn[key], mesh, reach) for key in self.along}
        return mesh, self._completed(facets, sizing.size, shapes, mesh, site)

    def select(self, mesh: Mesh) -> dict[str, Indices]:
        """The facets or cells of each key, in a mesh that is given."""
        if not (self.along or self.within):
            return {}
        if self.along and mesh.dimension == 3:
            raise InputError(
                f"{next(iter(self.along))} needs a 2-D mesh. In 3-D, name a group or give a box"
            )
        site = overlay.footprint(mesh)
        cell = np.median(np.ptp(mesh.points[mesh.cells, :2], axis=1).max(axis=1))
        shapes = self._shapes(site, cell / 10)
        facets = {key: overlay.facets_near(_lines(shapes[key]), mesh, site) for key in self.along}
        return self._completed(facets, 2 * cell, shapes, mesh, site)

    def check_projection(self, mesh: Mesh) -> None:
        centre = mesh.extent[:2].mean(axis=1)
        if self.crs and not abs((ratio := systems.stretch(self.crs, centre)) - 1) < 0.02:
            self.warnings.append(
                f"At the site, lengths in {systems.name_of(self.crs)} are {ratio:.3g} times those "
                "on the ground, and so areas and flows are wrong. Is mesh.crs right? The UTM zone "
                f"there is {systems.local_crs(centre, self.crs)}"
            )

    def _read(self, key: str, layer: Layer, *dimensions: int) -> vectors.Shapes:
        found = vectors.read_shapes(Path(layer.file), layer.layer, layer.where, *dimensions)
        found = vectors.projected(found, self.crs)
        self.notes += [f"{key}: {note}" for note in found.notes]
        self.warnings += found.warnings
        return found

    def _outline(self, outline: Layer | Array) -> Geometry:
        if not isinstance(outline, Layer):
            return shapely.box(*outline.T.ravel())
        try:
            found = self._read("mesh.outline", outline, POLYGONS, LINES)
            site = shapely.union_all(vectors.on_site(found, None))
            if not (site := site if site.area else shapely.build_area(site)).area:
                raise InputError(f"{outline.file} has no polygon, and its lines do not close")
        except InputError as error:
            raise InputError(f"mesh.outline: {error}") from None
        if (count := shapely.get_num_geometries(site)) > 1:
            self.warnings.append(
                f"mesh.outline is in {count} pieces, between which no water flows. If the site is "
                f"only one of the features of {outline.file}, choose it with where"
            )
        return site

    def _shapes(self, site: Geometry, margin: float) -> dict[str, Geometry]:
        """Each key's lines or polygons. A line on the outline may miss it by the margin."""
        faults, shapes, reached = Faults(), {}, shapely.buffer(site, margin)
        for key, layer in (self.along | self.within).items():
            with faults.gathering(f"{key}: "):
                is_line = key in self.along
                found = self._read(key, layer, *[LINES] * is_line, POLYGONS)
                shapes[key] = vectors.on_site(found, reached)
                whole = _lines(shapes[key]) if is_line else shapely.union_all(shapes[key])
                there = shapely.intersection(whole, reached if is_line else site)
                if not (there.length if is_line else there.area):
                    bounds = shapely.total_bounds(found.parts)
                    raise vectors.misses(found.path, bounds, site.bounds)
        faults.raise_any()
        return shapes

    def _completed(
        self,
        facets: dict[str, Indices],
        graze: float,
        shapes: dict[str, Geometry],
        mesh: Mesh,
        site: Geometry,
    ) -> dict[str, Indices]:
        """With the cells of the polygons, and all held against the lengths and areas as drawn.

        A stream's stretches on the outline that are shorter than `graze` are set apart.
        """
        selected, grazes, lengths = {}, {}, dict[str, Any]()
        for key, edges in facets.items():
            apart = overlay.are_grazes(edges, mesh, graze)
            selected[key], edges = edges[~apart], edges[apart]
            inside = overlay.are_drawn_inside(edges, mesh, _lines(shapes[key]), site)
            if inside.any() and (not self.stored or f"{key}{GRAZES}.file" in self.stored):
                grazes[key + GRAZES] = edges[inside]
        selected |= {key: overlay.cells_within(shapes[key], mesh) for key in self.within}
        faults = Faults()
        for key, chosen in selected.items():
            if not len(chosen):
                faults.append(
                    f"{key} covers too little of the site for this mesh to show it. Make the"
                    f" mesh finer"
                )
            elif key in facets:
                edges = np.vstack([chosen, grazes.get(key + GRAZES, chosen[:0])])
                lines, margin = _lines(shapes[key]), TOLERANCE * graze
                drawn, strays = overlay.lengths_as_drawn(edges, mesh, lines, site, margin)
                if self._counts_as_drawn:
                    lengths[key + LENGTHS] = drawn
                self._compare_lines(key, mesh, edges, drawn.sum(), strays, _ASTRAY * graze)
            elif mesh.dimension == 2:
                area = shapely.area(shapely.polygons(mesh.points[mesh.cells[chosen]])).sum()
                whole = shapely.intersection(shapely.union_all(shapes[key]), site)
                self._compare_areas(key, area, whole.area)
        faults.raise_any()
        return selected | grazes | lengths

    def _compare_lines(
        self, key: str, mesh: Mesh, edges: Indices, drawn: float, strays: Array, allowed: float
    ) -> None:
        meshed = plainly(overlay.lengths_of(edges, mesh).sum(), 4)
        counted = "as drawn" if self._counts_as_drawn else "in the mesh"
        self.notes.append(
            f"{key}: its length is {meshed} in the mesh, and {plainly(drawn, 4)} as drawn. A "
            f"conductance or a flux counts the length {counted}"
        )
        if strays.max() > allowed:
            x, y = mesh.points[edges[strays.argmax()]].mean(axis=0)
            self.warnings.append(
                f"{key}: a part of it is {plainly(strays.max(), 2)} from the nearest of its edges, "
                f"at ({x:.8g}, {y:.8g}), and acts there. A finer mesh would follow it better"
            )

    def _compare_areas(self, key: str, meshed: float, drawn: float) -> None:
        sizes = f"{plainly(meshed, 4)} in the mesh, and {plainly(drawn, 4)} as drawn"
        text = f"{key}: its area is {sizes}"
        if abs(meshed - drawn) <= _DOUBTFUL * drawn:
            self.notes.append(text)
        else:
            self.warnings.append(f"{text}. A mesh of a smaller mesh.size would follow it better")


def _lines(shapes: Geometry) -> Geometry:
    """The lines as one geometry. Polygons stand for their borders."""
    whole = shapely.union_all(shapes)
    return whole.boundary if whole.area else whole
