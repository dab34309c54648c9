"""A MODFLOW model as the flow of a site, and the time steps of each of its scenarios."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.layers import GroundLayer, InCells, Layering
from rml_darcy.darcy.modflow.cells import Cells
from rml_darcy.darcy.modflow.lines import NEW_WELLS, STORAGE, Line
from rml_darcy.darcy.modflow.multipliers import Multiplier
from rml_darcy.darcy.modflow.simulation import Simulation, Step
from rml_darcy.darcy.modflow.terms.exchanges import Exchanges
from rml_darcy.darcy.modflow.terms.term import ONES
from rml_darcy.darcy.quantities import StressPeriods
from rml_darcy.darcy.terms.well import Well


@dataclass(frozen=True, kw_only=True)
class ModflowFlow(Flow):
    """The usual wells are those of `own_wells`, and the `layers` serve only to draw the site."""

    simulation: Simulation
    multipliers: tuple[Multiplier, ...]
    bores: dict[str, tuple[Indices, Array]]
    """The cells of each of the model's own wells, and the share of its rate in each."""

    @property
    def is_transient(self) -> bool:
        return self.simulation.is_transient

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def is_closed(self) -> bool:
        return False

    @property
    def failure(self) -> str:
        return "no heads balance the flow, as when a well pumps from cells that have run dry"

    @property
    def budget(self) -> dict[str, Line]:
        lines = {"storage": STORAGE} if self.is_transient else {}
        lines |= {"wells of the scenario": NEW_WELLS} if len(self.scenarios) > 1 else {}
        packages = self.simulation.packages
        return {x.name.replace("/", "_"): Line((x.block,)) for x in packages} | lines

    def steps_under(self, scenario: int) -> list[Step]:
        """A scenario leaves the steady start of a transient model as it is."""
        steps, blocks = list(self.simulation.steps), _well_blocks(self.simulation)
        if scenario == self.idle:
            return [_with(x, x.exchanges[~np.isin(x.exchanges.block, blocks)]) for x in steps]
        usual, wells = self.scenarios[0], self.scenarios[scenario]
        changed = [well for well, own in zip(wells, usual, strict=False) if well != own]
        if not (pumped := [*changed, *wells[len(usual) :]]):
            return steps
        bores = [self.bores[well.name] for well in changed]
        for well in pumped[len(changed) :]:
            place = np.array([[*well.at, *well.depth]])
            shares = self.simulation.cells.open_at(place, self.simulation.conductivity)
            bores.append((shares.indices, shares.data))

        first = int(self.is_transient and steps[0].storage is None)
        for number, step in list(enumerate(steps))[first:]:
            own = step.exchanges
            is_replaced = np.isin(own.block, blocks) & np.isin(own.name, [w.name for w in changed])
            added = Exchanges.joined(
                [
                    Exchanges.of(cells, ONES, well.name, rate=shares * _mean_rate(well, step))
                    for well, (cells, shares) in zip(pumped, bores, strict=True)
                ]
            )
            parts = [own[~is_replaced], added[~np.isin(added.cell, step.fixed.cell)]]
            steps[number] = _with(step, Exchanges.joined(parts))
        return steps


def own_wells(simulation: Simulation) -> tuple[tuple[Well, ...], dict[str, tuple[Indices, Array]]]:
    """The wells of the WEL packages by name, with their bores."""
    cells, steps, blocks = simulation.cells, simulation.steps, _well_blocks(simulation)
    rates: dict[str, Array] = defaultdict(lambda: np.zeros(len(steps)))
    sizes: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for number, step in enumerate(steps):
        own = step.exchanges[np.isin(step.exchanges.block, blocks)]
        for name, cell, rate in zip(own.name, own.cell.tolist(), own.rate.tolist(), strict=True):
            rates[name][number] += rate
            sizes[name][cell] += abs(rate) + 1e-100
    wells, bores = [], {}
    for name, history in rates.items():
        bore, weights = np.array(list(sizes[name])), np.array(list(sizes[name].values()))
        changes = np.flatnonzero(np.diff(history, prepend=np.nan))
        periods = StressPeriods(tuple(simulation.times[changes]), tuple(history[changes].tolist()))
        at = tuple(cells.mesh.points[cells.node[bore[0]]].tolist())
        high, low = cells.levels[bore, 0].max(), cells.levels[bore, 1].min()
        well = Well(at, periods if len(changes) > 1 else float(history[0]), name=name)
        wells.append(replace(well, depth=well.depth._replace(top=high, bottom=low)))
        bores[name] = bore, weights / weights.sum()
    return tuple(wells), bores


def layering_of(cells: Cells) -> Layering:
    """A layer has no thickness where its cells are not active."""

    def in_plan(values: Array) -> InCells:
        return InCells(cells.mesh, values[cells.owners])

    tops = cells.spread(cells.levels[:, 0], -np.inf).max(axis=0)
    layers = zip(cells.layer_names, cells.spread(cells.thickness, 0.0), strict=True)
    return Layering(tuple(GroundLayer(name, in_plan(x), True) for name, x in layers), in_plan(tops))


def _well_blocks(simulation: Simulation) -> list[int]:
    return [x.block for x in simulation.packages if x.kind == "wel" and not x.is_held]


def _with(step: Step, exchanges: Exchanges) -> Step:
    return replace(step, exchanges=exchanges)


def _mean_rate(well: Well, step: Step) -> float:
    if not isinstance(well.rate, StressPeriods) or step.end == step.start:
        return well.typical_rate(np.nextafter(step.end, np.inf))
    lengths = np.diff(np.clip([*well.rate.times, step.end], step.start, step.end))
    return float(lengths @ np.array(well.rate.values, float) / (step.end - step.start))
