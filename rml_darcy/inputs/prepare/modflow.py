"""From a config with `[modflow]` to a `Survey`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.modflow.flow import ModflowFlow, layering_of, own_wells
from rml_darcy.darcy.modflow.lines import Streamflow, lines_of, reaches_of
from rml_darcy.darcy.modflow.simulation import Simulation
from rml_darcy.darcy.paths.questions import PathQuestion
from rml_darcy.darcy.quantities import uncertain_in
from rml_darcy.darcy.site import RangePrior, Site
from rml_darcy.darcy.terms.well import Well
from rml_darcy.darcy.transforms import Identity
from rml_darcy.inputs.config.flow import FlowSection
from rml_darcy.inputs.config.load import described
from rml_darcy.inputs.config.mesh import MeshSection
from rml_darcy.inputs.config.modflow import ModflowConfig
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.modflow.comparison import doubts_of
from rml_darcy.inputs.modflow.files import ModelFiles
from rml_darcy.inputs.modflow.placing import misplaced, placed_rows
from rml_darcy.inputs.modflow.read import OpenModel, open_model
from rml_darcy.inputs.modflow.running import find_executable
from rml_darcy.inputs.modflow.unknowns import multipliers_of
from rml_darcy.inputs.observations import Observations, states_times
from rml_darcy.inputs.prepare.allocation import allocation_of
from rml_darcy.inputs.prepare.contents import FileContents
from rml_darcy.inputs.prepare.errors import errors_of
from rml_darcy.inputs.prepare.files import InputFiles
from rml_darcy.inputs.prepare.mesh import frame_of
from rml_darcy.inputs.prepare.notes import read_notes
from rml_darcy.inputs.prepare.paths import AT_MEAN, path_faults
from rml_darcy.inputs.prepare.predictions import Question, questions_of
from rml_darcy.inputs.prepare.quantities import Reader
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.inputs.prepare.wells import listings, scenarios_of
from rml_darcy.inputs.tables.clock import as_datetime

_WORDS = {
    "outside the mesh": "outside the model's active cells",
    "like the mesh": "x and y",
    "mesh.unit": "modflow.unit",
    "mesh.crs": "modflow.crs",
    "in flow.boundary": "a package or a boundname of the model",
    "flow.layers": "the model's layers",
}
"""The readers of tables speak of a site's own keys. These are the words for a MODFLOW model."""


def survey_modflow(config: ModflowConfig, contents: FileContents) -> Survey:
    """Raises one `InputError` with the faults of all the files. None in `contents` is opened."""
    if contents.open_model is None:
        files = contents.model_files or ModelFiles.collected(Path(config.modflow.folder))
        contents.model_files = files
        contents.open_model = open_model(files, find_executable(config.modflow.executable))
    try:
        found = _surveyed(config, contents.open_model, contents)
    except InputError as error:
        raise InputError(_reworded(str(error))) from None
    found.inputs.warnings[:] = map(_reworded, found.inputs.warnings)
    return found


def _reworded(text: str) -> str:
    for words, ours in _WORDS.items():
        text = text.replace(words, ours)
    return text


def _surveyed(config: ModflowConfig, model: OpenModel, contents: FileContents) -> Survey:
    simulation, cells = model.simulation, model.simulation.cells
    section = _section_of(config, model)
    unit = config.modflow.unit or model.unit
    frame = frame_of(MeshSection.model_construct(crs=config.modflow.crs, unit=unit))
    start, names = as_datetime(section.start) if section.start else None, tuple(cells.layer_names)
    is_timed = len(simulation.steps) > 1 or simulation.is_transient
    stated = frame.unit, frame.crs, section.time_unit, start, is_timed
    inputs = InputFiles(*stated, contents=contents, layers=names)
    inputs.digests["modflow.folder"] = model.files.digest()
    inputs.warnings += doubts_of(model)
    inputs.faults += described(config.model_copy(update={"flow": section}).layer_faults())
    inputs.faults.raise_any()

    contents.mesh = source = MeshFile(cells.mesh, crs=frame.crs)
    reader, (usual, bores) = Reader(inputs, cells.mesh, section), own_wells(simulation)
    pores = section.porosity
    flow = ModflowFlow(
        Identity(),
        {},
        scenarios=tuple(_scenarios(usual, reader, simulation)),
        origin=0.0,
        layers=layering_of(cells),
        porosity=None if pores is None else reader.share(pores, "flow.porosity"),
        simulation=simulation,
        multipliers=multipliers_of(config.modflow.unknowns, simulation, reader),
        bores=bores,
    )
    observations = _observations(config, inputs, simulation)
    questions = _questions(config, reader, simulation)
    with inputs.faults.gathering():
        errors = errors_of(config.observations, observations, reader) if observations else None
    with inputs.faults.gathering("report.notes: "):
        notes = read_notes(config)
    inputs.faults.raise_any()
    assert observations is not None and errors is not None

    forecasts = {name: x.observable for name, x in questions.items() if not x.is_map}
    site = Site(cells.mesh, flow, RangePrior(0.0), observations.readings, forecasts)
    others = {*reaches_of(simulation), *bores}
    boundaries = [name for name in lines_of(simulation) if name not in others]
    inputs.faults += dict.fromkeys(path_faults(site, boundaries))
    inputs.faults.raise_any()
    if is_timed and any(isinstance(x, PathQuestion) for x in forecasts.values()):
        inputs.warnings.append(AT_MEAN)
    allocation, known = allocation_of(config, site), reader.known
    return Survey(
        site,
        observations,
        errors,
        None,
        questions,
        allocation,
        known,
        source,
        inputs,
        notes,
        section,
    )


def _section_of(config: ModflowConfig, model: OpenModel) -> FlowSection:
    """`[flow]` as it would describe the model's layers and its clock."""
    if config.flow.start and not (config.flow.time_unit or model.time_unit):
        raise InputError("flow.time_unit is needed beside start, as the model states no TIME_UNITS")
    stated = {
        "layers": dict.fromkeys(model.simulation.cells.layer_names),
        "time_unit": config.flow.time_unit or model.time_unit,
        "start": config.flow.start or (model.start if model.time_unit else None),
    }
    return config.flow.model_copy(update=stated)


def _scenarios(
    usual: tuple[Well, ...], reader: Reader, simulation: Simulation
) -> Iterator[tuple[Well, ...]]:
    yield usual
    faults, names = reader.inputs.faults, [well.name for well in usual]
    _, *extras = scenarios_of(listings(reader.flow, 2, reader.inputs), reader)
    for (label, scenario), extra in zip(reader.flow.scenarios.items(), extras, strict=True):
        key = f"flow.scenarios.{label}"
        rates = {
            x.lower(): reader.history(q, f"{key}.rates.{x}") for x, q in scenario.rates.items()
        }
        for name in (name for name in rates if name not in names):
            known = alternatives(name, names)
            faults.append(f"{key}.rates.{name} is not one of the model's wells. {known:.600}")
        if any(uncertain_in([rates, extra])):
            faults.append(f"{key} has an unknown, but on a MODFLOW model its rates must be numbers")
        for well in extra:
            subject = f"The well {well.name or well.at} of {key}"
            if well.radius:
                faults.append(f"{subject} cannot have a radius, as it pumps from whole cells")
            faults += misplaced(subject, [*well.at, *well.depth], np.nan, simulation)
        yield (*(replace(w, rate=rates.get(w.name, w.rate)) for w in usual), *extra)


def _observations(
    config: ModflowConfig, inputs: InputFiles, simulation: Simulation
) -> Observations | None:
    """A table with no times is of the first step, as heads of the long run are."""
    contents, section, is_timed = inputs.contents, config.observations, inputs.transient
    if contents.observations is None:
        inputs.transient = is_timed and states_times(section, inputs.conventions)
        tests, lines = list(config.flow.scenarios), list(lines_of(simulation))
        read = inputs.observations(section, simulation.cells.mesh, tests, lines)
        contents.observations = read and placed_rows(read, section, simulation, inputs)
        inputs.transient = is_timed
    return contents.observations


def _questions(
    config: ModflowConfig, reader: Reader, simulation: Simulation
) -> dict[str, Question]:
    lines, faults = lines_of(simulation), reader.inputs.faults
    questions = questions_of(config.predictions, reader)
    for name, question in questions.items():
        asked = question.observable
        if isinstance(asked, PathQuestion):
            if asked.target.lower() in lines:
                asked = replace(asked, target=asked.target.lower())
            questions[name] = replace(question, observable=asked)
        elif isinstance(asked.where, str):
            if (line := lines.get(asked.where.lower())) is None:
                faults.append(_unknown_line(name, asked.where, [x for x in lines if ":" not in x]))
                continue
            asked = replace(asked, where=asked.where.lower())
            asked = asked if line.reach is None else Streamflow(**vars(asked))
            questions[name] = replace(question, observable=asked)
        place = [*asked.at, *asked.depth] if asked.at and not question.is_map else None
        time = np.nan if asked.time is None else asked.time
        faults += misplaced(f"predictions.{name}", place, time, simulation)
    return questions


def _unknown_line(prediction: str, name: str, known: Sequence[str]) -> str:
    return (
        f"predictions.{prediction}.flow_through must name a package or a boundname of the model,"
        f" not {name!r}. {alternatives(name, known):.600}"
    )
