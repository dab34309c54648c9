"""The packages that act on single cells: CHD, WEL, RCH, RIV, DRN, GHB and EVT."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.modflow.cells import Cells
from rml_darcy.darcy.modflow.terms.exchanges import Exchanges
from rml_darcy.inputs.modflow.files import QUOTES
from rml_darcy.inputs.modflow.grid import ModelGrid
from rml_darcy.inputs.modflow.loading import FloPyObject, blocks_of, kind_of, options_of
from rml_darcy.inputs.modflow.timing import Span, TimeSeries

SCALED = {"wel": "q", "rch": "recharge", "evt": "rate", "riv": "cond", "drn": "cond", "ghb": "cond"}
"""The column that a multiplier scales, whether it is MODFLOW's auxiliary one or an unknown."""

Columns = dict[str, Any]


@dataclass(frozen=True)
class Setting:
    """What a package's entries need to know of their model."""

    grid: ModelGrid
    is_convertible: Mask
    is_newton: bool


@dataclass(frozen=True)
class _Table:
    """A package's entries in one step."""

    cell: Indices
    columns: Columns
    options: dict[str, Any]
    setting: Setting

    @property
    def areas(self) -> Array:
        cells = self.setting.grid.cells
        return cells.areas[cells.place[self.cell]]


def read_stresses(
    package: FloPyObject, block: int, setting: Setting, spans: list[Span]
) -> list[Exchanges]:
    """For each step. Those that are alike are one object."""
    kind, options, series = kind_of(package), options_of(package), TimeSeries(package)
    stated = dict(periods_of(package, setting.grid))
    cell, columns, found = np.empty(0, int), Columns(), list[Exchanges]()
    for number, span in enumerate(spans):
        is_new = span.period in stated and (not number or spans[number - 1].period < span.period)
        if is_new:
            cell, columns = stated[span.period]
        if found and not (is_new or series):
            found.append(found[-1])
            continue
        names = _names(columns, package, cell, setting.grid.cells)
        values = {
            name: series.numbers(x, span)
            for name, x in columns.items()
            if name not in ("cellid", "boundname")
        }
        if len(cell) and "auxmultname" in options:
            scaled = SCALED.get(kind, "head")
            values[scaled] = values[scaled] * values[options["auxmultname"].lower()]
        keywords = _KINDS[kind](_Table(cell, values, options, setting)) if len(cell) else ()
        entries = Exchanges.joined([Exchanges.of(cell, block, names, **x) for x in keywords])
        found.append(entries[entries.cell >= 0])
    return found


def periods_of(
    package: FloPyObject, grid: ModelGrid
) -> Iterator[tuple[int, tuple[Indices, Columns]]]:
    """The cells and the columns of each period that has a block."""
    options, columns = options_of(package), Columns()
    sinks = kind_of(package) in ("rch", "evt") and "fixed_cell" not in options
    for period in sorted(blocks_of(package)):
        if "readasarrays" in options:
            # An array that is left out stays as it was.
            columns = columns | _arrays(package, period)
            table = grid.wet_below if sinks else grid.cells.number
            layer = columns.get("irch", columns.get("ievt", np.zeros(table.shape[1])))
            yield period, (table[np.asarray(layer, int), np.arange(table.shape[1])], columns)
        elif (rows := listed_in(package, period)) is None:
            yield period, (np.empty(0, int), {})
        else:
            columns = {name.lower(): rows[name] for name in rows.dtype.names}
            yield period, (grid.numbers(columns["cellid"], sinks), columns)


def listed_in(package: FloPyObject, period: int) -> Any:
    """A period's rows, or None. FloPy gives an empty binary list one row that has no cell."""
    rows = package.stress_period_data.get_data(period)
    return None if rows is None or not len(rows) or rows[0][0] is None else rows


def auxiliary_names(package: FloPyObject) -> list[str]:
    stated = options_of(package).get("auxiliary")
    words = [] if stated is None else [str(word).lower() for word in stated[0]]
    return words[1:] if words[:1] in (["auxiliary"], ["aux"]) else words


def _arrays(package: FloPyObject, period: int) -> Columns:
    found = Columns()
    for name, data in package.blocks["period"].datasets.items():
        if data.has_data(period) and (values := data.get_data(period, apply_mult=True)) is not None:
            names = auxiliary_names(package) if name == "aux" else [name]
            found |= zip(names, np.reshape(values, (len(names), -1)), strict=True)
    return found


def _names(columns: Columns, package: FloPyObject, cell: Indices, cells: Cells) -> list[str]:
    """A well with no boundname is named for its package and its cell, as in "wel:2,14,7"."""
    given = columns.get("boundname", [None] * len(cell))
    names = [word.strip(QUOTES).lower() if isinstance(word, str) else "" for word in given]
    if kind_of(package) != "wel":
        return names
    pairs = zip(names, cell, strict=True)
    return [name or f"{package.package_name}:{cells.label(k)}" for name, k in pairs]


def _wells(table: _Table) -> list[Columns]:
    rate, cells = table.columns["q"], table.setting.grid.cells
    if "auto_flow_reduce" not in table.options:
        return [{"rate": rate}]
    stated = float(table.options["auto_flow_reduce"])
    reach = (min(stated, 1.0) if stated > 0 else 0.1) * cells.thickness[table.cell]
    if "flow_reduction_length" in table.options:
        reach = np.full(len(rate), stated)
    bottom = cells.levels[table.cell, 1]
    top = bottom + reach * ((rate < 0) & table.setting.is_convertible[table.cell])
    return [{"rate": rate, "ramp_levels": (bottom, top), "ramp_shape": (0.0, 3.0, -2.0)}]


def _drains(table: _Table) -> list[Columns]:
    elevation, depth = table.columns["elev"], 0.0
    if "auxdepthname" in table.options:
        depth = table.columns[table.options["auxdepthname"].lower()]
    bottom, top = np.sort([elevation, elevation + depth], axis=0)
    shape = (0.0, 2.0, -1.0) if table.setting.is_newton else (1.0, 0.0, 0.0)
    ramp = {"ramp_levels": (bottom, top), "ramp_shape": shape}
    return [{"conductance": table.columns["cond"], "stage": bottom, "low": bottom, **ramp}]


def _evapotranspiration(table: _Table) -> list[Columns]:
    """Each segment of its curve is a drain whose flow stops growing at the segment's top."""
    given, ones = table.columns, np.ones(len(table.cell))
    depths = [0 * ones, *(x for name, x in given.items() if name.startswith("pxdp")), ones]
    inner = (x for name, x in given.items() if name.startswith("petm") and name != "petm0")
    shares = [given.get("petm0", ones), *inner, 0 * ones]
    levels = given.get("surface", 0.0) - np.array(depths) * given.get("depth", 1.0)
    segments = []
    for top, bottom, gain in zip(levels, levels[1:], -np.diff(shares, axis=0), strict=False):
        bottom = np.minimum(bottom, top - 1e-6)
        conductance = given.get("rate", 1e-3) * table.areas * gain / (top - bottom)
        segments.append({"conductance": conductance, "stage": bottom, "low": bottom, "high": top})
    return segments


def _renamed(**names: str) -> Callable[[_Table], list[Columns]]:
    return lambda table: [{ours: table.columns[theirs] for ours, theirs in names.items()}]


_KINDS: dict[str, Callable[[_Table], list[Columns]]] = {
    "chd": _renamed(stage="head"),
    "ghb": _renamed(stage="bhead", conductance="cond"),
    "riv": _renamed(stage="stage", conductance="cond", low="rbot"),
    "rch": lambda table: [{"rate": table.columns.get("recharge", 1e-3) * table.areas}],
    "wel": _wells,
    "drn": _drains,
    "evt": _evapotranspiration,
}
"""For each type of package, the keywords of `Exchanges.of`."""
