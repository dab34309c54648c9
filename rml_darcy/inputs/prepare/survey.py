"""From a config and its files to a `Site`, with nothing solved yet."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy import checks
from rml_darcy.darcy.paths.questions import PathQuestion
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.spin_up import record_of, spun_up
from rml_darcy.darcy.sublayers import divided
from rml_darcy.inputs import limits
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.config.mesh import Layer
from rml_darcy.inputs.config.modflow import ModflowConfig
from rml_darcy.inputs.config.tables import FieldTable
from rml_darcy.inputs.earlier import NO_RUN, EarlierRun
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.prepare import synthetic
from rml_darcy.inputs.prepare.allocation import allocation_of
from rml_darcy.inputs.prepare.contents import FileContents
from rml_darcy.inputs.prepare.doubts import doubt_values
from rml_darcy.inputs.prepare.errors import errors_of
from rml_darcy.inputs.prepare.files import InputFiles
from rml_darcy.inputs.prepare.flow import flow_of
from rml_darcy.inputs.prepare.layers import misplaced
from rml_darcy.inputs.prepare.mesh import Frame, build_mesh, frame_of
from rml_darcy.inputs.prepare.modflow import survey_modflow
from rml_darcy.inputs.prepare.notes import read_notes
from rml_darcy.inputs.prepare.paths import AT_MEAN, path_faults
from rml_darcy.inputs.prepare.predictions import places_of, questions_of
from rml_darcy.inputs.prepare.prior import layer_priors, prior_of, zones_of
from rml_darcy.inputs.prepare.quantities import Reader
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.inputs.prepare.wells import Listing, listings, pumping, scenarios_of
from rml_darcy.inputs.tables.clock import as_datetime


def survey(
    config: Config, earlier: EarlierRun = NO_RUN, contents: FileContents | None = None
) -> Survey:
    """Raises one `InputError` with the faults of all the files. None in `contents` is opened."""
    contents = contents or FileContents()
    if isinstance(config, ModflowConfig):
        return survey_modflow(config, contents)
    assert config.mesh is not None
    frame, section = frame_of(config.mesh, contents.mesh), config.flow
    start = as_datetime(section.start) if section.start else None
    inputs = InputFiles(
        frame.unit,
        frame.crs,
        section.time_unit,
        start,
        section.transient,
        earlier,
        contents,
        tuple(section.layers or ()),
    )
    if source := inputs.contents.mesh:
        wells = listings(section, source.mesh.dimension, inputs)
    else:
        source, wells = _mesh_and_wells(config, frame, inputs)
        inputs.contents.mesh = source
    mesh, truth = source.mesh, None
    reader = Reader(inputs, mesh, section)

    scenarios = scenarios_of(wells, reader)
    if config.observations.file:
        tests, boundaries = list(section.scenarios), list(section.terms)
        observations = inputs.observations(
            config.observations, mesh, tests, boundaries, pumping(scenarios)
        )
    else:
        truth = config.truth.field
        if isinstance(truth, FieldTable):
            truth = inputs.field(truth, "truth.field", mesh)
        observations = synthetic.planned(config, reader)
    flow = flow_of(source, scenarios, reader)
    prior = prior_of(config.prior, reader)
    of_layers = layer_priors(config.prior, prior, reader)
    zones = zones_of(config.prior, of_layers or [prior], source, reader)
    questions = questions_of(config.predictions, reader)
    if observations is not None:
        _check_size(len(observations.values), len(mesh.points) * (len(of_layers) or 1), inputs)
        with inputs.faults.gathering():
            errors = errors_of(config.observations, observations, reader)
    notes = None
    with inputs.faults.gathering("report.notes: "):
        notes = read_notes(config)
    inputs.faults.raise_any()
    assert observations is not None

    forecasts = {name: x.observable for name, x in questions.items() if not x.is_map}
    site = Site(mesh, flow, prior, observations.readings, forecasts, zones, layer_priors=of_layers)
    if section.layers:
        site = divided(
            site, {name: x.sublayers for name, x in section.layers.items() if x.sublayers}
        )
        inputs.faults += misplaced(site, observations.names, truth is not None)
    inputs.faults += dict.fromkeys(path_faults(site, flow.boundaries))
    inputs.faults.raise_any()
    if section.spin_up is not None:
        if record_of(site) is None:
            raise InputError("flow.spin_up needs a record, and no usual stress changes in time")
        choice = section.spin_up
        site = replace(site, flow=spun_up(site, "mean" if choice == "mean" else choice.repeat))
    if len(forecasts) < len(questions):
        checks.check(replace(site, predictions={n: x.observable for n, x in questions.items()}))
    allocation = allocation_of(config, site)
    if section.transient and any(isinstance(x, PathQuestion) for x in forecasts.values()):
        inputs.warnings.append(AT_MEAN)
    inputs.warnings += doubt_values(site, observations.values, inputs.conventions)
    return Survey(
        site,
        observations,
        errors,
        truth,
        questions,
        allocation,
        reader.known,
        source,
        inputs,
        notes,
        section,
    )


def _mesh_and_wells(
    config: Config, frame: Frame, inputs: InputFiles
) -> tuple[MeshFile, list[Listing]]:
    """A mesh that is made here needs the wells first. Any other says how many axes they have."""
    assert config.mesh is not None
    wells, readings = [], _in_plan([])
    if config.mesh.size:
        wells = listings(config.flow, 2, inputs)
        readings = _in_plan(
            [*places_of(config.predictions).values(), *_measured_at(config, inputs)]
        )
    try:
        source = build_mesh(
            config.mesh,
            frame,
            along=_layers(config, "along"),
            within=_layers(config, "within"),
            wells=_in_plan(well.at for listing in wells for well in listing.wells.values()),
            inside=readings,
            transient=config.flow.transient,
            earlier=inputs.earlier,
        )
    except InputError as error:
        if config.observations.file:  # its faults can be told all the same
            tests, boundaries = list(config.flow.scenarios), list(config.flow.terms)
            inputs.observations(config.observations, None, tests, boundaries, [])
        raise InputError("\n".join([str(error), *inputs.faults])) from None
    inputs.digests |= source.digests
    inputs.warnings += source.warnings
    return source, wells or listings(config.flow, source.mesh.dimension, inputs)


def _measured_at(config: Config, inputs: InputFiles) -> list[list[float]]:
    if not config.observations.file:
        return config.truth.points or []
    return list(inputs.observed_points(config.observations).tolist())


def _in_plan(points: Iterable[list[float]]) -> Array:
    """The distinct points with two coordinates. Others are refused once there is a mesh."""
    return np.unique(np.reshape([point for point in points if len(point) == 2], (-1, 2)), axis=0)


def _layers(config: Config, part: str) -> dict[str, Layer]:
    """The layers that are named under `along` or under `within`, by dotted key."""
    tables = {
        **{table.kind.key(name): table for name, table in config.flow.terms.items()},
        **{f"prior.zones.{name}": table for name, table in (config.prior.zones or {}).items()},
        **{f"flow.layers.{name}": table for name, table in (config.flow.layers or {}).items()},
    }
    layers = {f"{key}.{part}": getattr(table, part, None) for key, table in tables.items()}
    return {key: layer for key, layer in layers.items() if layer}


def _check_size(data: int, nodes: int, inputs: InputFiles) -> None:
    if (entries := data * (data + nodes)) > limits.DENSE_ENTRIES:
        inputs.faults.append(
            f"{data:,} observations on {nodes:,} nodes need {8 * entries / 1e9:,.0f} GB a worker, "
            f"and the limit is {8 * limits.DENSE_ENTRIES / 1e9:.0f} GB. Use fewer of either"
        )
