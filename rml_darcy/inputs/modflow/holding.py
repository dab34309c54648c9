"""What is not solved here is held at what one run of MODFLOW gave."""

from dataclasses import replace

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.modflow.equations import equations_of
from rml_darcy.darcy.modflow.simulation import Package, Simulation
from rml_darcy.darcy.modflow.terms.exchanges import Exchanges
from rml_darcy.inputs.modflow.running import Output


def held_package(name: str, block: int, boundnames: Array, output: Output) -> list[Exchanges]:
    """For each step. A feature with a water level keeps that level, and any other its flow.

    The conductance to a level is the flow over the difference of heads that drove it.
    """
    found = []
    for step, (inflows, heads) in enumerate(zip(output.inflows, output.heads, strict=True)):
        if name not in inflows:
            found.append(Exchanges.joined([]))
            continue
        cell, entry, rate = inflows[name]
        conductance, stage = np.zeros(len(cell)), np.nan_to_num(heads[cell])
        if name in output.levels:
            with np.errstate(divide="ignore", invalid="ignore"):
                conductance = rate / (output.levels[name][step, entry] - heads[cell])
            conductance = np.where(np.isfinite(conductance) & (conductance > 0), conductance, 0)
        names = boundnames[entry] if len(boundnames) else ""
        held = Exchanges.of(
            cell, block, names, entry, rate=rate, conductance=conductance, stage=stage
        )
        found.append(held[(cell >= 0) & (rate != 0)])
    return found


def with_held_options(simulation: Simulation, output: Output) -> Simulation:
    """Adds to each cell the inflow that makes our equations hold at MODFLOW's heads."""
    cells, size = len(simulation.cells), simulation.size
    package = Package("held options", "held options", simulation.blocks, is_held=True)
    heads = np.where(np.isnan(output.heads), simulation.cells.levels[:, 1], output.heads)
    z, steps = np.ones(simulation.blocks * size), []
    z[:cells] = simulation.initial
    for equations, own in zip(equations_of(simulation, simulation.steps), heads, strict=True):
        z[size : 2 * size], z[:cells] = z[:size], own
        for _ in range(size - cells + 1):  # each pass routes the streams one reach further
            balance = equations.balance(equations.at(z).flows)
            z[cells:size] += balance[cells:]
            if np.allclose(balance[cells:], 0, atol=1e-12 * z[cells:size].max(initial=0)):
                break
        held = Exchanges.of(np.arange(cells), package.block, rate=-balance[:cells])
        step = equations.step
        steps.append(replace(step, exchanges=Exchanges.joined([step.exchanges, held])))
    return replace(simulation, steps=tuple(steps), packages=(*simulation.packages, package))
