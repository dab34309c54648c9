"""Joining the stored rows and the journal's, in order of draw, a few megabytes at a time."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.sampling.methods.names import DRAWN

_BLOCK_VALUES = 250_000
_NOT_COLUMNS = ("seconds", "map")
_DERIVED = ("posterior", "fit", "maps", "mesh_check", "modflow_check", "optimum", "prior")
"""Worked out anew whenever the file is sealed."""
_ASKED = ("predictions", "scenarios", "known", "flow")
"""These say what is asked of the samples."""


def merge(old: h5py.File, pieces: Mapping[str, Sequence[Path]], new: h5py.File) -> None:
    """Fill `new` with all of `old` that is not derived, and with the pieces that `old` lacks."""
    new.attrs.update(old.attrs)
    for name in old:
        if name not in (*DRAWN, *_DERIVED):
            old.copy(name, new)
    for method in DRAWN:
        _merge_table(old.get(method), pieces[method], new, method)


def copy_samples(old: h5py.File, new: h5py.File, refined_weights: Array | None = None) -> None:
    """Fill `new` with the calibration of `old`, and with nothing that its questions decide.

    `refined_weights` replace those of the exact sampler's rows, and a row with none is left out.
    """
    new.attrs.update(old.attrs)
    for name in old:
        if name == "refined" and refined_weights is not None:
            _copy_resampled(old[name], new.create_group(name), refined_weights)
        elif name not in (*_DERIVED, *_ASKED) or name == "fit":
            old.copy(name, new)
    for name in new:
        for part in ("predictions", "shares", "sources") if name != "mesh" else ():
            new[name].pop(part, None)


def _copy_resampled(old: h5py.Group, new: h5py.Group, weights: Array) -> None:
    rows = np.flatnonzero(weights)
    new.attrs.update(old.attrs)
    new.attrs["ess"] = min(old.attrs["ess"], 1 / (weights @ weights))
    for name, column in old.items():
        new[name] = np.log(weights[rows]) if name == "log_weight" else column[:][rows]


def draws_of(piece: Path) -> Indices:
    with np.load(piece) as saved:
        draws: Indices = saved["draw"]
    return draws


def _merge_table(
    old: h5py.Group | None, pieces: Sequence[Path], new: h5py.File, method: str
) -> None:
    stored = np.zeros(0, int) if old is None else old["draw"][:]
    fresh = {piece: draws_of(piece) for piece in pieces}
    # A kill just after a merge leaves pieces that are stored already.
    firsts = np.array([draws[0] for draws in fresh.values()], int)
    for piece, is_stored in zip(pieces, np.isin(firsts, stored), strict=True):
        if is_stored:
            del fresh[piece]
    counts = [len(stored), *map(len, fresh.values())]
    if not sum(counts):
        return
    order = np.argsort(np.concatenate([stored, *fresh.values()]), kind="stable")
    places = np.split(np.argsort(order), np.cumsum(counts)[:-1])

    group = new.create_group(method)
    seconds = 0.0
    if old is not None:
        _place(old, places[0], group, len(order))
        seconds = old.attrs["seconds"]
        if "map" in old:
            old.copy("map", group)
        if not fresh:  # otherwise the verdict among them is out of date
            group.attrs.update(old.attrs)
    for piece, rows in zip(fresh, places[1:], strict=True):
        with np.load(piece) as saved:
            _place(saved, rows, group, len(order))
            seconds += float(saved["seconds"])
    group.attrs["seconds"] = seconds


def _place(source: Mapping[str, Any], places: Indices, group: h5py.Group, total: int) -> None:
    """Copy row i of each column to row places[i]."""
    for name in (name for name in source if name not in _NOT_COLUMNS):
        column = source[name]
        is_text = column.dtype.kind in "UO"
        if name not in group:
            kind = h5py.string_dtype() if is_text else column.dtype
            group.create_dataset(name, (total, *column.shape[1:]), kind)
        target = group[name]
        for first, end in _runs(
            places, max(1, _BLOCK_VALUES // np.prod(column.shape[1:], None, int))
        ):
            block = column[first:end]
            # Text starts out empty, and nearly all of it stays so.
            if not is_text or any(block):
                start = places[first]
                target[start : start + len(block)] = block.astype(object) if is_text else block


def _runs(places: Indices, longest: int) -> Iterator[tuple[int, int]]:
    """The stretches of consecutive places."""
    ends = [*(np.flatnonzero(np.diff(places) != 1) + 1), len(places)]
    for first, end in zip([0, *ends], ends, strict=False):
        for start in range(first, end, longest):
            yield start, min(start + longest, end)
