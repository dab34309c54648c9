"""Readings and budgets as MODFLOW itself computes them."""

import tempfile
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.layers import Contact
from rml_darcy.darcy.modflow.flow import ModflowFlow
from rml_darcy.darcy.modflow.lines import STORAGE, Line
from rml_darcy.darcy.modflow.requests import StepRequests
from rml_darcy.darcy.modflow.simulation import Simulation
from rml_darcy.darcy.modflow.terms.streams import Streams
from rml_darcy.inputs.modflow.read import OpenModel
from rml_darcy.inputs.modflow.running import Output, run_modflow
from rml_darcy.inputs.modflow.write import add_wells, write_model

_CLOSE = 1e-3
"""A difference from MODFLOW below this share of the model's height draws no warning."""


def output_for(
    model: OpenModel, multipliers: Array, flow: ModflowFlow | None = None, scenario: int = 0
) -> Output:
    """Runs MODFLOW for one sample. Raises `SolveError` if it fails."""
    assert model.executable is not None
    with tempfile.TemporaryDirectory(prefix="rml-darcy-") as name:
        write_model(model, multipliers, Path(name))
        if flow and scenario:
            add_wells(model, flow.steps_under(scenario), multipliers, Path(name))
        return run_modflow(model.executable, Path(name), model.name_file, model.grid.cells)


def readings_from(output: Output, requests: StepRequests, simulation: Simulation) -> Array:
    """A cell that MODFLOW has dried is read at its bottom. A flow between layers is NaN."""
    heads = np.where(np.isnan(output.heads), simulation.cells.levels[:, 1], output.heads)
    states = np.vstack([simulation.initial, heads])
    return requests.values(states, lambda step, line: flow_in(output, simulation, step, line))


def flow_in(output: Output, simulation: Simulation, step: int, line: Line | Contact) -> float:
    if isinstance(line, Contact):
        return np.nan
    if line == STORAGE:
        return float(output.storage[step])
    own, total = simulation.steps[step], 0.0
    for package in (x for x in simulation.packages if x.block in line.blocks):
        _, entry, rate = output.inflows[step].get(package.name, (0, np.empty(0, int), np.empty(0)))
        if line.reach is not None:
            streams = next(x for x in own.streams if x.block == package.block)
            leakage = np.bincount(entry, rate, len(streams.cell)).astype(float)
            return float(_routed(streams, leakage)[line.reach])
        if line.boundname is not None:
            named = Line((package.block,), line.boundname)
            entries = [x.entry[named.holds(x.block, x.name)] for x in (own.exchanges, own.fixed)]
            entries += [np.flatnonzero(named.holds(x.block, x.name)) for x in own.streams]
            rate = rate[np.isin(entry, np.concatenate(entries))]
        total += rate.sum()
    return total


def _routed(streams: Streams, leakage: Array) -> Array:
    """Each reach's outflow, given what MODFLOW lets it lose."""
    upstream, downstream = streams.links.T
    outflow = np.zeros(len(leakage))
    for _ in leakage:
        passed = np.bincount(downstream, streams.shares * outflow[upstream], len(leakage))
        last, outflow = outflow, (streams.inflow + passed + streams.lateral).clip(min=0) - leakage
        if np.array_equal(last, outflow):
            break
    return outflow


def head_difference(heads: Array, output: Output, simulation: Simulation) -> float:
    """The largest, (steps, cells) against MODFLOW's. A dry cell's head means nothing."""
    is_convertible = simulation.steps[0].connections.is_convertible
    is_dry = is_convertible & (output.heads <= simulation.cells.levels[:, 1])
    is_wet = np.isfinite(output.heads) & ~is_dry
    return float(np.abs(heads - output.heads)[is_wet].max(initial=0))


def own_difference(model: OpenModel) -> float | None:
    """`head_difference` at the model's own values, if MODFLOW has been run."""
    simulation = model.simulation
    if model.output is None or simulation.states is None:
        return None
    return head_difference(simulation.states[1:, : len(simulation.cells)], model.output, simulation)


def doubts_of(model: OpenModel) -> list[str]:
    simulation, doubts = model.simulation, []
    if simulation.approximated:
        doubts.append(
            "These are approximated, by holding them at what one run of MODFLOW gives:"
            f" {'; '.join(simulation.approximated)}"
        )
    if (difference := own_difference(model) or 0) > _CLOSE * simulation.height:
        doubts.append(
            f"At the model's own values, our heads differ from MODFLOW's by up to {difference:.3g}."
            " Loose closure criteria in its IMS file can be the cause"
        )
    return doubts
