"""From a config and its files to a `Site`, with nothing solved yet."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.core.errors import InputError
from rml_darcy.darcy import site as stated
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.inputs import limits
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.config.tables import FieldTable
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.observations import Observations, outside
from rml_darcy.inputs.prepare.files import InputFiles
from rml_darcy.inputs.prepare.flow import flow_of
from rml_darcy.inputs.prepare.prior import prior_of


@dataclass(frozen=True)
class Survey:
    site: stated.Site
    observations: Observations
    truth: stated.Field | str | None
    """The true m or the name of a way to make it. None if the data are measured."""
    source: MeshFile
    inputs: InputFiles


def survey(config: Config) -> Survey:
    """Raises one `InputError` with the faults of all the files."""
    assert config.mesh is not None
    inputs = InputFiles(config.mesh.unit)
    source = inputs.mesh(config.mesh)
    tests = list(config.flow.scenarios)
    observations = None
    if config.observations.file:
        known = source.mesh if source else None
        observations = inputs.observations(config.observations, known, tests)
    if source is None:
        raise InputError("\n".join(inputs.faults))

    mesh, truth = source.mesh, None
    placed = _check_points(config, mesh, inputs)
    if not config.observations.file:
        truth = config.truth.field
        if isinstance(truth, FieldTable):
            truth = inputs.field(truth, "truth.field", mesh)
        observations = _synthetic(config, mesh, inputs) if placed else None
    flow = flow_of(config.flow, source, inputs)
    prior = prior_of(config.prior, mesh, inputs)
    if observations is not None:
        _check_size(len(observations.values), len(mesh.points), inputs)
    inputs.faults.raise_any()
    assert observations is not None

    predictions: dict[str, stated.HeadAt | stated.FlowThrough] = {}
    for name, wish in config.predictions.items():
        scenario = 0 if wish.scenario is None else 1 + tests.index(wish.scenario)
        predictions[name] = (
            stated.HeadAt(tuple(wish.head_at), scenario)
            if wish.head_at
            else stated.FlowThrough(str(wish.flow_through), scenario)
        )
    site = stated.Site(mesh, flow, prior, observations.gauges, predictions)
    return Survey(site, observations, truth, source, inputs)


def _check_points(config: Config, mesh: Mesh, inputs: InputFiles) -> bool:
    """Whether every point that the config names is in the mesh."""
    wells = {"flow.wells": config.flow.wells} | {
        f"flow.scenarios.{name}.extra_wells": scenario.extra_wells
        for name, scenario in config.flow.scenarios.items()
    }
    points = {f"{key}[{k}].at": w.at for key in wells for k, w in enumerate(wells[key], 1)}
    points |= {
        f"predictions.{k}.head_at": p.head_at for k, p in config.predictions.items() if p.head_at
    }
    if not config.observations.file:
        points |= {f"truth.points[{k}]": p for k, p in enumerate(config.truth.points or (), 1)}

    fit = {key: point for key, point in points.items() if len(point) == mesh.dimension}
    faults = [
        f"{key} needs {mesh.dimension} coordinates, like the mesh"
        for key in points
        if key not in fit
    ]
    cells = mesh.locate(np.array(list(fit.values())))[0]
    faults += [
        f"{k} = {outside(fit[k], mesh)}" for k, cell in zip(fit, cells, strict=True) if cell < 0
    ]
    inputs.faults += faults
    return not faults


def _synthetic(config: Config, mesh: Mesh, inputs: InputFiles) -> Observations | None:
    """Where the truth is measured: by default on a grid over the middle 80% of each axis."""
    grid = config.truth.grid or ([5, 5] if mesh.dimension == 2 else [3, 3, 3])
    if config.truth.points:
        points = np.array(config.truth.points)
    elif len(grid) != mesh.dimension:
        inputs.faults.append(f"truth.grid needs {mesh.dimension} numbers, like the mesh")
        return None
    else:
        shares = [np.linspace(0.1, 0.9, count) if count > 1 else [0.5] for count in grid]
        unit = np.column_stack([axis.ravel("F") for axis in np.meshgrid(*shares, indexing="ij")])
        points = mesh.extent[:, 0] + unit * np.ptp(mesh.extent, axis=1)
        points = points[mesh.locate(points)[0] >= 0]
    if not (count := len(points)):
        inputs.faults.append("truth.grid has no point inside the mesh. Give truth.points")
        return None
    gauges = stated.Gauges(points, np.full(count, "head"), np.zeros(count, dtype=int))
    sigma = np.full(count, config.observations.sigma or 0.01)
    return Observations(gauges, np.zeros(count), sigma, [""] * count, np.arange(count))


def _check_size(data: int, nodes: int, inputs: InputFiles) -> None:
    if (entries := data * (data + nodes)) > limits.DENSE_ENTRIES:
        inputs.faults.append(
            f"{data:,} observations on {nodes:,} nodes need {8 * entries / 1e9:,.0f} GB a worker, "
            f"and the limit is {8 * limits.DENSE_ENTRIES / 1e9:.0f} GB. Use fewer of either"
        )
