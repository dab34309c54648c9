"""Maps of fields on a mesh, side by side on one colour scale."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import h5py
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.report.style import panels
from rml_darcy.report.terms import terms_of
from rml_darcy.report.views import View, layer_views, views
from rml_darcy.results.ensembles import datasets, stored_config, stored_mesh
from rml_darcy.sampling.diagnostics.weighted import quantiles

FIELD_COLOURS = "viridis"
SPREAD_COLOURS = "magma"
WELLS = ("wells", "scenarios/wells")
"""The groups that hold the usual pumping wells, and those that scenarios add."""
_ROUND = [1, 2, 5, 10]
_MOST_MARKED = 400
"""More marks than this would hide the field."""
_SECTION_ASPECT = 0.45
_LOST = 12
"""Wells are lost in a mesh that is this many times as wide as they are spread."""


@dataclass(frozen=True)
class Chart:
    """What lies under and over a field in a map."""

    views: Sequence[View]
    observed: Array = field(default_factory=lambda: np.empty((0, 3)))
    pumped: Array = field(default_factory=lambda: np.empty((0, 3)))
    asked: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Where predictions are made."""
    lines: dict[str, Array] = field(default_factory=dict)
    """The facets (n, 2, 2) of each boundary or stream."""
    fluxes: Sequence[str] = ()
    """Those of `lines` that are a stated inflow, not open water."""
    areas: dict[str, Array] = field(default_factory=dict)
    """The cells (n, 3, 2) of each lake, as `zones` has those of each zone."""
    zones: dict[str, Array] = field(default_factory=dict)
    window: Array | None = None
    """The ends (2, 2) of x and y that are shown, if not all."""
    unit: str = ""
    """That of the coordinates. A site that has one is taken to have north along y."""

    def in_plan(self, mesh: Mesh) -> "Chart":
        """For what has one value at each node, even on a layered site."""
        return replace(self, views=views(mesh))

    def limits(self, view: View) -> Array:
        """The ends (2, 2) of what is shown across and up."""
        ends = np.column_stack([view.points.min(axis=0), view.points.max(axis=0)])
        for row, axis in enumerate(view.axes):
            if self.window is not None and axis < 2:
                ends[row] = self.window[axis].clip(*ends[row])
        return ends

    def aspect(self, view: View) -> float:
        """Height over width: true to scale, unless the picture would be a sliver."""
        if view.screens is not None:
            return _SECTION_ASPECT
        width, height = np.ptp(self.limits(view), axis=1)
        return float(np.clip(height / width, 0.25, 2.0))

    def span(self, values: Array, spare: float = 0.002) -> tuple[float, float]:
        """The range of a field where it is shown, but for this share of the area at each end.

        So the few metres round a well do not take up the colour scale.
        """
        seen, areas = [], []
        for view in self.views:
            (low, high), triangles = self.limits(view).T, view.joined.triangles
            corners = view.points[triangles].clip(low, high)
            area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
            inside = np.all(corners == view.points[triangles], axis=2)
            seen.append((view.from_mesh @ values)[triangles][inside])
            areas.append((inside * area[:, None] / (area.sum() or 1))[inside])
        shown, weights = np.concatenate(seen), np.concatenate(areas)
        if not (weights := weights * np.isfinite(shown)).any():
            return float(np.nanmin(values)), float(np.nanmax(values))
        low, high = quantiles(shown[:, None], weights, [spare, 1 - spare])[:, 0]
        return low, high


def chart(file: h5py.File) -> Chart | None:
    """A run's mesh, wells and waters, or None if it has no mesh."""
    if (mesh := stored_mesh(file)) is None:
        return None

    def places(path: str) -> Array:
        points = file[path][:] if path in file else np.empty((0, mesh.dimension))
        known: Array = points[np.isfinite(points).all(axis=1)]
        return known

    def parts(path: str) -> dict[str, Indices]:
        return datasets(file[path]) if path in file and mesh.dimension == 2 else {}

    conditions = stored_config(file).get("flow", {}).get("boundary", {})
    observed, asked = places("observations/points"), places("predictions/points")
    pumped = np.vstack([places(f"{group}/points") for group in WELLS])
    marks = np.vstack([observed, pumped, asked])
    window = _window(marks[:, :2], mesh.extent[:2]) if len(pumped) else None
    return Chart(
        views_of(file, mesh, window),
        np.unique(observed, axis=0),
        pumped,
        asked,
        lines={name: mesh.points[nodes] for name, nodes in parts("mesh/boundaries").items()},
        fluxes=[
            name
            for name, condition in conditions.items()
            if {"flux", "total_flux"} & set(condition)
        ],
        areas={name: mesh.points[mesh.cells[n]] for name, n in parts("mesh/areas").items()},
        zones={name: mesh.points[mesh.cells[n]] for name, n in parts("mesh/zones").items()},
        window=window,
        unit=terms_of(file).length,
    )


def views_of(file: h5py.File, mesh: Mesh, window: Array | None) -> list[View]:
    return layer_views(file, mesh, window) if "layers" in file else views(mesh)


def _window(wells: Array, extent: Array) -> Array | None:
    """Round the wells, if they are lost in the mesh, as in a test of an unbounded aquifer."""
    size = np.ptp(extent, axis=1).max()
    spread = np.ptp(wells, axis=0).max() or size / 1000
    if spread > size / _LOST:
        return None
    centre = (wells.min(axis=0) + wells.max(axis=0)) / 2
    return np.column_stack([centre - spread, centre + spread])


def shared_scale(fields: Iterable[Array], low: float | None = None) -> Normalize:
    values = np.concatenate(list(fields))
    low = values.min() if low is None else low
    return Normalize(low, values.max() if values.max() > low else low + 1)


def draw_map(
    axes: Any, where: Chart, values: Array, scale: Normalize, colours: str, view: int = 0
) -> Any:
    """One field (nodes,) on `axes`. Returns what a colour bar needs."""
    seen = where.views[view]
    picture = axes.tripcolor(
        seen.triangles, seen.corners @ values, shading="gouraud", cmap=colours, norm=scale
    )
    draw_wells(axes, where, seen)
    frame(axes, where, seen)
    return picture


def draw_wells(axes: Any, where: Chart, view: View, size: float = 1.0) -> None:
    if view.screens is not None:
        for line in view.screens:
            axes.plot(*line.T, color="black", lw=1.5, marker="_", ms=4, zorder=3)
        return
    for points, marker, area, label in (
        (where.observed, "o", 9, "measurement"),
        (where.pumped, "v", 36 if len(where.pumped) < 20 else 12, "pumping well"),
    ):
        if 0 < len(points) <= _MOST_MARKED:
            x, y = points[:, view.axes].T
            look = {"c": "white", "ec": "black", "lw": 0.5, "clip_on": False, "zorder": 3}
            axes.scatter(x, y, s=area * size, marker=marker, label=label, **look)


def frame(axes: Any, where: Chart, view: View) -> None:
    across, up = where.limits(view)
    axes.set(xlim=across, ylim=up, box_aspect=where.aspect(view))
    axes.set(xlabel="xyz"[view.axes[0]], ylabel="xyz"[view.axes[1]])
    axes.xaxis.set_major_locator(MaxNLocator(2 if np.abs(across).max() > 1e4 else 3, steps=_ROUND))
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=_ROUND))


def map_figure(
    where: Chart,
    fields: dict[str, Array],
    label: str,
    colours: str = FIELD_COLOURS,
    scale: Normalize | None = None,
) -> Figure:
    """The fields in a row, each under its title, with a row for each view."""
    scale = scale or shared_scale(fields.values())
    count, aspects = len(fields), [where.aspect(view) for view in where.views]
    width = 2.3 / max(1.0, aspects[0]) ** 0.5
    size = (width + 1.3 / count, width * float(np.mean(aspects)) + 0.6)
    figure, axes = panels(count * len(aspects), count, size, height_ratios=aspects, sharey="row")
    for number, (title, values) in enumerate(fields.items()):
        for row, view in enumerate(where.views):
            panel = axes[row * count + number]
            picture = draw_map(panel, where, values, scale, colours, row)
            panel.set_title(", ".join(filter(None, [title, view.place])))
            if number:
                panel.set_ylabel("")
    colour_bar(picture, axes, label)
    return figure


def colour_bar(picture: Any, axes: list[Any], label: str) -> None:
    figure = axes[0].figure
    slender = 7 * figure.get_figheight()
    figure.colorbar(picture, ax=axes, label=label, aspect=slender, shrink=0.8, pad=0.015)
