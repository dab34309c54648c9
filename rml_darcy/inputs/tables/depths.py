"""Where each row of a table is in depth, on a layered site: by its layer, its screen or its z."""

from collections.abc import Sequence

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.layers import UNSTATED, Depth
from rml_darcy.inputs.tables.places import SCREENS, read_level, top_of
from rml_darcy.inputs.tables.table import Table

DEPTH_ROLES = ("layer", "z", *SCREENS)


def read_depths(table: Table) -> Array:
    """Each row's `Depth`, (n, 3). A screen comes before a z, and either is held to a layer."""
    depths = np.tile(UNSTATED, (len(table), 1)).astype(float)
    if "layer" in table:
        depths[:, 0] = _layers(table)
    if sum(role in table for role in SCREENS[:2]) == 1:
        raise table.error(
            "only one end of the screens has a column. Name both with"
            f' {table.key}.columns = {{ screen_top = "...", screen_bottom = "..." }}'
        )
    # A bare "elevation" is as likely that of the ground.
    is_bare = "z" in table and table.column("z").name in ("elev", "elevation")
    if "z" in table and (not is_bare or "z" in table.form.columns):
        _fill(depths, table, ["z", "z"], is_bare=False)
    for roles in ([SCREENS[2]] * 2, list(SCREENS[:2])):
        if roles[0] in table:
            _fill(depths, table, roles, is_bare=is_bare)
    return depths


def or_usual(
    depths: Array, table: Table, layer: str | None, screen: Sequence[float] | None
) -> Array:
    """A row that has no depth takes the one that the config gives for the whole table."""
    usual = Depth(-1 if layer is None else table.conventions.layers.index(layer), *(screen or ()))
    return np.where((depths == UNSTATED).all(axis=1, keepdims=True), usual, depths)


def _layers(table: Table) -> Array:
    """By name, or by number from 1 at the top."""
    names, texts = table.conventions.layers, table.take("layer")
    known = {"": -1} | {f"{k + 1}{end}": k for k in range(len(names)) for end in ("", ".0")}
    known |= {name.casefold(): k for k, name in enumerate(names)}
    known |= {name: k for k, name in enumerate(names)}
    found = np.array([known.get(text, known.get(text.casefold(), np.nan)) for text in texts], float)
    for text in list(dict.fromkeys(texts[np.isnan(found)]))[:100]:
        fault = f"the layer {text!r:.60} is not in flow.layers. {alternatives(text, names)}"
        table.faults.append((table.lines[texts == text][0], fault))
    return np.nan_to_num(found, nan=-1)


def _fill(depths: Array, table: Table, roles: list[str], *, is_bare: bool) -> None:
    """Sets the top and the bottom from these two columns, in the rows that have them."""
    (top, bottom), columns = (read_level(table, r) for r in roles), [*map(table.column, roles)]
    table.refuse(np.isnan(top) != np.isnan(bottom), "the screen has only one of its ends")
    is_given = np.isfinite(top + bottom)
    # Depths grow from the top of a screen to its bottom, and elevations fall.
    is_downward = np.any(top < bottom) and not np.any(top > bottom) and columns[0].origin != "datum"
    if is_downward or any(column.is_depth for column in columns):
        ground = top_of(table, columns[0], is_bare)
        table.refuse(is_given & np.isnan(ground), "the level that its depth is from is missing")
        top, bottom = ground - top, ground - bottom
    table.refuse(top < bottom, "the screen's top is below its bottom")
    is_given = top >= bottom
    depths[is_given, 1:] = np.column_stack([top, bottom])[is_given]
