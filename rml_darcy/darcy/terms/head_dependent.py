"""A river, lake or drain, whose inflow is conductance × (stage − head).

If it has a bed, the inflow grows no further once the head has fallen below that.
"""

from dataclasses import dataclass
from typing import ClassVar

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.linalg.tape import Traced
from rml_darcy.darcy.quantities import History, Quantity, where_above
from rml_darcy.darcy.terms.inflows import Nonlinear, Robin
from rml_darcy.darcy.terms.smooth import Smoothing
from rml_darcy.darcy.terms.term import LENGTH, SPEED, Boundary, Key

_CONTACT = 1e-3
"""The range of heads over which a river loses contact, as a share of the site's head scale."""


@dataclass(frozen=True)
class HeadDependent(Boundary):
    stage: History
    conductance: Quantity
    bed: History | None = None

    label = "head-dependent"
    keys: ClassVar = {
        "stage": Key("water level", (LENGTH,)),
        "conductance": Key(
            "conductance of the bed", (SPEED, (0, -1)), changes=False, sign="not negative"
        ),
        "bed": Key("level of the bed", (LENGTH,), required=False, shares="stage"),
    }

    def inflow(self) -> Robin | Nonlinear:
        if self.bed is None:
            return Robin(self.stage, self.conductance)
        arguments = {"stage": self.stage, "conductance": self.conductance, "bed": self.bed}
        levels = self.stage, self.bed
        return Nonlinear(_seepage, arguments, levels, self.conductance, linear_in=("stage",))

    def check(self, key: str, points: Array, bottom: Quantity | None) -> None:
        if self.bed is not None and (where := where_above(self.bed, self.stage, points)):
            raise InputError(
                f"{key}: the bed is above the stage {where}, so the river would take water from a "
                "dry aquifer. For a drain, give bed = stage"
            )


def _seepage(
    head: Traced, smoothing: Smoothing, stage: Traced, conductance: Traced, bed: Traced
) -> Traced:
    above_bed = smoothing.positive_part(head - bed, _CONTACT * smoothing.head_scale)
    return conductance * (stage - (bed + above_bed))
