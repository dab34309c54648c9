"""Paths through a MODFLOW model, in the steady flow of each stress's mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.darcy.modflow.equations import Equations, equations_of
from rml_darcy.darcy.modflow.fans import Fans
from rml_darcy.darcy.modflow.flow import ModflowFlow
from rml_darcy.darcy.modflow.lines import Line, lines_of
from rml_darcy.darcy.modflow.multipliers import Multipliers
from rml_darcy.darcy.modflow.simulation import Simulation, Step
from rml_darcy.darcy.modflow.terms.exchanges import Exchanges
from rml_darcy.darcy.modflow.terms.streams import LEAKAGE
from rml_darcy.darcy.modflow.terms.term import ONES
from rml_darcy.darcy.modflow.trajectory import Outputs, Trajectory
from rml_darcy.darcy.paths.fluxes import Exchange, Fluxes
from rml_darcy.darcy.paths.questions import PathQuestion
from rml_darcy.darcy.paths.tracker import FluxSolver, Tracker
from rml_darcy.darcy.quantities import typical
from rml_darcy.darcy.site import Site

_ON_TOP = ("rch", "evt", "riv", "drn", "sfr", "lak", "uzf")
"""These act at the top of a cell, and all others throughout it."""
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class _NamedExchange(Exchange):
    members: dict[str, Mask]
    """The entries that belong to each target."""

    def belongs_to(self, target: str | Array) -> Mask:
        return self.members[str(target)]


class ModflowTracker(Tracker):
    """Its samples are the x of the `Multipliers`. The grid is never refined."""

    def __init__(self, site: Site, multipliers: Multipliers) -> None:
        super().__init__(site, None)
        assert isinstance(site.flow, ModflowFlow)
        self._flow, self._multipliers = site.flow, multipliers

    @cached_property
    def _site(self) -> Site:
        """The centres are the first nodes, so sorting leaves each first in its triangle."""
        assert self._flow.layers is not None
        flow = replace(self._flow, layers=replace(self._flow.layers, has_water_table=True))
        return replace(self._stated, mesh=self._stated.mesh.sorted(), flow=flow)

    @cached_property
    def _fans(self) -> Fans:
        return Fans(self._flow.simulation.cells, self._grid)

    def __getstate__(self) -> dict[str, object]:
        return {name: x for name, x in vars(self).items() if name not in ("_fans", "_solvers")}

    def _solver(self, scenario: int) -> FluxSolver:
        steady = steady_mean(self._flow.simulation, self._flow.steps_under(scenario))
        (equations,) = equations_of(steady, steady.steps)
        return partial(self._fluxes, steady, equations)

    def _target(self, question: PathQuestion) -> str:
        return question.target

    def _fluxes(self, steady: Simulation, equations: Equations, x: Array) -> Fluxes:
        step, cells, fans = equations.step, steady.cells, self._fans
        logs = self._multipliers.to_logs.times(x)
        solved = Trajectory(steady, [equations], Outputs.none(steady.size, 1), logs, _TOLERANCE)
        heads = solved.states[1, : len(cells)]
        between, *of_boundaries = np.split(solved.flows(0), equations.starts[1:-1])

        pairs, is_vertical = step.connections.pairs, step.connections.is_vertical
        outflow = fans.outflows(pairs[~is_vertical], between[~is_vertical])
        downward = np.zeros((len(cells.number) + 1, len(cells.areas), x.shape[1]))
        upper, lower = pairs[is_vertical].T
        for layer in range(1, len(cells.number)):  # a connection may pass through absent cells
            crosses = (cells.layer[upper] < layer) & (cells.layer[lower] >= layer)
            downward[layer, cells.place[upper[crosses]]] = between[is_vertical][crosses]
        downward = downward[:, cells.owners] * fans.shares[:, None]

        supplied = -equations.wirings[0].incidence.transposed_times(between)[step.fixed.cell]
        exchanges = list(self._exchanges(step, of_boundaries, supplied))
        surface = np.zeros(downward[1:].shape)
        np.add.at(surface, exchanges[0].index, exchanges[0].inflow)
        volume, table = self._saturated(heads, step.connections.is_convertible)

        # A particle that starts where its layer is absent ends there, like one in any other sink.
        layers, where = np.nonzero((cells.number[:, cells.owners] < 0) & ~downward[1:].any(axis=2))
        nothing = {name: np.zeros(len(where), bool) for name in exchanges[0].members}
        absent, ends = (layers, where), -np.ones((len(where), x.shape[1]))
        exchanges.append(_NamedExchange("", np.empty(0), "in_cells", absent, ends, nothing))
        return Fluxes(outflow, downward, surface, volume, [*exchanges], self._grid.size, table)

    def _exchanges(
        self, step: Step, of_boundaries: Sequence[Array], supplied: Array
    ) -> Iterator[_NamedExchange]:
        """Those at the tops of the cells, and then those within them, for each triangle."""
        simulation, cells = self._flow.simulation, self._flow.simulation.cells
        listed, *routed = of_boundaries
        streams = [Exchanges.of(x.cell, x.block, x.name) for x in step.streams]
        leakage = [own[x.rows(LEAKAGE)] for x, own in zip(step.streams, routed, strict=True)]
        entries = Exchanges.joined([step.exchanges, *streams, step.fixed])
        inflows = np.vstack([listed, *leakage, supplied])

        lines, everywhere = lines_of(simulation), tuple(range(ONES, simulation.blocks))
        targets = {question.target for question in self.questions.values()}
        named = {name: lines.get(name, Line(everywhere, name)) for name in targets}
        tops = [package.block for package in simulation.packages if package.kind in _ON_TOP]
        is_on_top = np.isin(entries.block, tops)
        for where, is_chosen in (("on_tops", is_on_top), ("in_cells", ~is_on_top)):
            rows = np.flatnonzero(is_chosen & (entries.cell >= 0))
            parts = self._fans.division[cells.place[entries.cell[rows]]].tocoo()
            rows = rows[parts.row]
            index, own = (cells.layer[entries.cell[rows]], parts.col), entries[rows]
            members = {name: line.holds(own.block, own.name) for name, line in named.items()}
            shared = inflows[rows] * parts.data[:, None]
            yield _NamedExchange("", np.empty(0), where, index, shared, members)

    def _saturated(self, heads: Array, is_convertible: Mask) -> tuple[Array, Array]:
        """The volume of water in each triangle of each layer, and its top in the first layer."""
        cells, grid = self._flow.simulation.cells, self._grid
        assert self._flow.porosity is not None
        whole = cells.thickness[:, None]
        saturated = (heads - cells.levels[:, 1:]).clip(0, whole)
        thickness = np.where(is_convertible[:, None], saturated, whole)
        number = cells.number[:, cells.owners]
        pores = grid.areas * typical(self._flow.porosity, grid.corners.mean(axis=1))
        volume = thickness[number] * (pores * (number >= 0))[..., None]
        return volume, (cells.levels[:, 1:] + thickness)[number[0]]


def steady_mean(simulation: Simulation, steps: Sequence[Step]) -> Simulation:
    """The model with one steady step, in which each boundary has its mean over the given steps.

    The steady start of a transient model does not count, and a cell that is ever fixed is fixed.
    """
    counted = [x for x in steps if x.storage] or list(steps)
    lengths = np.array([step.end - step.start for step in counted]).clip(min=1e-100)
    mean = partial(np.average, axis=0, weights=lengths)

    fixing = Exchanges.joined([step.fixed for step in counted])
    durations = np.repeat(lengths, [len(step.fixed.cell) for step in counted])
    cell, first, which = np.unique(fixing.cell, return_index=True, return_inverse=True)
    stage = np.bincount(which, durations * fixing.stage) / np.bincount(which, durations)
    fixed = replace(fixing[first], values=Exchanges.of(cell, ONES, stage=stage).values)

    streams = []
    for each in zip(*(step.streams for step in counted), strict=True):
        means = {
            key: mean([getattr(x, key) for x in each]) for key in ("beds", "inflow", "lateral")
        }
        streams.append(replace(each[-1], **means).apart_from(cell))
    exchanges = Exchanges.mean([step.exchanges for step in counted], lengths / lengths.sum())
    exchanges = exchanges[~np.isin(exchanges.cell, cell)]
    steady = Step(0.0, 1.0, counted[-1].connections, exchanges, tuple(streams), None, fixed)
    assert simulation.states is not None
    states = np.array([simulation.states[0], simulation.states[1:].mean(axis=0)])
    return replace(simulation, steps=(steady,), states=states)
