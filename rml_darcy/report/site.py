"""The maps that a client reads: the site, heads, drawdowns, the aquifer, and where to drill."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import h5py
import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from rml_darcy.core.arrays import Array
from rml_darcy.report.maps import WELLS, Chart, draw_wells
from rml_darcy.report.sheets import (
    HALO,
    area,
    contour_map,
    draw_features,
    even_levels,
    log_levels,
    name_points,
    pale,
    sheet,
)
from rml_darcy.report.style import PALETTE, Named, plain
from rml_darcy.report.terms import Terms
from rml_darcy.results import ensembles
from rml_darcy.results.ensembles import Ensemble, log_conductivity, mesh_of_maps, stored_mesh, texts
from rml_darcy.results.layers import cross_section, layer_names

MOST_MAPS = 6
"""Of drawdown, and of the worth of a well."""
_MOST_NAMED = 40
_MOST_KEYED = 10
_WATERS = ("#56B4E9", "#0072B2", "#009E73", "#332288", "#44AA99")
_EARTHS = ("#B5802F", "#CC79A7", "#999933", "#882255")
_SPREAD = "Purples"
_CHANCES = np.array([1.0, 5, 10, 25, 50, 75, 90, 95, 99])


def site_map(file: h5py.File, where: Chart) -> Figure:
    figure, axes = sheet(where, width=4.9, key=2.1)
    keys, zoomed = [], where.window is not None
    for panel, view in zip(axes, where.views, strict=True):
        panel.tripcolor(view.joined, np.zeros(len(view.joined.x)), cmap="Greys", vmin=-1, vmax=9)
        panel.add_collection(LineCollection(view.outline, colors="0.2", lw=0.8, clip_on=zoomed))
        draw_wells(panel, where, view, size=2.2)
    waters, earths = cycle(_WATERS), cycle(_EARTHS)
    plan, across = axes[0], where.views[0].axes
    for (name, cells), colour in zip(where.zones.items(), earths, strict=False):
        keys.append(plan.add_artist(area(cells, fc=colour, alpha=0.25, label=plain(name, 22))))
    for name, shapes in (where.areas | where.lines).items():
        colour = next(earths if name in where.fluxes else waters)
        if name in where.areas:
            keys.append(plan.add_artist(area(shapes, fc=colour, zorder=1.5, label=plain(name, 22))))
        else:
            line = LineCollection(shapes, colors=colour, lw=2.2, capstyle="round", zorder=2)
            line.set(label=plain(name, 22), clip_on=zoomed)
            keys.append(plan.add_collection(line))

    bold, faint = {"weight": "bold"}, {"color": "0.25"}
    names = [name for group in WELLS for name in texts(file, f"{group}/names")]
    pumps = dict(zip(names, where.pumped[:, across], strict=False))
    if len(pumps) > _MOST_NAMED:  # in a crowd, those that a scenario adds are the point
        pumps = {name: pumps[name] for name in texts(file, "scenarios/wells/names")}
    named = [(name, at, bold) for name, at in pumps.items() if name]
    observed = dict(zip(texts(file, "observations/names"), _places(file, across), strict=False))
    if len(observed) <= _MOST_NAMED:
        named += [(name, at, faint) for name, at in observed.items() if name and np.isfinite(at[0])]
    if added := file.get("scenarios/wells/points"):
        look = {"ms": 9, "mfc": PALETTE[3], "mec": "black", "mew": 0.5, "zorder": 4}
        plan.plot(*added[:][:, across].T, "v", label="well of a scenario", **look)
    if len(asked := where.asked[:, across]):
        plan.plot(*asked.T, "*", ms=11, mfc=PALETTE[1], mec="black", mew=0.5, label="prediction")
    name_points(plan, named)
    marks = [h for h in plan.get_legend_handles_labels()[0] if h not in keys]
    plan.legend(handles=keys[:_MOST_KEYED] + marks, loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure


def layer_map(file: h5py.File, where: Chart) -> Figure:
    """The section through the wells, with its line in plan."""
    mesh, view = stored_mesh(file) or mesh_of_maps(file), where.views[-1]
    where = replace(where, views=[*where.in_plan(mesh).views, view])
    figure, (plan, side) = sheet(where, width=4.9, key=1.6)
    draw_features(plan, where, where.views[0])
    plan.plot(*cross_section(file, mesh, where.window).points.T, color=PALETTE[3], lw=1.5)
    names = layer_names(file)
    owners = view.joined.triangles[:, 0] * len(names) // len(view.points)
    for number, (name, colour) in enumerate(zip(names, cycle(PALETTE))):
        cells = view.points[view.joined.triangles[owners == number]]
        side.add_artist(area(cells, fc=colour, alpha=0.5, label=plain(name, 18)))
    side.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    for panel, shown in zip((plan, side), where.views, strict=True):
        draw_wells(panel, where, shown)
    return figure


def head_maps(file: h5py.File, where: Chart, terms: Terms) -> Iterator[Named]:
    if "maps/head" not in file:
        return
    mean, std = (file["maps/head"][key][0] for key in ("mean", "std"))
    if np.ptp(mean) > 0:
        levels = even_levels(*where.span(mean))
        yield (
            "head",
            contour_map(where, mean, levels, pale("GnBu"), terms.label("head"), lines=True),
        )
        yield "head-std", _spread(where, std, terms.label("head", "standard deviation"))


def drawdown_maps(file: h5py.File, where: Chart, terms: Terms) -> Iterator[Named]:
    """Named by the number of their scenario."""
    if "maps/drawdown" not in file:
        return
    means, stds = (file["maps/drawdown"][key][:] for key in ("mean", "std"))
    for scenario in np.flatnonzero(np.nan_to_num(means).any(axis=1))[:MOST_MAPS]:
        yield f"drawdown-{scenario}", _cone(where, means[scenario], terms)
        spread = _spread(where, stds[scenario], terms.label("drawdown", "standard deviation"))
        yield f"drawdown-{scenario}-std", spread


def exceedance_maps(file: h5py.File, where: Chart, terms: Terms) -> Iterator[Named]:
    """The maps among the predictions, named by their number and that of each quantile."""
    for number, stored in enumerate(ensembles.drawdown_maps(file).values()):
        own = where.in_plan(mesh_of_maps(file)) if "layer" in stored.attrs else where
        if "probability" in stored:
            percent, label = 100 * stored["probability"][:], "chance (%)"
            yield f"chance-{number}", contour_map(own, percent, _CHANCES, pale("YlOrRd"), label)
        for level, values in enumerate(stored.get("quantiles", ())):
            yield f"quantile-{number}-{level}", _cone(own, values, terms)


def _cone(where: Chart, drawdown: Array, terms: Terms) -> Figure:
    low, high = where.span(drawdown)
    if low > -high / 50:  # a cone is steep at the well and wide at its foot
        foot = np.clip(where.span(drawdown, 0.1)[0], high / 100, high)
        levels, colours = log_levels(foot, high, 9), pale("YlOrBr")
    else:
        levels, colours = even_levels(-max(-low, high), max(-low, high)), colormaps["coolwarm"]
    return contour_map(where, drawdown, levels, colours, terms.label("drawdown"), lines=True)


def aquifer_maps(file: h5py.File, where: Chart, terms: Terms, answer: Ensemble) -> Iterator[Named]:
    """κ in real units, as the geometric mean and the factor of one standard deviation."""
    logs = answer.moments(quantity=log_conductivity(file))
    kappa, factor = np.exp(logs.mean.clip(-600, 600)), np.exp(logs.std.clip(max=600))
    label = terms.label(terms.kappa)
    yield "kappa", contour_map(where, kappa, log_levels(*where.span(kappa)), "viridis", label)
    levels = log_levels(*where.span(factor))
    yield "kappa-std", contour_map(where, factor, levels, _SPREAD, "uncertain by a factor of")


def field_maps(where: Chart, answer: Ensemble, labels: dict[str, str]) -> Iterator[Named]:
    """The other unknown fields, named by their number."""
    for number, (name, table) in enumerate(answer.fields().items()):
        found, label = answer.moments(table), labels[name]
        low, high = where.span(found.mean)
        levels = log_levels(low, high) if low > 0 else even_levels(low, high)
        yield f"field-{number}", contour_map(where, found.mean, levels, "viridis", label)
        yield f"field-{number}-std", _spread(where, found.std, "standard deviation")


def worth_maps(file: h5py.File, where: Chart, shown: list[int]) -> Iterator[Named]:
    """For the predictions with these numbers, after which they are named."""
    if "maps/worth" not in file:
        return
    worth, points = file["maps/worth"], mesh_of_maps(file).points
    for number in shown[:MOST_MAPS]:
        if not np.nan_to_num(percent := 100 * worth["reduction"][number]).any():
            continue
        most = np.nanmax(percent)
        levels = log_levels(most / 30, most)
        figure = contour_map(where, percent, levels, "YlGn", "variance removed (%)")
        look = {"ha": "center", "va": "center", "weight": "bold", "path_effects": HALO}
        ring = {"boxstyle": "circle,pad=0.15", "fc": "white", "lw": 0.8}
        for rank, node in enumerate(worth["best"][number], 1):
            if node >= 0:
                layer, at = node // len(points), points[node % len(points), where.views[0].axes]
                figure.axes[layer].annotate(rank, at, bbox=ring, fontsize=8, zorder=7, **look)
        yield f"worth-{number}", figure


def _spread(where: Chart, std: Array, label: str) -> Figure:
    return contour_map(where, std, even_levels(0, where.span(std, 0.01)[1]), _SPREAD, label)


def _places(file: h5py.File, axes: tuple[int, int]) -> Array:
    points: Array = file["observations/points"][:][:, axes]
    return points
