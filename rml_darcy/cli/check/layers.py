"""The thickness of each layer in plan, and a section through the wells with their screens."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from rml_darcy.darcy.site import Site
from rml_darcy.inputs.prepare.statement import stated_layers
from rml_darcy.report.style import PALETTE, plain
from rml_darcy.results.layers import cross_section


def draw_layers(panels: list[Axes], site: Site, window: np.ndarray | None) -> None:
    """There is a panel for each layer, and then one for the section."""
    mesh, stated = site.mesh, stated_layers(site)
    stored = stated | {"mesh/points": mesh.points, "mesh/cells": mesh.cells}
    section, (*plans, side) = cross_section(stored, mesh, window), panels
    thicknesses = -np.diff(stated["layers/surfaces"].mean(axis=2), axis=0)
    along, colours = section.points[:, section.axis], cycle(PALETTE)
    for number, (axes, name) in enumerate(zip(plans, stated["layers/names"], strict=True)):
        is_present = thicknesses[number] > 1e-9
        cells, shown = mesh.cells[is_present], thicknesses[number, is_present]
        picture = axes.tripcolor(*mesh.points.T, cells, shown, vmin=0, cmap="YlOrBr")
        axes.figure.colorbar(picture, ax=axes, label="thickness")
        axes.plot(*section.points.T, color="black", lw=1)
        axes.set(title=plain(name), aspect="equal")
        top, bottom = section.surfaces[number : number + 2]
        side.fill_between(along, top, bottom, fc=next(colours), alpha=0.5, label=plain(name))
    for screen in section.visited:
        side.plot(screen[[section.axis] * 2], screen[2:], color="black", lw=2, marker="_")
    side.set(xlabel="xy"[section.axis], ylabel="z", title="Along the line, with the screens")
    for axes in panels:
        axes.locator_params(nbins=4)
    side.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
