"""The flows that can be named: those of a package, a boundname, or one reach of a stream."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Indices, Mask
from rml_darcy.darcy.layers import Contact
from rml_darcy.darcy.modflow.equations import Equations
from rml_darcy.darcy.modflow.simulation import Simulation
from rml_darcy.darcy.modflow.terms.streams import LEAKAGE, OUTFLOW
from rml_darcy.darcy.modflow.terms.term import ONES, SS
from rml_darcy.darcy.observables.flow import FlowThrough


@dataclass(frozen=True)
class Line:
    """The net inflow of some packages, or of their entries with one name."""

    blocks: tuple[int, ...]
    boundname: str | None = None
    reach: int | None = None
    """With this, it is instead the streamflow that leaves that reach, counted from 0."""

    def holds(self, block: Indices | int, name: np.ndarray) -> Mask:
        is_named = np.full(len(name), True) if self.boundname is None else name == self.boundname
        return np.asarray(np.isin(block, self.blocks) & is_named)


STORAGE, NEW_WELLS = Line((SS,)), Line((ONES,))


class Streamflow(FlowThrough):
    def in_words(self) -> str:
        package, _, reach = str(self.boundary).rpartition(":")
        return f"the streamflow that leaves reach {reach} of {package}"


def lines_of(simulation: Simulation) -> dict[str, Line]:
    """By name. A package's own name comes first, then its type, and then a boundname."""
    packages, lines = simulation.packages, dict[str, Line]()
    for package in packages:
        lines[package.name] = Line((package.block,))
    for package in packages:
        alike = tuple(other.block for other in packages if other.kind == package.kind)
        lines.setdefault(package.kind, Line(alike))
    everywhere = (ONES, *(package.block for package in packages))
    for package in packages:
        for name in package.boundnames:
            lines.setdefault(name, Line(everywhere, name))
    for package in packages:
        for reach in range(package.reaches):
            lines.setdefault(f"{package.name}:{reach + 1}", Line((package.block,), reach=reach))
    return lines


def reaches_of(simulation: Simulation) -> list[str]:
    """The names that stand for a streamflow, and not for a flow into the aquifer."""
    return [name for name, line in lines_of(simulation).items() if line.reach is not None]


def entries_of(
    line: Line | Contact, simulation: Simulation, equations: Equations
) -> sparse.csr_matrix:
    """The matrix that takes a step's flows q to the inflow at each of the line's entries."""
    step, starts = equations.step, equations.starts
    picking = sparse.identity(starts[-1], format="csr")
    if isinstance(line, Contact):
        upper, lower = simulation.cells.layer[step.connections.pairs].T
        high, low = sorted((line.source, line.target))
        crossing = np.flatnonzero((upper <= high) & (lower >= low))
        return picking[crossing] * (line.target - line.source)
    if line == STORAGE:
        stored = np.setdiff1d(np.arange(len(simulation.cells)), step.fixed.cell)
        return picking[starts[-2] + stored if step.storage else stored[:0]]

    rows = [starts[1] + np.flatnonzero(line.holds(step.exchanges.block, step.exchanges.name))]
    for start, streams in zip(starts[2:], step.streams, strict=False):
        if line.reach is not None and streams.block in line.blocks:
            return picking[[start + streams.rows(OUTFLOW)[line.reach]]]
        rows.append(start + streams.rows(LEAKAGE)[line.holds(streams.block, streams.name)])
    parts = [picking[np.concatenate(rows)]]
    if len(fixed := step.fixed.cell[line.holds(step.fixed.block, step.fixed.name)]):
        # A fixed head supplies what its cell passes on.
        into_cells = equations.wirings[0].incidence.matrix().T.tocsr()
        parts.append(-into_cells[fixed] @ picking[: starts[1]])
    return sparse.vstack(parts, format="csr")
