"""Maps of paths and capture zones."""

from collections.abc import Iterator
from dataclasses import replace

import h5py
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rml_darcy.report.maps import Chart, draw_wells
from rml_darcy.report.sheets import draw_features, sheet
from rml_darcy.report.site import MOST_MAPS
from rml_darcy.report.style import Named
from rml_darcy.results.paths import CHANCES, StoredPaths, stored_paths

_SHADES = ("#fee8c8", "#fdbb84", "#e34a33")


def path_maps(file: h5py.File, plan: Chart) -> Iterator[Named]:
    """Named by the number of their prediction. The zones come first."""
    drawn = sorted((x for x in stored_paths(file) if x.lines), key=lambda x: not x.is_zone)
    for paths in drawn[: 2 * MOST_MAPS]:
        yield f"paths-{paths.number}", _figure(paths, plan)


def _figure(paths: StoredPaths, plan: Chart) -> Figure:
    points = np.vstack(paths.lines)
    middle, half = (points.min(axis=0) + points.max(axis=0)) / 2, 0.7 * np.ptp(points, axis=0).max()
    where = replace(plan, window=middle[:, None] + [-half, half])
    figure, (axes,) = sheet(where)
    if paths.is_zone:
        x, y, chance = (paths.group[key][:] for key in ("x", "y", "probability"))
        axes.contourf(x, y, chance, [*CHANCES, 1.01], colors=_SHADES, alpha=0.85)
        keys = [Patch(fc=c, label=f"{p:.0%}") for c, p in zip(_SHADES, CHANCES, strict=True)]
        axes.legend(handles=keys, title="chance", loc="upper left", bbox_to_anchor=(1, 1))
    else:
        axes.plot(*points[0], "*", ms=10, mfc="white", mec="black", zorder=4)
    axes.add_collection(LineCollection(paths.lines, colors="0.15", lw=0.4, alpha=0.5, zorder=0.9))
    draw_features(axes, where, where.views[0])
    draw_wells(axes, where, where.views[0])
    for marks in axes.collections:
        marks.set_clip_on(True)
    return figure
