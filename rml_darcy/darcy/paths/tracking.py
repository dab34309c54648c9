"""Follows particles exactly through cells in which the velocity is linear, after Pollock (1988).

Within a cell, time is counted in units of its pore volume, so the flows alone set the path. A sink
that takes only part of a flow takes that share of each particle's weight.
"""

from typing import NamedTuple

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.lanes import compiled

ARRIVED, ELSEWHERE, UNDER_WAY, STALLED = range(4)
"""How a path ends: at the target, at another sink, at the time limit, or at none of these."""
_TOP, _BOTTOM, _SINK, _LIMIT = range(3, 7)
"""What can end a particle's time in a cell, after its three sides."""
_SPENT = 1e-9
"""A particle with less weight than this is followed no further."""


class Flows(NamedTuple):
    """One sample's flows through the cells of each sheet. Sinks are (all, the target's)."""

    outflow: Array
    """Through the edge opposite each corner, (sheets, cells, 3)."""
    downward: Array
    """From the sheet above into each sheet, and last out of the lowest, (sheets + 1, cells)."""
    surface: Array
    """The net inflow through the top of a cell from outside the ground, (sheets, cells)."""
    volume: Array
    """Of the pores, (sheets, cells)."""
    in_cells: Array
    """The sinks that are spread over a cell, (sheets, cells, 2)."""
    on_edges: Array
    """(sheets, edges, 2)."""
    on_tops: Array
    """(sheets, cells, 2)."""


class Triangles(NamedTuple):
    nodes: Indices
    edges: Indices
    opposite: Indices
    corners: Array


@compiled
def track(
    flows: Flows,
    mesh: Triangles,
    measure: Array,
    starts: Array,
    limit: float,
    ends: Array,
    trails: Array,
) -> None:
    """Fills the `ends` with each particle's outcome, its time, and the integral of the `measure`.

    A start has a sheet, a cell, three barycentric coordinates, a depth as a share of the sheet, the
    weight at which the particle leaves, and a uniform number that chooses among the sinks there.
    The `trails` (particles, points, 2), if there are any, get the first points of each path.
    """
    # Views of arrays are counted references, which would take most of the time here.
    outflow, downward, surface, volumes, in_cells, on_edges, on_tops = flows
    nodes, edges, opposite, corners = mesh
    spans, place = np.empty(7), np.empty(3)
    for number in range(len(starts)):
        sheet, cell, depth = int(starts[number, 0]), int(starts[number, 1]), starts[number, 5]
        place[:] = starts[number, 2:5]
        least, choice = max(starts[number, 6], _SPENT), starts[number, 7]
        weight, time, swept, outcome = 1.0, 0.0, 0.0, STALLED
        if number < len(trails):
            _mark(trails[number], 0, corners[cell], place)
        for step in range(1, 4 * volumes.size + 10):
            out = outflow[sheet, cell, 0], outflow[sheet, cell, 1], outflow[sheet, cell, 2]
            top, bottom = downward[sheet, cell] + surface[sheet, cell], downward[sheet + 1, cell]
            sink, volume = in_cells[sheet, cell, 0], volumes[sheet, cell]
            spreading, stretching = (out[0] + out[1] + out[2]) / 2, bottom - top
            sinking = top + stretching * depth

            for side in range(3):
                speed = out[side] / 2 - spreading * place[side]
                spans[side] = _until(place[side], speed, spreading) if out[side] > 0 else np.inf
            spans[_TOP] = _until(depth, -sinking, stretching) if top < 0 else np.inf
            spans[_BOTTOM] = _until(1 - depth, sinking, stretching) if bottom > 0 else np.inf
            spans[_SINK] = np.log(weight / least) / sink if sink > 0 else np.inf
            spans[_LIMIT] = (limit - time) / volume if volume > 0 else np.inf
            face, span = -1, np.inf
            for other in range(7):
                if spans[other] < span:
                    face, span = other, spans[other]
            if face < 0:
                break

            time += span * volume
            swept += weight * _grown(-sink, span) * measure[sheet, cell]
            weight *= np.exp(-sink * span) if sink else 1.0
            along = _grown(spreading, span)
            for side in range(3):
                place[side] = max(
                    place[side] + (spreading * place[side] - out[side] / 2) * along, 0.0
                )
            depth = min(max(depth + sinking * _grown(stretching, span), 0.0), 1.0)
            if number < len(trails):
                _mark(trails[number], step, corners[cell], place)
            if face == _LIMIT:
                outcome = UNDER_WAY
                break
            if face == _BOTTOM:
                sheet, depth = sheet + 1, 0.0
                continue

            own, onward = in_cells[sheet, cell, 1], 0.0
            if face == _TOP:
                sink, own = on_tops[sheet, cell, 0], on_tops[sheet, cell, 1]
                onward, sheet, depth = -downward[sheet, cell], sheet - 1, 1.0
            elif face != _SINK:
                edge, beyond = edges[cell, face], opposite[3 * cell + face]
                sink, own = on_edges[sheet, edge, 0], on_edges[sheet, edge, 1]
                if beyond >= 0:
                    one, first, second = (face + 1) % 3, (beyond + 1) % 3, (beyond + 2) % 3
                    share = place[one] / (place[one] + place[(face + 2) % 3])
                    share = share if nodes[beyond // 3, first] == nodes[cell, one] else 1 - share
                    place[beyond % 3], place[first], place[second] = 0.0, share, 1 - share
                    cell, onward = beyond // 3, -outflow[sheet, beyond // 3, beyond % 3]
            if sink > 0:
                weight *= max(onward, 0.0) / (max(onward, 0.0) + sink)
                if weight < least:
                    outcome = ARRIVED if choice * sink < own else ELSEWHERE
                    break
            elif not onward > 0:
                break
        ends[number, 0], ends[number, 1], ends[number, 2] = outcome, time, swept


@compiled
def _until(distance: float, speed: float, rate: float) -> float:
    """The time to cover a distance at a speed that grows exponentially at this rate."""
    if not speed > 0 or rate * distance <= -speed:
        return np.inf
    return float(np.log1p(rate * distance / speed) / rate if rate else distance / speed)


@compiled
def _grown(rate: float, span: float) -> float:
    """The distance that such a speed covers in this time, if it starts as 1."""
    return float(np.expm1(min(rate * span, 700.0)) / rate if rate else span)


@compiled
def _mark(trail: Array, step: int, corners: Array, place: Array) -> None:
    if step < len(trail):
        for axis in range(2):
            trail[step, axis] = np.sum(corners[:, axis] * place) / np.sum(place)
