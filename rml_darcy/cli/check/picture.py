"""A map of the mesh with its boundaries and wells, in which a misplaced one is plain to see."""

from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.atomic import WriteError
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.site import Exchange, FixedHead, Flux, HeadAt, Site
from rml_darcy.inputs.observations import Observations
from rml_darcy.report.style import plain, styled

_CONDITIONS = {FixedHead: "fixed head", Flux: "flux", Exchange: "exchange"}
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442")
_MOST_LABELS = 40


@styled()
def draw_site(site: Site, observations: Observations, path: Path) -> Path:
    """In plan and, for a 3-D site, also from the front. A folder gets a file check.png."""
    path = path if path.suffix and not path.is_dir() else path / "check.png"
    views = [[0, 1]] if site.mesh.dimension == 2 else [[0, 1], [0, 2]]
    figure = Figure(figsize=(8, 5 * len(views)), layout="constrained")
    for axes, view in zip(figure.subplots(len(views), squeeze=False)[:, 0], views, strict=True):
        _draw_mesh(axes, site, view)
        _draw_points(axes, site, observations, view)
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


def _draw_mesh(axes: Axes, site: Site, view: list[int]) -> None:
    mesh = site.mesh
    flat = mesh.dimension == 2
    cells = _edges(mesh, mesh.cells if flat else mesh.boundary, view)
    axes.add_collection(LineCollection(cells, colors="0.85", linewidths=0.4))
    if flat:
        outline = _edges(mesh, mesh.boundary, view)
        axes.add_collection(LineCollection(outline, colors="0.3", linewidths=1, label="no flow"))
    for place, (name, condition) in enumerate(site.flow.boundaries.items()):
        lines = LineCollection(
            _edges(mesh, condition.simplices, view),
            colors=_COLOURS[place % len(_COLOURS)],
            linewidths=3 if flat else 0.8,
            label=f"{plain(name)}: {_CONDITIONS[type(condition)]}",
        )
        axes.add_collection(lines)
    axes.autoscale()


def _draw_points(axes: Axes, site: Site, observations: Observations, view: list[int]) -> None:
    gauges = site.gauges
    wells = {well.at for scenario in site.flow.scenarios for well in scenario}
    wishes = [wish.at for wish in site.predictions.values() if isinstance(wish, HeadAt)]
    layers = [
        ("measured head", gauges.points[gauges.is_head], "o", 16, "black"),
        ("measured log κ", gauges.points[~gauges.is_head], "s", 60, "none"),
        ("pumping well", np.array(list(wells)), "v", 70, "#d55e00"),
        ("predicted head", np.array(wishes), "*", 130, "white"),
    ]
    for label, points, marker, size, colour in layers:
        if len(points):
            x, y = points[:, view].T
            axes.scatter(
                x, y, size, colour, marker=marker, edgecolors="black", label=label, zorder=3
            )

    labels = {
        tuple(p): name for p, name in zip(gauges.points, observations.names, strict=True) if name
    }
    if len(labels) <= _MOST_LABELS:
        for point, name in labels.items():
            x, y = np.array(point)[view]
            axes.annotate(plain(name), (x, y), (4, 4), textcoords="offset points", fontsize=7)


def _edges(mesh: Mesh, simplices: Indices, view: list[int]) -> Array:
    pairs = np.sort(simplices)[:, list(combinations(range(simplices.shape[1]), 2))]
    return mesh.points[:, view][np.unique(pairs.reshape(-1, 2), axis=0)]
