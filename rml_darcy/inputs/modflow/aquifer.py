"""The properties of the ground: the packages NPF, HFB and STO."""

from dataclasses import dataclass, replace

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.modflow.terms import connections as rules
from rml_darcy.darcy.modflow.terms.connections import Connections
from rml_darcy.darcy.modflow.terms.storage import Storage
from rml_darcy.inputs.modflow.grid import ModelGrid
from rml_darcy.inputs.modflow.loading import FloPyObject, blocks_of, grid_array, options_of
from rml_darcy.inputs.modflow.stresses import listed_in


@dataclass(frozen=True)
class Ground:
    connections: Connections
    face_areas: Array
    """Of each connection."""
    conductivity: Array
    k33_follows_k: bool


def cell_types(npf: FloPyObject, size: int) -> Array:
    """ICELLTYPE, in which a negative value means a fixed thickness only beside THICKSTRT."""
    types = grid_array(npf.icelltype, np.zeros(size))
    return types if "thickstrt" in options_of(npf) else np.abs(types)


def read_aquifer(npf: FloPyObject, grid: ModelGrid, initial: Array, is_newton: bool) -> Ground:
    cells, faces, options = grid.cells, grid.faces, options_of(npf)
    is_active = cells.number.ravel() >= 0
    k = grid_array(npf.k)[is_active]
    k22, k33 = (
        grid_array(data)[is_active] * (k if ratio in options else 1) if data.has_data() else k
        for data, ratio in ((npf.k22, "k22overk"), (npf.k33, "k33overk"))
    )
    types = cell_types(npf, is_active.size)[is_active]
    held = np.minimum(initial - cells.levels[:, 1], cells.thickness)
    thickness = np.where(types < 0, held, cells.thickness)

    layer, face = np.nonzero((cells.number[:, faces.places] >= 0).all(axis=2))
    beside = cells.number[layer[:, None], faces.places[face]]
    axes = np.radians(grid_array(npf.angle1, np.zeros(is_active.size)))[is_active]
    turn, widths = faces.angles[face, None] - axes[beside], faces.widths[face]
    with np.errstate(divide="ignore", invalid="ignore"):
        resistivity = np.cos(turn) ** 2 / k[beside] + np.sin(turn) ** 2 / k22[beside]
        across = faces.distances[face] * resistivity / (thickness[beside] * widths[:, None])
        down = (thickness / (2 * k33 * cells.areas[cells.place]))[grid.stacked]

    pairs = np.vstack([beside, grid.stacked])
    is_vertical, is_convertible = np.arange(len(pairs)) >= len(beside), types > 0
    sideways, downwards = rules.UPSTREAM if is_newton else rules.HARMONIC, rules.CONSTANT
    if "cvoptions" in options:
        is_dewatered = "dewatered" in npf.cvoptions.get_file_entry().lower()
        downwards = rules.DEWATERED if is_dewatered else rules.VARIABLE_CV
    rule = np.where(is_vertical, downwards, sideways) * is_convertible[pairs].any(axis=1)
    is_perched = is_vertical & is_convertible[pairs[:, 1]] & ("perched" in options)
    resistances = np.column_stack([np.vstack([across, down]), np.zeros(len(pairs))])
    areas = np.append(widths * cells.thickness[beside].mean(axis=1), np.ones(len(down)))
    whole = Connections(
        pairs, is_vertical, resistances, rule, is_perched, cells.levels, is_convertible
    )
    return Ground(whole, areas, k, not npf.k33.has_data() or "k33overk" in options)


def connections_by_period(
    aquifer: Ground, hfb: FloPyObject | None, grid: ModelGrid, periods: int
) -> list[Connections]:
    current, found = _open(aquifer.connections), []
    for period in range(periods):
        if hfb is not None and period in blocks_of(hfb):
            current = _open(_with_barriers(aquifer, listed_in(hfb, period), grid))
        found.append(current)
    return found


def _with_barriers(aquifer: Ground, barriers: Array | None, grid: ModelGrid) -> Connections:
    """A negative characteristic is a multiplier of the conductance."""
    whole = aquifer.connections
    if barriers is None:
        return whole
    rows = {frozenset(pair): row for row, pair in enumerate(whole.pairs.tolist())}
    resistances = whole.resistances.copy()
    ends = (grid.numbers(barriers[side]).tolist() for side in ("cellid1", "cellid2"))
    for *pair, characteristic in zip(*ends, barriers["hydchr"].astype(float), strict=True):
        if (row := rows.get(frozenset(pair))) is None:
            continue  # one of its cells is not active
        if characteristic > 0:
            resistances[row, 2] += 1 / (characteristic * aquifer.face_areas[row])
        else:
            resistances[row] *= -1 / characteristic if characteristic else np.nan
    return replace(whole, resistances=resistances)


def _open(connections: Connections) -> Connections:
    """Without those that pass no water."""
    kept = np.isfinite(connections.resistances).all(axis=1)
    names = "pairs", "is_vertical", "resistances", "rule", "is_perched"
    return replace(connections, **{name: getattr(connections, name)[kept] for name in names})


def storage_by_period(
    sto: FloPyObject | None, grid: ModelGrid, periods: int
) -> list[Storage | None]:
    """None for a steady period."""
    if sto is None:
        return [None] * periods
    cells, options = grid.cells, options_of(sto)
    is_active, areas = cells.number.ravel() >= 0, cells.areas[cells.place]
    types, ss, sy = (
        grid_array(data, np.zeros(is_active.size))[is_active]
        for data in (sto.iconvert, sto.ss, sto.sy)
    )
    elastic = ss * areas * (1 if "storagecoefficient" in options else cells.thickness)
    drainable = sy * areas * cells.thickness
    storage = Storage(elastic, drainable, cells.levels, types != 0, "ss_confined_only" in options)
    is_transient, found = True, list[Storage | None]()
    for period in range(periods):
        if period in blocks_of(sto):
            is_steady = bool(sto.steady_state.get_data(period))
            is_transient = not is_steady and (is_transient or bool(sto.transient.get_data(period)))
        found.append(storage if is_transient else None)
    return found
