"""Checks that readings, wells and predictions lie in active cells, and within the simulation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.layers import FAR, UNSTATED
from rml_darcy.darcy.modflow.lines import reaches_of
from rml_darcy.darcy.modflow.simulation import Simulation
from rml_darcy.inputs.config.tables import ObservationsSection
from rml_darcy.inputs.observations import Observations
from rml_darcy.inputs.prepare.files import InputFiles


def misplaced(
    subject: str, place: Sequence[float] | None, time: float, simulation: Simulation
) -> list[str]:
    """For a point with its `Depth`. One that is outside the model in plan is told of elsewhere."""
    places = np.full((1, 5), np.nan) if place is None or len(place) != 5 else np.array([place])
    (fault,) = _faults(places, np.array([time]), simulation)
    return [f"{subject} {fault}"] if fault else []


def placed_rows(
    read: Observations, section: ObservationsSection, simulation: Simulation, inputs: InputFiles
) -> Observations:
    """Notes a fault for each reading that the model lacks, or skips those if the config says so."""
    readings, file = read.readings, section.file
    times = np.full(len(readings), np.nan) if readings.time is None else readings.time
    if "log_k" in readings.kind:
        inputs.faults.append(f"{file}: a MODFLOW model takes heads and flows, not conductivities")
    if np.isnan(times).any() and simulation.steps[0].storage:
        inputs.faults.append(f"{file}: each reading needs a time, as the model has no steady start")
    if readings.boundary is not None:
        is_negative = np.isin(readings.boundary, reaches_of(simulation)) & (read.values < 0)
        for name in np.unique(readings.boundary[is_negative]):
            inputs.faults.append(
                f"{file}: {name} is the streamflow that leaves a reach, so it cannot be negative."
                " For the exchange with the aquifer, name the package or a boundname"
            )
    faults = _faults(readings.places, times, simulation)
    is_kept, is_unplaced = faults == "", np.array([x.startswith("needs") for x in faults])
    if section.outside == "skip" and is_kept.any() and not is_unplaced.any():
        if not is_kept.all():
            inputs.warnings.append(
                f"{file}: {np.sum(~is_kept):,} readings are in inactive cells or outside the"
                " simulated time, and are left out"
            )
        names = [name for name, kept in zip(read.names, is_kept, strict=True) if kept]
        by_row = "readings", "values", "sigma", "well"
        return replace(read, names=names, **{x: getattr(read, x)[is_kept] for x in by_row})
    rows = np.flatnonzero(~is_kept)
    texts = (f"{file}: the reading {read.names[row] or row + 1} {faults[row]}" for row in rows)
    inputs.faults += list(dict.fromkeys(texts))[:20]
    if is_unplaced.any():
        inputs.faults.append("To put every reading in one layer, set observations.in_layer")
    elif len(rows):
        text = f"{len(rows):,} of the {len(faults):,} readings"
        inputs.faults.append(f'To leave out these {text}, set observations.outside = "skip"')
    return read


def _faults(places: Array, times: Array, simulation: Simulation) -> Array:
    """For each row, the rest of a sentence that says what is wrong; or "" if nothing is."""
    cells, end = simulation.cells, simulation.times[-1]
    faults, rows = np.full(len(places), "", object), np.flatnonzero(np.isfinite(places[:, 0]))
    rows = rows[cells.mesh.locate(places[rows, :2])[0] >= 0]
    is_open = cells.open_at(places[rows], simulation.conductivity).getnnz(axis=1) > 0
    for row in rows[~is_open]:
        x, y, layer, top, bottom = places[row]
        depth = f" in layer {layer + 1:g}" * int(layer >= 0)
        depth += f" between the levels {top:g} and {bottom:g}" * int(top < FAR)
        faults[row] = f"at ({x:.10g}, {y:.10g}){depth} is in no active cell"
    for row in np.flatnonzero((times < -1e-9 * end) | (times > end * (1 + 1e-9))):
        faults[row] = f"is at time {times[row]:g}, and the model runs from 0 to {end:g}"
    if len(cells.number) > 1:
        faults[rows[(places[rows, 2:] == UNSTATED).all(axis=1)]] = "needs a layer or a screen"
    return faults
