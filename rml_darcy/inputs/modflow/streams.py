"""The SFR package, where its reaches are rectangles and no water is diverted or moved."""

import numpy as np

from rml_darcy.core.arrays import Indices
from rml_darcy.darcy.modflow.terms.streams import Streams
from rml_darcy.inputs.modflow.files import QUOTES
from rml_darcy.inputs.modflow.grid import ModelGrid
from rml_darcy.inputs.modflow.loading import FloPyObject, blocks_of, options_of
from rml_darcy.inputs.modflow.timing import Span, TimeSeries

_SOURCES = ("inflow", "rainfall", "evaporation", "runoff")
_SETTINGS = {*_SOURCES, "manning", "upstream_fraction", "status", "auxiliary", "stage"}


def lacking_for(package: FloPyObject) -> list[str]:
    """What it uses that is not solved here."""
    lacking = [
        name for name in ("crosssections", "diversions") if getattr(package, name).has_data()
    ]
    for period in blocks_of(package):
        for _, setting, value in _settings(package, period):
            if setting not in _SETTINGS or (setting == "status" and value.lower() != "active"):
                lacking.append(f"status {value}" if setting == "status" else setting)
    return list(dict.fromkeys(lacking))


def read_streams(
    package: FloPyObject, block: int, first: int, grid: ModelGrid, spans: list[Span]
) -> list[Streams]:
    """For each step. A setting holds until a later period changes it."""
    reaches, series = np.sort(package.packagedata.get_data(), order="ifno"), TimeSeries(package)
    cell = grid.numbers(reaches["cellid"], below=True)
    links, options = _links(package), options_of(package)
    length, width, slope, top, bed = (
        reaches[name].astype(float) for name in ("rlen", "rwid", "rgrd", "rtp", "rbth")
    )
    units = options.get("unit_conversion", 1.0) * options.get("time_conversion", 1.0)
    units *= options.get("length_conversion", 1.0) ** (1 / 3)
    own = {"manning": "man", "bedk": "rhk", "upstream_fraction": "ustrf"}
    stated = {name: reaches[column].astype(object) for name, column in own.items()}
    stated |= {name: np.zeros(len(cell), object) for name in _SOURCES}
    # A reach that meets no cell is put beside one that does, with no conductance.
    connected = np.flatnonzero(cell >= 0) if (cell >= 0).any() else np.zeros(1, int)
    following = np.searchsorted(connected, np.arange(len(cell)))
    beside = connected[following.clip(max=len(connected) - 1)]

    found: list[Streams] = []
    for number, span in enumerate(spans):
        if not number or spans[number - 1].period < span.period:
            for reach, setting, value in _settings(package, span.period):
                if setting in stated:
                    stated[setting][reach] = value
        now = {name: series.numbers(column, span) for name, column in stated.items()}
        conductance = np.where(cell >= 0, now["bedk"] * length * width / bed.clip(min=1e-100), 0)
        conveyance = units * width * np.sqrt(slope) / now["manning"]
        fractions = now["upstream_fraction"][links[:, 1]]
        totals = np.bincount(links[:, 0], fractions)[links[:, 0]]
        found.append(
            Streams(
                block,
                first,
                cell[beside].clip(min=0),
                boundnames_of(package),
                np.column_stack([conductance, top, top - bed, conveyance]),
                now["inflow"],
                (now["rainfall"] - now["evaporation"]) * length * width + now["runoff"],
                links,
                fractions / totals.clip(min=1e-100),
            )
        )
    return found


def boundnames_of(package: FloPyObject) -> np.ndarray:
    """Of each feature of an advanced package, such as a reach or a lake."""
    rows = package.packagedata.get_data()
    names = np.full(len(rows), "", object)
    for row in rows if "boundname" in rows.dtype.names else ():
        if isinstance(name := row["boundname"], str):
            names[row[0]] = name.strip(QUOTES).lower()
    return names


def _settings(package: FloPyObject, period: int) -> list[tuple[int, str, str]]:
    rows = package.perioddata.get_data(period) if period in blocks_of(package) else None
    return [] if rows is None else [(x[0], str(x[1]).lower(), str(x[2])) for x in rows]


def _links(package: FloPyObject) -> Indices:
    """FloPy numbers the reaches from 0 and marks one downstream by its sign, even in −0."""
    rows = package.connectiondata.get_data()
    pairs = [
        (row[0], -other)
        for row in (() if rows is None else rows)
        for other in tuple(row)[1:]
        if other is not None and np.isfinite(other) and np.signbit(other)
    ]
    return np.array(pairs, np.int64).reshape(-1, 2)
