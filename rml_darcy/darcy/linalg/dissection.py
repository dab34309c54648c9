"""Nested dissection of a mesh: an elimination order, and the pattern of its Cholesky factor."""

from typing import NamedTuple

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask

_LEAF_UNKNOWNS = 12
_DIRECTIONS = np.array([[1, 0, 1, 1], [0, 1, 1, -1]])
_SHARES = [0.38, 0.44, 0.5, 0.56, 0.62]
_NARROW, WIDEST, _TALL = 16, 64, 400
"""A panel has at most `_NARROW` columns; or `WIDEST`, if it has `_TALL` rows."""


class Pattern(NamedTuple):
    """The factor as panels: runs of columns that share their rows, each stored row by row."""

    order: Indices
    """The unknown that is eliminated at each step."""
    first: Indices
    """Each panel's first column, then the number of columns."""
    offset: Indices
    """Where each panel's values start, then their number."""
    row_start: Indices
    """Where each panel's rows start in `rows`, then their number. Its own columns come first."""
    rows: Indices
    update_start: Indices
    """Where each panel's updates start, then their number."""
    update_source: Indices
    """The earlier panel that an update comes from."""
    update_row: Indices
    """That panel's first row among the target's columns."""
    update_width: Indices
    """How many of its rows are among them."""

    def slots(self, rows: Indices, columns: Indices, unknowns: int) -> Indices:
        """Where entries of the symmetric matrix are stored; past the end for a fixed unknown."""
        size = len(self.order)
        step = np.full(unknowns, size)
        step[self.order] = np.arange(size)
        row, column = np.maximum(step[rows], step[columns]), np.minimum(step[rows], step[columns])
        panel = np.searchsorted(self.first, column, side="right").clip(max=len(self.first) - 1) - 1
        keys = owners(self.row_start) * size + self.rows
        place = np.searchsorted(keys, panel * size + row) - self.row_start[panel]
        slot = self.offset[panel] + place * np.diff(self.first)[panel] + column - self.first[panel]
        return np.where(row < size, slot, self.offset[-1])


def dissect(cell_unknowns: Indices, corners: Array, free: Mask, search: bool = False) -> Pattern:
    """The pattern for a matrix that couples the free unknowns of each cell.

    `corners` (cells, d + 1, d) places the cells. They are halved again and again; the unknowns
    that two halves share are eliminated after both. A box is best cut at the median of an axis.
    A graded plane mesh gains from a `search` of more cuts, which can avoid its fine patches.
    """
    places, shares, leaf = corners.min(axis=1), [0.5], _LEAF_UNKNOWNS
    if search and corners.shape[2] == 2:
        places, shares, leaf = (corners @ _DIRECTIONS).min(axis=1), _SHARES, leaf // 2
    depth = max(0, int(np.log2(free.sum() / leaf) + 0.5))
    parts = [np.zeros(len(corners), dtype=np.int64)]
    level, part = np.full(len(free), depth), np.zeros(len(free), dtype=np.int64)
    for number in range(depth + 1):
        waiting = free & (level == depth)
        part[cell_unknowns] = np.where(
            waiting[cell_unknowns], parts[-1][:, None], part[cell_unknowns]
        )
        if number < depth:
            side = _halve(parts[-1], places, shares, cell_unknowns, part, waiting)
            level[waiting & _shared(cell_unknowns, side)] = number
            parts.append(2 * parts[-1] + side)

    def rank(part: Indices, level: Indices | int) -> Indices:
        """Sorts every part after the parts within it."""
        return ((part + 1) << (depth - level)) * (depth + 1) + depth - level

    ranks = rank(part, level)
    order = np.flatnonzero(free)[np.argsort(ranks[free], kind="stable")]
    size, step = len(order), np.full(len(free), -1)
    step[order] = np.arange(size)
    groups, first = np.unique(ranks[order], return_index=True)

    # A group's rows are all the later unknowns that the cells of its part touch.
    keys = []
    for number, cell_part in enumerate(parts):
        wanted = rank(cell_part, number)
        group = np.searchsorted(groups, wanted).clip(max=len(groups) - 1)[:, None]
        later = (groups[group] == wanted[:, None]) & (step[cell_unknowns] >= first[group])
        keys.append(np.unique((group * size + step[cell_unknowns])[later]))
    return _panels(order, np.append(first, size), np.sort(np.concatenate(keys)))


def owners(starts: Indices) -> Indices:
    """For runs that begin at `starts`, the run that each entry belongs to."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _shared(cell_unknowns: Indices, side: Mask) -> Mask:
    seen = np.zeros((2, cell_unknowns.max() + 1), dtype=bool)
    seen[side.astype(int)[:, None], cell_unknowns] = True
    return seen[0] & seen[1]


def _halve(
    cell_part: Indices,
    places: Array,
    shares: list[float],
    cell_unknowns: Indices,
    part: Indices,
    waiting: Mask,
) -> Mask:
    """Cuts each part along the direction, and at the share, that give the shortest even cut."""
    counts = np.bincount(cell_part)
    starts = np.cumsum(counts) - counts
    sides, costs = [], []
    for place in places.T:
        rising = place[np.lexsort((place, cell_part))]
        for share in shares:
            limit = rising[starts + (share * counts).astype(int)][cell_part]
            side = (place >= limit) & (place > rising[starts][cell_part])
            upper = np.bincount(cell_part, side)
            cut = np.bincount(part[waiting & _shared(cell_unknowns, side)], minlength=len(counts))
            sides.append(side)
            costs.append((cut + 1) / (upper * (counts - upper) + 1e-9))
    return np.array(sides)[np.argmin(costs, axis=0)[cell_part], np.arange(len(cell_part))]


def _panels(order: Indices, group_first: Indices, keys: Indices) -> Pattern:
    """Splits groups into panels. `keys` lists each group's rows, as group × size + row."""
    size = len(order)
    group_start = np.searchsorted(keys, np.arange(len(group_first)) * size)
    column_group = owners(group_first)
    widest = np.where(np.diff(group_start) < _TALL, _NARROW, WIDEST)
    within = np.arange(size) - group_first[column_group]
    first = np.append(np.flatnonzero(within % widest[column_group] == 0), size)

    group = column_group[first[:-1]]
    source = group_start[group] + within[first[:-1]]
    heights = group_start[group + 1] - source
    row_start = np.append(0, np.cumsum(heights))
    panel = owners(row_start)
    place = np.arange(len(panel)) - row_start[panel]
    rows = keys[source[panel] + place] % size

    target = owners(first)[rows]
    runs = np.flatnonzero((np.diff(target, prepend=-1) != 0) | (place == 0))
    widths = np.diff(runs, append=len(rows))
    updates = np.flatnonzero(place[runs] > 0)
    updates = updates[np.argsort(target[runs[updates]], kind="stable")]
    runs, widths = runs[updates], widths[updates]
    offset = np.append(0, np.cumsum(heights * np.diff(first)))
    update_start = np.searchsorted(target[runs], np.arange(len(first)))
    arrays = order, first, offset, row_start, rows, update_start, panel[runs], place[runs], widths
    return Pattern(*(array.astype(np.int64) for array in arrays))
