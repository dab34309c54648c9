"""A config whose `[modflow]` table takes the place of `[mesh]`, `[flow]` and `[prior]`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import tomli_w
from pydantic import AfterValidator, Field, ValidationInfo

from rml_darcy.inputs.config.flow import FlowSection
from rml_darcy.inputs.config.mesh import CrsName, Unit
from rml_darcy.inputs.config.schema import Config
from rml_darcy.inputs.config.section import Fault, Number, Positive, Section, either
from rml_darcy.inputs.config.values import factor_faults

SIMULATION = "mfsim.nam"
_NO_PLACE = "has no place beside [modflow]"
_OF_FLOW = {"scenarios", "start", "time_unit", "porosity"}


def _model_folder(name: str, info: ValidationInfo) -> str:
    context = info.context or {}
    if name in context.get("stored", ()):
        return name  # a run holds a copy of the model
    folder = context.get("folder", Path()) / Path(name.replace("\\", "/")).expanduser()
    folder = folder.parent if folder.name == SIMULATION else folder
    if not folder.is_dir():
        raise ValueError(f"names a folder that does not exist: {folder}")
    return str(folder.resolve())


def _program(name: str, info: ValidationInfo) -> str:
    """A bare name is looked up on the path, and anything else beside the config."""
    folder = (info.context or {}).get("folder", Path())
    beside = folder / Path(name).expanduser()
    return str(beside.absolute()) if "/" in name or beside.is_file() else name


class MultiplierSection(Section):
    factor: Number
    range: Positive | None = None
    layers: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1)] | None = None

    def faults(self) -> Iterator[Fault]:
        return factor_faults(self.factor)


if TYPE_CHECKING:
    Multipliers = MultiplierSection | list[MultiplierSection]
else:
    Multipliers = either(MultiplierSection, Annotated[list[MultiplierSection], Field(min_length=1)])


class ModflowSection(Section):
    folder: Annotated[str, AfterValidator(_model_folder)]
    executable: Annotated[str, AfterValidator(_program)] | None = None
    unit: Unit | None = None
    crs: CrsName | None = None
    unknowns: Annotated[dict[str, Multipliers], Field(min_length=1)]


class _ScenariosSection(FlowSection):
    def faults(self) -> Iterator[Fault]:
        for key in sorted(self.model_fields_set - _OF_FLOW):
            yield (key,), f"{_NO_PLACE}, since the model's own files state the flow"


class ModflowConfig(Config):
    modflow: ModflowSection
    flow: _ScenariosSection = Field(default_factory=_ScenariosSection)

    @classmethod
    def _form_faults(cls, keys: Mapping[str, Any]) -> Iterator[Fault]:
        for key in (key for key in ("mesh", "prior", "truth", "toy") if key in keys):
            yield (key,), f"{_NO_PLACE}. What is uncertain goes in modflow.unknowns"

    def faults(self) -> Iterator[Fault]:
        """The names of layers, packages and wells are checked once the model is read."""
        if self.observations.file is None:
            yield ("observations", "file"), "is needed beside [modflow]"
        if self.run.engine == "hippylib":
            yield ("run", "engine"), "cannot be hippylib beside [modflow], which has no elements"
        yield from self.scenario_faults()

    def to_toml(self) -> str:
        tables = self.model_dump(exclude={"prior", "truth"}, exclude_none=True)
        tables["flow"] = {key: value for key, value in tables["flow"].items() if key in _OF_FLOW}
        return tomli_w.dumps({"modflow": tables.pop("modflow")} | tables)
