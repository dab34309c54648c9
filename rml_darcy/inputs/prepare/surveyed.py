"""All that a config and its files say about a site, with nothing sampled yet."""

from dataclasses import dataclass

from rml_darcy.darcy.allocation import Allocation
from rml_darcy.darcy.quantities import Field
from rml_darcy.darcy.site import Site
from rml_darcy.inputs.config.flow import FlowSection
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.modflow.read import OpenModel
from rml_darcy.inputs.observations import Observations
from rml_darcy.inputs.prepare.files import InputFiles
from rml_darcy.inputs.prepare.predictions import Question
from rml_darcy.models.job import Prediction
from rml_darcy.sampling.problem.errors import Errors


@dataclass(frozen=True)
class Survey:
    site: Site
    observations: Observations
    errors: Errors
    truth: Field | str | None
    """The true m or the name of a way to make it. None if the data are measured."""
    questions: dict[str, Question]
    """The site's predictions, and the maps of the drawdown."""
    allocation: Allocation | None
    known: dict[str, str]
    """What is taken as exact, in words, by dotted key."""
    source: MeshFile
    inputs: InputFiles
    notes: str | None
    """The text of `report.notes`, if that was read."""
    section: FlowSection
    """`[flow]`, which for a MODFLOW model has gained that model's layers and its clock."""

    @property
    def modflow(self) -> OpenModel | None:
        return self.inputs.contents.open_model

    @property
    def predictions(self) -> tuple[Prediction, ...]:
        scalars = {name: self.questions[name] for name in self.site.predictions}
        return tuple(Prediction(name, x.threshold, x.levels) for name, x in scalars.items())
