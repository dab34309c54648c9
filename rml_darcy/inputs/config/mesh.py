"""The keys of `[mesh]`."""

import math
from collections.abc import Iterator
from typing import Literal

from rml_darcy.inputs import limits
from rml_darcy.inputs.config.section import Box, Counts, Fault, File, Section

Unit = Literal["m", "km", "cm", "mm", "ft", "mi"]


class MeshSection(Section):
    forms = ("cells extent?", "file")
    needs_form = True

    cells: Counts | None = None
    extent: Box | None = None
    file: File | None = None
    unit: Unit | None = None

    def faults(self) -> Iterator[Fault]:
        if not self.cells:
            return
        count = math.prod(self.cells) * math.factorial(len(self.cells))
        if count > limits.CELLS:
            shapes = "triangles" if len(self.cells) == 2 else "tetrahedra"
            yield ("cells",), f"makes {count:,} {shapes}, and the limit is {limits.CELLS:,}"
        if self.extent and len(self.extent) != len(self.cells):
            yield ("extent",), f"needs {len(self.cells)} intervals, as cells has that many numbers"
        if self.extent and any(high - low <= 1e-9 * abs(high) for low, high in self.extent):
            yield ("extent",), f"must have a width along every axis, unlike {self.extent}"
