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
    spans = np.empty(7)
    for number in range(len(starts)):
        sheet, cell, place = (
            int(starts[number, 0]),
            int(starts[number, 1]),
            starts[number, 2:5].copy(),
        )
        depth, least, choice = starts[number, 5], max(starts[number, 6], _SPENT), starts[number, 7]
        weight, time, swept, outcome = 1.0, 0.0, 0.0, STALLED
        _mark(trails, number, 0, mesh.corners[cell], place)
        for step in range(1, 4 * flows.volume.size + 10):
            out, sinks = flows.outflow[sheet, cell], flows.in_cells[sheet, cell]
            top = flows.downward[sheet, cell] + flows.surface[sheet, cell]
            bottom, volume = flows.downward[sheet + 1, cell], flows.volume[sheet, cell]
            spreading, stretching = (out[0] + out[1] + out[2]) / 2, bottom - top
            sinking = top + stretching * depth

            for side in range(3):
                speed = out[side] / 2 - spreading * place[side]
                spans[side] = _until(place[side], speed, spreading) if out[side] > 0 else np.inf
            spans[_TOP] = _until(depth, -sinking, stretching) if top < 0 else np.inf
            spans[_BOTTOM] = _until(1 - depth, sinking, stretching) if bottom > 0 else np.inf
            spans[_SINK] = np.log(weight / least) / sinks[0] if sinks[0] > 0 else np.inf
            spans[_LIMIT] = (limit - time) / volume if volume > 0 else np.inf
            face, span = spans.argmin(), spans.min()
            if not span < np.inf:
                break

            time += span * volume
            swept += weight * _grown(-sinks[0], span) * measure[sheet, cell]
            weight *= np.exp(-sinks[0] * span)
            along = _grown(spreading, span)
            for side in range(3):
                place[side] = max(
                    place[side] + (spreading * place[side] - out[side] / 2) * along, 0.0
                )
            depth = min(max(depth + sinking * _grown(stretching, span), 0.0), 1.0)
            _mark(trails, number, step, mesh.corners[cell], place)
            if face >= _SINK:
                outcome = _taker(sinks, choice) if face == _SINK else UNDER_WAY
                break
            if face == _BOTTOM:
                sheet, depth = sheet + 1, 0.0
                continue

            if face == _TOP:
                sinks, onward = flows.on_tops[sheet, cell], -flows.downward[sheet, cell]
                sheet, depth = sheet - 1, 1.0
            else:
                sinks = flows.on_edges[sheet, mesh.edges[cell, face]]
                beyond = mesh.opposite[3 * cell + face]
                onward = -flows.outflow[sheet, beyond // 3, beyond % 3] if beyond >= 0 else 0.0
                if beyond >= 0:
                    _cross(mesh.nodes, cell, face, beyond, place)
                    cell = beyond // 3
            if sinks[0] > 0:
                weight *= max(onward, 0.0) / (max(onward, 0.0) + sinks[0])
                if weight < least:
                    outcome = _taker(sinks, choice)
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
def _taker(sinks: Array, choice: float) -> int:
    return ARRIVED if choice * sinks[0] < sinks[1] else ELSEWHERE


@compiled
def _cross(nodes: Indices, cell: int, side: int, beyond: int, place: Array) -> None:
    """Turns a place on an edge into the coordinates of the cell beyond that edge."""
    one, other = (side + 1) % 3, (side + 2) % 3
    share = place[one] / (place[one] + place[other])
    first, second = (beyond + 1) % 3, (beyond + 2) % 3
    if nodes[beyond // 3, first] != nodes[cell, one]:
        share = 1 - share
    place[beyond % 3], place[first], place[second] = 0.0, share, 1 - share


@compiled
def _mark(trails: Array, number: int, step: int, corners: Array, place: Array) -> None:
    if number < len(trails) and step < trails.shape[1]:
        for axis in range(2):
            trails[number, step, axis] = np.sum(corners[:, axis] * place) / np.sum(place)
