"""One map to a figure, with contours and a key. The margins are fixed, which makes it quick."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.tri import Triangulation

from rml_darcy.core.arrays import Array
from rml_darcy.report.compass import draw_scale
from rml_darcy.report.maps import Chart, draw_wells, frame
from rml_darcy.report.style import plain
from rml_darcy.report.views import View

HALO = [withStroke(linewidth=2, foreground="white")]
_WATER = "#1f5fa8"
_LEFT, _BOTTOM, _TOP = 0.3, 0.3, 0.32
"""Inches round each map."""
_MOST_LEVELS = 13
_ROUND_NUMBERS = (
    [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8],
    [1, 1.5, 2, 3, 5, 7],
    [1, 2, 5],
    [1, 3],
    [1],
)


def sheet(where: Chart, width: float = 3.6, key: float = 0.9) -> tuple[Figure, list[Any]]:
    """Axes for each view, one above the other, with `key` inches free to their right."""
    aspects = [where.aspect(view) for view in where.views]
    if where.views[-1].screens is not None:  # several plans must share a page
        width = min(width, 2.8 / max(aspects[:-1]))
    across = min(width, 1.1 * width / aspects[0])
    size = np.array([_LEFT + across + key, sum(across * a + _BOTTOM + _TOP for a in aspects)])
    figure, axes, top = Figure(figsize=tuple(size)), [], size[1]
    for view, aspect in zip(where.views, aspects, strict=True):
        top -= _TOP + across * aspect
        panel = figure.add_axes(tuple([_LEFT, top, across, across * aspect] / np.tile(size, 2)))
        top -= _BOTTOM
        frame(panel, where, view)
        panel.set(xlabel="", ylabel="")
        panel.spines[:].set_visible(where.window is not None)
        panel.set_title(view.place, y=1, fontsize=8, loc="right")
        is_plan = view.is_plan and bool(where.unit)
        draw_scale(panel, where.limits(view)[0], where.unit, has_north=is_plan)
        panel.tick_params(labelsize=7.5, colors="0.35")
        panel.tick_params(axis="y", labelrotation=90)
        for label in panel.get_yticklabels():
            label.set_va("center")
        axes.append(panel)
    return figure, axes


def contour_map(
    where: Chart,
    values: Array,
    levels: Array,
    colours: str | Colormap,
    label: str,
    *,
    lines: bool = False,
) -> Figure:
    """Bands of colour between the `levels` of a field (nodes,); with `lines`, labelled contours."""
    figure, axes = sheet(where)
    low, high = where.span(values, 0)
    beyond = int(low < levels[0]) + 2 * int(high > levels[-1])
    extend = ("neither", "min", "max", "both")[beyond]
    palette = colormaps.get_cmap(colours)
    scale = BoundaryNorm(levels, palette.N, extend=extend)
    for panel, view in zip(axes, where.views, strict=True):
        triangles, seen = _finite(view, values)
        bands = panel.tricontourf(triangles, seen, levels, cmap=palette, norm=scale, extend=extend)
        if lines and len(crossed := levels[(levels > seen.min()) & (levels < seen.max())]):
            drawn = panel.tricontour(triangles, seen, crossed, colors="0.15", linewidths=0.5)
            for text in panel.clabel(drawn, fmt=tick, fontsize=7, inline=False):
                text.set(path_effects=HALO, clip_on=True)
        draw_features(panel, where, view)
        draw_wells(panel, where, view)
    key = colour_key(figure, bands, label)
    key.set_ticks(levels, labels=[tick(level) for level in levels])
    return figure


def pale(colours: str) -> Colormap:
    """Without its darkest colours, on which contours would not show."""
    return ListedColormap(colormaps[colours](np.linspace(0.03, 0.72, 256)))


def colour_key(figure: Figure, picture: Any, label: str) -> Any:
    """A colour bar to the right of a sheet's maps."""
    box, inch = figure.axes[0].get_position(), 1 / figure.get_figwidth()
    bottom = figure.axes[-1].get_position().y0
    key = figure.add_axes((box.x1 + 0.1 * inch, bottom, 0.14 * inch, box.y1 - bottom))
    key.tick_params(labelsize=8)
    figure.text(1 - 0.05 * inch, box.y1 + 0.1 / figure.get_figheight(), label, ha="right")
    return figure.colorbar(picture, cax=key, format=FuncFormatter(lambda level, _: tick(level)))


def draw_features(axes: Any, where: Chart, view: View) -> None:
    """The outline, the lakes, and the streams."""
    look = {"zorder": 2, "clip_on": where.window is not None}
    axes.add_collection(LineCollection(view.outline, colors="0.2", lw=0.7, **look))
    if not view.is_plan:
        return
    for cells in where.areas.values():
        axes.add_artist(area(cells, fc=_WATER, alpha=0.35, zorder=2))
    for name, facets in where.lines.items():
        if name not in where.fluxes:
            axes.add_collection(LineCollection(facets, colors=_WATER, lw=1.2, **look))


def area(cells: Array, **look: Any) -> PathPatch:
    """Triangles (n, 3, 2) as one shape, so that no seam shows between them."""
    return PathPatch(Path.make_compound_path_from_polys(cells), lw=0, antialiased=False, **look)


def name_points(axes: Any, named: Sequence[tuple[str, Sequence[float], dict[str, Any]]]) -> None:
    """Each (name, place, look) beside its place. One that would cover another is left out."""
    to_points = 72 / axes.figure.dpi
    dots = axes.transData.transform(np.reshape([at for _, at, _ in named], (-1, 2))) * to_points
    taken = np.hstack([dots - 2, dots + 2])
    right = axes.bbox.x1 * to_points
    for (name, place, look), (x, y) in zip(named, dots, strict=True):
        text = plain(name, 20)
        width = 4.8 * len(text)
        for dx, dy in ((4, 3), (-4 - width, 3), (4, -10), (-4 - width, -10)):
            box = np.array([x + dx, y + dy, x + dx + width, y + dy + 8])
            covers = np.all((box[:2] < taken[:, 2:]) & (box[2:] > taken[:, :2]), axis=1)
            if box[2] < right and box[0] > 0 and not covers.any():
                taken = np.vstack([taken, box])
                look = {"fontsize": 7.5, "path_effects": HALO, "zorder": 6} | look
                axes.annotate(text, place, (dx, dy), textcoords="offset points", **look)
                break


def even_levels(low: float, high: float) -> Array:
    locator = MaxNLocator(_MOST_LEVELS - 1, steps=[1, 2, 2.5, 5, 10])
    return np.asarray(locator.tick_values(*locator.nonsingular(low, high)))


def log_levels(low: float, high: float, most: int = _MOST_LEVELS) -> Array:
    """Round numbers from below `low` > 0 to above `high`, each about the same multiple apart."""
    if high < 2.5 * low:
        return even_levels(low, high)
    decades = 10.0 ** np.arange(np.floor(np.log10(low)) - 1, np.ceil(np.log10(high)) + 2)
    for steps in _ROUND_NUMBERS:
        levels = np.outer(decades, steps).ravel()
        levels = levels[levels.searchsorted(low, "right") - 1 : levels.searchsorted(high) + 1]
        if len(levels) <= most:
            break
    step = -(-len(levels) // most)
    return levels if step == 1 else levels[0] * 10.0 ** np.arange(0, len(levels) - 1 + step, step)


def _finite(view: View, values: Array) -> tuple[Triangulation, Array]:
    """The view without the triangles where the field has no value."""
    seen, whole = view.from_mesh @ values, view.joined
    if (known := np.isfinite(seen)).all():
        return whole, seen
    holes = ~known[whole.triangles].all(axis=1)
    filled = np.where(known, seen, np.nanmean(seen))
    return Triangulation(whole.x, whole.y, whole.triangles, holes), filled


def tick(level: float) -> str:
    return (f"{level:,.7g}" if abs(level) < 1e6 else f"{level:.2g}").replace("-", "−")
