"""A MODFLOW model in words: what is solved, what is held, and how we compare with MODFLOW."""

from collections.abc import Iterator

from rml_darcy.cli.check.words import counted, span
from rml_darcy.darcy.modflow.flow import ModflowFlow
from rml_darcy.darcy.modflow.simulation import cells_with
from rml_darcy.inputs.modflow.comparison import own_difference
from rml_darcy.inputs.modflow.read import OpenModel
from rml_darcy.inputs.prepare.surveyed import Survey

_MOST_NAMES = 8


def describe_model(model: OpenModel, found: Survey) -> Iterator[str]:
    simulation, inputs, flow = model.simulation, found.inputs, found.site.flow
    assert isinstance(flow, ModflowFlow)
    cells, steps = simulation.cells, simulation.steps
    shape = " × ".join(f"{count:,}" for count in cells.shape)
    yield f"MODFLOW model: {shape} cells, of which {len(cells):,} are active"
    spans = (f"{axis} {span(ends, 10)}" for axis, ends in zip("xy", cells.mesh.extent, strict=True))
    yield f"  extent: {', '.join(spans)} {inputs.unit or ''}".rstrip()
    steady = sum(step.storage is None for step in steps)
    end = f"{simulation.times[-1]:g} {inputs.time_unit or ''}".rstrip()
    start = f", from {inputs.start}" * bool(inputs.start)
    yield f"  {counted(len(steps), 'time step')} ({steady} steady) up to time {end}{start}"
    for package in simulation.packages:
        text = f"  {package.name} ({package.kind.upper()}):"
        text += f" {counted(len(cells_with((package.block,), simulation)), 'cell')}"
        text += f", {package.reaches:,} reaches" * bool(package.reaches)
        names = package.boundnames
        more = f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
        text += f", named {'; '.join(names[:_MOST_NAMES])}{more}" * bool(names)
        yield text + ", held at what MODFLOW gives" * package.is_held
    if (difference := own_difference(model)) is None:
        yield "  mf6 was not found, so nothing is compared with MODFLOW"
    else:
        length = f"{difference:.2g} {inputs.unit or ''}".rstrip()
        yield f"  our heads differ from MODFLOW's by at most {length}"

    yield "Unknown multipliers:"
    for one in flow.multipliers:
        form = f"a field of range {one.range:g}" if one.range else "one number"
        layers = ", ".join(str(layer + 1) for layer in one.layers)
        where = "layer" if len(one.layers) == 1 else "layers"
        yield f"  {one.name}: {form}, factor {one.factor:g}, in {where} {layers}"
