"""From a model's files to a `Simulation` that has been solved at the model's own values."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from dateutil.parser import isoparse

from rml_darcy.core.errors import InputError, SolveError
from rml_darcy.core.faults import Faults
from rml_darcy.core.names import listed
from rml_darcy.darcy.modflow.equations import equations_of
from rml_darcy.darcy.modflow.newton import march
from rml_darcy.darcy.modflow.simulation import Package, Simulation, Step
from rml_darcy.darcy.modflow.terms.exchanges import Exchanges
from rml_darcy.darcy.modflow.terms.streams import Streams
from rml_darcy.darcy.modflow.terms.term import FIRST_PACKAGE, ONES
from rml_darcy.inputs.modflow import aquifer, holding, running, support
from rml_darcy.inputs.modflow.files import ModelFiles
from rml_darcy.inputs.modflow.grid import ModelGrid, read_grid
from rml_darcy.inputs.modflow.loading import (
    FloPyObject,
    grid_array,
    kind_of,
    load_model,
    options_of,
    packages_of,
    quietly,
)
from rml_darcy.inputs.modflow.stated import Stated, stated_in
from rml_darcy.inputs.modflow.streams import boundnames_of, read_streams
from rml_darcy.inputs.modflow.stresses import Setting, read_stresses
from rml_darcy.inputs.modflow.timing import Span, spans_of

_LENGTHS = {"feet": "ft", "meters": "m", "centimeters": "cm"}
_TIMES = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d", "years": "y"}
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class OpenModel:
    files: ModelFiles
    grid: ModelGrid
    simulation: Simulation
    unit: str | None
    time_unit: str | None
    start: datetime | None
    stated: dict[str, Stated]
    """By package."""
    name_file: running.NameFile
    executable: str | None
    output: running.Output | None
    """MODFLOW's, at the model's own values."""


def open_model(files: ModelFiles, executable: str | None) -> OpenModel:
    """Raises `InputError` if it cannot be read, or if MODFLOW or we cannot solve it."""
    with files.staged() as folder, quietly():
        try:
            model = load_model(folder)
            packages = packages_of(model)
            Faults(filter(None, map(support.refusal_of, [model.name_file, *packages]))).raise_any()
            grid, name_file = _grid_of(model), running.name_file_of(model)
        except InputError:
            if executable:  # MODFLOW says more plainly what is wrong with a file
                _blame_modflow(lambda: running.solve(executable, folder))
            raise
        output = None
        if executable:
            output = _blame_modflow(
                lambda: running.run_modflow(executable, folder, name_file, grid.cells)
            )
        simulation = _solved(_simulation(model, grid, output), output)
        each = {x.package_name: stated_in(x, grid) for x in packages if not support.is_held(x)}
        stated = {name: one for name, one in each.items() if one}
        length = str(options_of(model.dis).get("length_units")).lower()
        timing = options_of(model.simulation.tdis)
    units = _LENGTHS.get(length), _TIMES.get(str(timing.get("time_units")).lower())
    start = _date(timing.get("start_date_time"))
    return OpenModel(files, grid, simulation, *units, start, stated, name_file, executable, output)


def _blame_modflow(run: Any) -> Any:
    try:
        return run()
    except SolveError as error:
        raise InputError(f"MODFLOW itself cannot solve this model. {error}") from None


def _date(stated: Any) -> datetime | None:
    try:
        return isoparse(str(stated).strip("'\"").upper())
    except ValueError:  # MODFLOW takes any text. `flow.start` is then asked for if it is needed
        return None


def _only(model: FloPyObject, kind: str) -> FloPyObject | None:
    return next((package for package in packages_of(model) if kind_of(package) == kind), None)


def _is_newton(model: FloPyObject) -> bool:
    return "newtonoptions" in options_of(model.name_file)


def _grid_of(model: FloPyObject) -> ModelGrid:
    dis = _only(model, "dis") or _only(model, "disv")
    npf, ic = _only(model, "npf"), _only(model, "ic")
    if dis is None or npf is None or ic is None:
        raise InputError(f"{model.model_nam_file} must list DIS6 or DISV6, NPF6 and IC6")
    start = grid_array(ic.strt)
    if _is_newton(model) or "rewet_record" in options_of(npf):
        return read_grid(dis, None)
    return read_grid(dis, np.where(aquifer.cell_types(npf, start.size) > 0, start, np.inf))


def _simulation(model: FloPyObject, grid: ModelGrid, output: running.Output | None) -> Simulation:
    spans, is_newton = spans_of(model.simulation.tdis), _is_newton(model)
    initial = grid_array(model.ic.strt)[grid.cells.number.ravel() >= 0]
    ground = aquifer.read_aquifer(model.npf, grid, initial, is_newton)
    periods = spans[-1].period + 1
    connections = aquifer.connections_by_period(ground, _only(model, "hfb"), grid, periods)
    storages = aquifer.storage_by_period(_only(model, "sto"), grid, periods)
    held, has_held_options = _approximations(model)
    if held and output is None:
        raise InputError(
            f"{listed(held, 8)} can only be held at what a run of MODFLOW gives, and mf6 was not"
            " found. Put it on the path, or name it in modflow.executable"
        )

    boundaries = _Boundaries(Setting(grid, ground.connections.is_convertible, is_newton), spans)
    for package in packages_of(model):
        if kind_of(package) in support.BOUNDARIES:
            boundaries.read(package, output)
    steps = []
    for number, (period, start, end) in enumerate(spans):
        if storage := storages[period]:
            storage = replace(storage, duration=end - start)
        exchanges, streams, fixed = boundaries.during(number)
        steps.append(Step(start, end, connections[period], exchanges, streams, storage, fixed))
    simulation = Simulation(
        grid.cells,
        ground.conductivity,
        ground.k33_follows_k,
        tuple(boundaries.packages),
        tuple(steps),
        initial,
        is_newton,
        tuple(held),
    )
    if output is not None and np.isnan(output.heads).any():
        has_held_options = True
        simulation = replace(simulation, approximated=(*held, "the drying of cells without NEWTON"))
    if output and has_held_options:
        return holding.with_held_options(simulation, output)
    return simulation


def _approximations(model: FloPyObject) -> tuple[list[str], bool]:
    """What is held, in words, and whether any of it has no flows of its own in the budget."""
    held, has_options = [], False
    for package in packages_of(model):
        kind, unsolved = kind_of(package), support.unsolved_in(package)
        if unsolved != []:
            name = f"{kind.upper()} ({package.package_name})"
            held.append(f"{name} with {listed(unsolved)}" if unsolved else name)
            has_options |= kind not in support.BOUNDARIES and kind != "mvr"
    return held, has_options


class _Boundaries:
    """Gathers the packages that have a line in the budget."""

    def __init__(self, setting: Setting, spans: list[Span]) -> None:
        self._setting, self._spans = setting, spans
        self.packages: list[Package] = []
        self._exchanges: list[list[Exchanges]] = []
        self._fixed: list[list[Exchanges]] = []
        self._streams: list[list[Streams]] = []
        self._known: dict[tuple[int, ...], tuple[Exchanges, Exchanges]] = {}

    def read(self, package: FloPyObject, output: running.Output | None) -> None:
        name, kind, grid = package.package_name, kind_of(package), self._setting.grid
        block, is_held = FIRST_PACKAGE + len(self.packages), support.is_held(package)
        steps: list[Exchanges] | list[Streams]
        if is_held:
            assert output is not None
            features = boundnames_of(package) if hasattr(package, "packagedata") else np.empty(0)
            self._exchanges.append(steps := holding.held_package(name, block, features, output))
        elif kind == "sfr":
            first = len(grid.cells) + sum(other.reaches for other in self.packages)
            self._streams.append(steps := read_streams(package, block, first, grid, self._spans))
        else:
            steps = read_stresses(package, block, self._setting, self._spans)
            (self._fixed if kind == "chd" else self._exchanges).append(steps)
        distinct = {id(step): step.name for step in steps}.values()
        names = tuple(filter(None, dict.fromkeys(np.concatenate(list(distinct)))))
        reaches = len(steps[0].cell) if isinstance(steps[0], Streams) else 0
        self.packages.append(Package(name, kind, block, names, reaches, is_held))

    def during(self, step: int) -> tuple[Exchanges, tuple[Streams, ...], Exchanges]:
        """The exchanges, the streams and the fixed heads. Nothing else acts at a fixed head."""
        own, fixing = ([x[step] for x in table] for table in (self._exchanges, self._fixed))
        if (key := tuple(map(id, own + fixing))) not in self._known:
            exchanges, fixed = Exchanges.joined(own), Exchanges.joined(fixing)
            self._known[key] = exchanges[~np.isin(exchanges.cell, fixed.cell)], fixed
        exchanges, fixed = self._known[key]
        return exchanges, tuple(x[step].apart_from(fixed.cell) for x in self._streams), fixed


def _solved(simulation: Simulation, output: running.Output | None) -> Simulation:
    logs = np.zeros((simulation.blocks - ONES) * simulation.size)
    with np.errstate(all="ignore"):
        states = march(simulation, equations_of(simulation, simulation.steps), logs, _TOLERANCE)
    if failed := np.flatnonzero(np.isnan(states[:, 0])).tolist():
        raise InputError(
            "No heads were found that balance the model in the step that ends at time"
            f" {simulation.times[failed[0]]:g}. A well may pump from cells that run dry, or some"
            " cells may reach no boundary with a level. "
            + ("MODFLOW gives heads there" if output else "Install mf6 to see what MODFLOW says")
        )
    return replace(simulation, states=states)
