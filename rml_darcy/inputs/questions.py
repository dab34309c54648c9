"""A file of questions, laid over the config of a finished run."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults, alternatives
from rml_darcy.inputs.config import Config, read_toml
from rml_darcy.inputs.config.flow import FlowSection
from rml_darcy.inputs.config.load import validated
from rml_darcy.inputs.config.modflow import ModflowConfig
from rml_darcy.inputs.config.overrides import tomllib
from rml_darcy.inputs.prepare.survey import survey
from rml_darcy.inputs.prepare.surveyed import Survey

_TABLES = ("flow", "predictions", "optimise", "report")
_PORES = {"porosity", "thickness"}
_ALLOWED = "Questions may hold [flow.scenarios], [predictions], [optimise] and [report]"
_RUN_AGAIN = "To change the model, edit its config and run that into another folder"


def stored_config(text: str, *, has_files: bool) -> Config:
    """A run's own config. Without `has_files`, the files that it names need not exist."""
    tables = tomllib.loads(text)
    tables.get("report", {}).pop("notes", None)  # the run holds their text
    return validated(tables, Path(), () if has_files else set(_texts(tables)))


def ask(path: Path, calibrated: Config, found: Survey) -> tuple[Config, Survey]:
    """The config and the site that answer the questions. Raises `InputError` with the cause."""
    questions, tables = read_toml(path), tomllib.loads(calibrated.to_toml())
    stored_files = set(_texts(tables))
    tested = list(calibrated.flow.scenarios)[: found.site.observations.scenario.max()]
    observed = [tested[number - 1] for number in set(found.site.observations.scenario) if number]
    faults = Faults(_faults(questions, observed))
    if not questions:
        faults.append(f"{path} asks nothing. {_ALLOWED}")
    faults.raise_any()

    tables.pop("optimise", None)
    if "optimise" in questions:
        tables["optimise"] = questions["optimise"]
    tables["flow"] = _with_pores(tables["flow"], questions.get("flow", {}))
    tables["report"] = tables.get("report", {}) | questions.get("report", {})
    tables["predictions"] = _predictions(tables["predictions"], questions)

    # The readings know their tests by number, so the scenarios up to the last test all stay.
    new = questions.get("flow", {}).get("scenarios", {})
    users = [*tables["predictions"].values(), tables.get("optimise")]
    used = [*tested, *new, *(x.get("scenario") for x in users if isinstance(x, dict))]
    every = tables["flow"]["scenarios"] | new
    tables["flow"]["scenarios"] = {name: x for name, x in every.items() if name in used}

    config = validated(tables, path.parent, stored_files)
    replaced = [f"flow.scenarios.{name}.{key}" for name in new for key in ("rates", "extra_wells")]
    replaced += [f"predictions.{name}.path_from" for name in questions.get("predictions", ())]
    contents = found.inputs.contents.without(*replaced)
    asked = survey(config, contents=contents)
    asked.inputs.warnings.extend(_doubts(config, list(new)))
    return config, asked


def _with_pores(flow: dict[str, Any], asked: dict[str, Any]) -> dict[str, Any]:
    """Paths need a porosity and a thickness. They move no head, so questions may add them."""
    tables = [(flow, asked, "flow")]
    for name, layer in asked.get("layers", {}).items():
        if name not in (known := flow.get("layers", {})):
            raise InputError(
                f"flow.layers.{name} is no layer of the run. {alternatives(name, known)}"
            )
        tables.append((known[name], layer, f"flow.layers.{name}"))
    for stored, given, key in tables:
        for name in given.keys() & _PORES:
            if stored.setdefault(name, given[name]) != given[name]:
                raise InputError(f"{key}.{name} is set already by the run. {_RUN_AGAIN}")
    return flow


def _are_porosities(layers: Any) -> bool:
    tables = layers.values() if isinstance(layers, dict) else [None]
    return all(isinstance(table, dict) and table.keys() == {"porosity"} for table in tables)


def _doubts(config: Config, new_scenarios: list[str]) -> Iterator[str]:
    """Warns of a forgotten `scenario` key, and of a rate with the wrong sign."""
    for name in new_scenarios:
        wishes = [x for x in config.predictions.values() if x.scenario == name]
        is_optimised = config.optimise is not None and config.optimise.scenario == name
        if config.predictions and not wishes and not is_optimised:
            yield (
                f'No prediction is made under the scenario "{name}". To make one, add'
                f' scenario = "{name}" to it'
            )
        wells = config.flow.scenarios[name].extra_wells
        rates = [well.rate for well in wells] if isinstance(wells, list) else []
        all_inject = rates and all(isinstance(rate, float | int) and rate > 0 for rate in rates)
        if all_inject and any(x.drawdown_at or x.drawdown_map for x in wishes):
            yield (
                f'A drawdown is predicted under the scenario "{name}", but its new wells inject.'
                " A rate that extracts is negative"
            )


def _faults(questions: dict[str, Any], observed: Sequence[str]) -> Iterator[str]:
    for name, table in questions.items():
        if name in ModflowConfig.model_fields and name not in _TABLES:
            yield f"[{name}] would change the calibrated model. {_ALLOWED}. {_RUN_AGAIN}"
        elif name not in _TABLES:
            yield f"{name} is not a known table. {alternatives(name, _TABLES)}"
        elif not isinstance(table, dict):
            yield f"{name} must be a table of keys and values, not {table!r:.60}"
    flow = questions.get("flow")
    for key, value in flow.items() if isinstance(flow, dict) else ():
        if key not in FlowSection.model_fields:
            yield f"flow.{key} is not a known key. {alternatives(key, ['scenarios'])}"
        elif key in _PORES or (key == "layers" and _are_porosities(value)):
            continue
        elif key != "scenarios":
            yield f"flow.{key} would change the calibrated model. {_ALLOWED}. {_RUN_AGAIN}"
        elif not isinstance(value, dict):
            yield f"flow.scenarios must be a table of keys and values, not {value!r:.60}"
        else:
            yield from (
                f"flow.scenarios.{name} is a test with measured data, so changing it would change"
                " the calibrated model. Give the new scenario another name"
                for name in value
                if name in observed
            )


def _predictions(stored: dict[str, Any], questions: dict[str, Any]) -> dict[str, Any]:
    """Those that are asked for, with any of the run's that a limit names; or else the run's."""
    if "predictions" not in questions:
        return stored
    limits = questions.get("optimise", {}).get("limits")
    named = list(limits) if isinstance(limits, dict) else []
    named += [name.rpartition("@")[0] for name in named]
    return {name: x for name, x in stored.items() if name in named} | dict(questions["predictions"])


def _texts(value: Any) -> Iterator[str]:
    """Every absolute path at any depth, which is how a stored config names its files."""
    if isinstance(value, str) and Path(value).anchor:
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)
