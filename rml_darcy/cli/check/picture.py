"""A map of the mesh with its boundaries and wells, in which a misplaced one is plain to see."""

from itertools import combinations, cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from rml_darcy.cli.check.account import closed_facets
from rml_darcy.cli.check.histories import Curve, draw_curves
from rml_darcy.cli.check.layers import draw_layers
from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.atomic import WriteError
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.site import Site
from rml_darcy.inputs.observations import Observations
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.report.style import plain, styled

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442")
_MOST_LABELS = 40


@styled()
def draw_site(found: Survey, curves: list[Curve], path: Path) -> Path:
    """In plan, from the front if it is 3-D, and then in time. A folder gets a file check.png."""
    site, observations = found.site, found.observations
    path = path if path.suffix and not path.is_dir() else path / "check.png"
    views: list[tuple[list[int], Array | None]] = [([0, 1], None)]
    views += [([0, 2], None)] * (site.mesh.dimension == 3)
    close = _close_up(site)
    views += [([0, 1], close)] * (close is not None)
    kinds = list(dict.fromkeys(curve.panel for curve in curves))
    in_depth = [3.0] * (len(site.flow.layers) + 1) if site.flow.layers else []
    heights = [5.0] * len(views) + [2.2] * len(kinds) + in_depth
    figure = Figure(figsize=(8, sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if in_depth:
        draw_layers(list(panels[-len(in_depth) :]), site, close)
    for axes, kind in zip(panels[len(views) :], kinds, strict=False):
        if axes is not panels[len(views)]:
            axes.sharex(panels[len(views)])
        draw_curves(axes, [curve for curve in curves if curve.panel == kind], found)
    for axes, (view, limits) in zip(panels, views, strict=False):
        _draw_mesh(axes, site, view)
        _draw_points(axes, site, view)
        if close is None or limits is not None:
            _draw_names(axes, site, observations, view)
        if limits is not None:
            axes.set(xlim=limits[0], ylim=limits[1], title="Round the wells")
        axes.set(xlabel="x", ylabel="xyz"[view[1]], aspect="equal" if view[1] == 1 else "auto")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=6)
    figure.axes[0].legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110, bbox_inches="tight")
    except OSError as error:
        raise WriteError.of(path, error) from error
    except ValueError as error:
        raise InputError(f"The picture cannot be written to {path}: {error}") from None
    return path


def _close_up(site: Site) -> Array | None:
    """A square round the wells, where they are too close together to tell apart on the map."""
    points = np.vstack([layer[1] for layer in _layers(site)])[:, :2]
    width = np.ptp(points, axis=0).max() if len(points) else 0
    if not 0 < width < np.ptp(site.mesh.extent[:2], axis=1).max() / 8:
        return None
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return centre[:, None] + width * np.array([-0.7, 0.7])


def _draw_mesh(axes: Axes, site: Site, view: list[int]) -> None:
    mesh = site.mesh
    flat = mesh.dimension == 2
    cells = _edges(mesh, mesh.cells if flat else mesh.boundary, view)
    axes.add_collection(LineCollection(cells, colors="0.85", linewidths=0.4))
    if flat and len(closed := closed_facets(site)):
        outline = _edges(mesh, closed, view)
        axes.add_collection(LineCollection(outline, colors="0.3", linewidths=1, label="no flow"))
    parts = {
        f"{plain(name)}: {condition.label}": condition.simplices
        for name, condition in site.flow.boundaries.items()
    }
    parts |= {f"{plain(name)}: zone": mesh.cells[zone.cells] for name, zone in site.zones.items()}
    for (label, simplices), colour in zip(parts.items(), cycle(_COLOURS)):
        if flat and simplices.shape[1] == 3:
            # Leakage lies over all else, and must not hide it.
            shade = 0.1 if len(simplices) == len(mesh.cells) else 0.4
            area = PolyCollection(
                mesh.points[simplices], facecolors=colour, alpha=shade, label=label
            )
            axes.add_collection(area)
        else:
            lines, width = _edges(mesh, simplices, view), 3 if flat else 0.8
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, label=label))
    axes.autoscale()


def _layers(site: Site) -> list[tuple[str, Array, str, int, str]]:
    """For each kind of point: its label, its places, and its marker, size and colour."""
    readings = site.observations
    wells = [well.at for scenario in site.flow.scenarios for well in scenario]
    wishes = [wish.at for wish in site.predictions.values() if wish.at]
    layers = [
        ("pumping well", wells, "v", 70, "#d55e00"),
        ("measured head", readings.points[readings.kind == "head"], "o", 16, "black"),
        ("measured drawdown", readings.points[readings.kind == "drawdown"], "D", 16, "#56b4e9"),
        ("measured log κ", readings.points[readings.kind == "log_k"], "s", 60, "none"),
        ("prediction", wishes, "*", 130, "white"),
    ]
    return [
        (
            label,
            np.unique(np.reshape(points, (-1, site.mesh.dimension)), axis=0),
            marker,
            size,
            fill,
        )
        for label, points, marker, size, fill in layers
    ]


def _draw_points(axes: Axes, site: Site, view: list[int]) -> None:
    for label, points, marker, size, colour in _layers(site):
        if len(points):
            x, y = points[:, view].T
            axes.scatter(
                x, y, size, colour, marker=marker, edgecolors="black", label=label, zorder=3
            )


def _draw_names(axes: Axes, site: Site, observations: Observations, view: list[int]) -> None:
    measured = zip(map(tuple, site.observations.points), observations.names, strict=True)
    pumped = [(well.at, well.name) for scenario in site.flow.scenarios for well in scenario]
    drawn: dict[tuple[float, ...], str] = {}
    for named in (measured, pumped):
        labels = {at: name for at, name in named if name and np.isfinite(at).all()}
        drawn |= labels if len(labels) <= _MOST_LABELS else {}
    for at, name in drawn.items():
        x, y = np.array(at)[view]
        axes.annotate(plain(name), (x, y), (4, 4), textcoords="offset points", fontsize=7)


def _edges(mesh: Mesh, simplices: Indices, view: list[int]) -> Array:
    pairs = np.sort(simplices)[:, list(combinations(range(simplices.shape[1]), 2))]
    return mesh.points[:, view][np.unique(pairs.reshape(-1, 2), axis=0)]
