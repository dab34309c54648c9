"""Maps of fields on a mesh, side by side on one colour scale."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rml_darcy.core.arrays import Array
from rml_darcy.report.style import panels
from rml_darcy.report.views import View, views
from rml_darcy.results.ensembles import stored_mesh

FIELD_COLOURS = "viridis"
SPREAD_COLOURS = "magma"
_ROUND = [1, 2, 5, 10]
_MOST_MARKED = 400
"""More marks than this would hide the field."""


@dataclass(frozen=True)
class Chart:
    """What lies under and over a field in a map."""

    views: Sequence[View]
    observed: Array = field(default_factory=lambda: np.empty((0, 3)))
    pumped: Array = field(default_factory=lambda: np.empty((0, 3)))


def chart(file: h5py.File) -> Chart | None:
    """A run's mesh and wells, or None if it has no mesh."""
    if (mesh := stored_mesh(file)) is None:
        return None
    paths = {"observed": "observations/points", "pumped": "wells/points"}
    return Chart(views(mesh), **{key: file[path][:] for key, path in paths.items() if path in file})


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
    for points, marker, size in ((where.observed, "o", 9), (where.pumped, "v", 36)):
        if 0 < len(points) <= _MOST_MARKED:
            x, y = points[:, seen.axes].T
            axes.scatter(x, y, s=size, c="white", marker=marker, ec="black", lw=0.5, clip_on=False)
    x, y = seen.triangles.x, seen.triangles.y
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), box_aspect=seen.aspect)
    axes.set(xlabel="xyz"[seen.axes[0]], ylabel="xyz"[seen.axes[1]])
    axes.xaxis.set_major_locator(MaxNLocator(2 if np.abs(x).max() > 1e4 else 3, steps=_ROUND))
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=_ROUND))
    return picture


def map_figure(
    where: Chart,
    fields: dict[str, Array],
    label: str,
    colours: str = FIELD_COLOURS,
    scale: Normalize | None = None,
) -> Figure:
    """The fields in a row, each under its title, with a row for each view."""
    scale = scale or shared_scale(fields.values())
    count, aspects = len(fields), [view.aspect for view in where.views]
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
