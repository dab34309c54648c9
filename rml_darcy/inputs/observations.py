"""Tables of measured heads and log-conductivities."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.site import Gauges
from rml_darcy.inputs.config.tables import ObservationsSection
from rml_darcy.inputs.tables import Table, read_table
from rml_darcy.inputs.tables.columns import METRES

_KINDS = {
    "head": r"(hydraulic)?head|(water)?level|h|",
    "log_k": r"(log|ln)(k|kappa|t|conductivity|transmissivity)",
    "log10_k": r"log10(k|kappa|t|conductivity|transmissivity)",
}
_NO_DATA_CODES = (-999, -999.9, -999.99, -9999, -99999, -1e30, 1e30)


@dataclass(frozen=True)
class Observations:
    gauges: Gauges
    values: Array
    """d, (N_d,). Zeros until a synthetic truth has been measured."""
    sigma: Array
    names: Sequence[str]


def read_observations(
    section: ObservationsSection, mesh: Mesh | None, unit: str | None, tests: Sequence[str]
) -> tuple[Observations, Table]:
    """The data in the file's order. Without a mesh, the table is checked as far as it can be."""
    axes = "xyz"[: mesh.dimension if mesh else 2]
    optional = ("sigma", "name", "kind", "test")
    table = read_table(Path(str(section.file)), section, "observations", (*axes, "value"), optional)
    codes = np.isin(table.numbers["value"], _NO_DATA_CODES)
    table.warn(np.compress(codes, table.lines).tolist(), "the value looks like a code for no data")

    kinds = _kinds(table)
    is_head = kinds == "head"
    _bring_to_unit(table, unit, is_head)
    values, sigma = table.numbers["value"], _sigma(table, section.sigma, is_head)
    factor = np.where(kinds == "log10_k", math.log(10), 1.0)
    scenario = _scenarios(table, tests)
    if mesh is not None:
        _check_inside(table, mesh)
    table.raise_faults()

    rows = np.column_stack([table.points, values, scenario])
    repeats = np.setdiff1d(np.arange(len(rows)), np.unique(rows, axis=0, return_index=True)[1])
    table.warn([table.lines[k] for k in repeats], "repeats an earlier row, and counts as new data")
    names = table.texts.get("name", [""] * len(values))
    gauges = Gauges(table.points, np.where(is_head, "head", "log_k"), scenario)
    return Observations(gauges, values * factor, sigma * factor, names), table


def outside(point: Sequence[float] | Array, mesh: Mesh) -> str:
    """What to say of a point that is in no cell."""
    spans = ", ".join(
        f"{axis} from {low:.10g} to {high:.10g}"
        for axis, (low, high) in zip("xyz", mesh.extent, strict=False)
    )
    return f"({', '.join(f'{x:.10g}' for x in point)}) is outside the mesh, which has {spans}"


def _check_inside(table: Table, mesh: Mesh) -> None:
    points = table.points
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    lost = known[mesh.locate(points[known])[0] < 0]
    # The extent is worked out for each message, and only the first hundred are shown.
    table.faults += [
        (table.lines[row], outside(points[row], mesh) if count < 200 else "outside the mesh")
        for count, row in enumerate(lost)
    ]


def _kinds(table: Table) -> Array:
    """A column headed `type` that names no kind we know is taken to be about something else."""
    texts = table.texts.get("kind", [""] * len(table.lines))
    plain = [re.sub(r"[\W_]", "", text.casefold()) for text in texts]
    found = [next((k for k, s in _KINDS.items() if re.fullmatch(s, text)), "") for text in plain]
    kinds = np.array(found, dtype=object)
    column = table.columns.get("kind")
    if column and not any(k and text for k, text in zip(found, plain, strict=True)):
        if column.heading.casefold() == "kind" and any(plain):
            table.warnings.append(
                f"{table.path}: 'kind' names no known kind, so all rows are heads"
            )
        table.ignored.append(table.columns.pop("kind").heading)
        kinds[:] = "head"
    table.refuse(kinds == "", f"the kind is {{!r}}, not one of {', '.join(_KINDS)}", texts)
    return kinds


def _bring_to_unit(table: Table, unit: str | None, is_head: Array) -> None:
    """Heads and their errors are lengths. Log-conductivities in the same columns are not."""
    units = {role: column.unit for role, column in table.columns.items() if column.unit in METRES}
    logs = {role: table.numbers[role][~is_head] for role in ("value", "sigma") if role in units}
    table.convert(table.axes, unit)
    table.convert(["value", "sigma"], unit or units.get("value"))
    if "sigma" in table.columns and "sigma" not in units and unit and "value" in units:
        # An error with no unit of its own has that of its value.
        table.numbers["sigma"][is_head] *= METRES[str(units["value"])] / METRES[unit]
    for role, kept in logs.items():
        table.numbers[role][~is_head] = kept
    if unit is None and set(units.values()) - {"m"}:
        headings = ", ".join(repr(table.columns[role].heading) for role in units)
        table.warnings.append(
            f"{table.path}: {headings} are taken to be in the config's own units. "
            "Set mesh.unit to have them converted"
        )


def _sigma(table: Table, default: float | None, is_head: Array) -> Array:
    sigma = table.numbers.get("sigma", np.full(len(table.lines), np.nan))
    table.refuse(sigma <= 0, "sigma is {:g}, but must be above 0", sigma)
    table.refuse((sigma > 0) & (sigma < 1e-100), "sigma is {:g}, too small to work with", sigma)
    faulty = {line for line, _ in table.faults}
    empty = np.isnan(sigma) & np.array([line not in faulty for line in table.lines], dtype=bool)
    if default is not None:
        borrowed = np.compress(empty & ~is_head, table.lines).tolist()
        table.warn(borrowed, "a log-conductivity takes observations.sigma, as the heads do")
        return np.where(empty, default, sigma)
    if "sigma" not in table.columns:
        table.faults.append((0, "there is no sigma column, so set observations.sigma"))
    else:
        table.refuse(empty, "sigma is empty, and observations.sigma is not set")
    return sigma


def _scenarios(table: Table, tests: Sequence[str]) -> Indices:
    """Each row's place in `Flow.scenarios`: 0 for the usual pumping, then the named ones."""
    texts = table.texts.get("test", [""] * len(table.lines))
    if not tests and "test" in table.columns:
        heading = table.columns.pop("test").heading
        table.ignored.append(heading)
        table.warnings.append(f"{table.path}: {heading!r} is ignored, as flow.scenarios is empty")
        return np.zeros(len(texts), dtype=int)
    places = {"": 0} | {name: place for place, name in enumerate(tests, 1)}
    for line, text in zip(table.lines, texts, strict=True):
        if text not in places:
            known = alternatives(text, tests)
            table.faults.append((line, f"the test {text!r} is not in flow.scenarios. {known}"))
    return np.array([places.get(text, 0) for text in texts], dtype=int)
