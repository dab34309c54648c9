"""What every format is written from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py

from rml_darcy.core.arrays import Array
from rml_darcy.results.ensembles import Ensemble
from rml_darcy.results.export.fields import by_layer, field_statistics


@dataclass(frozen=True)
class Source:
    file: h5py.File
    answer: Ensemble
    summary: dict[str, Any]
    rows: Sequence[int] | None
    """The samples that were asked for beside the statistics."""
    out: Path

    def fields(self) -> dict[str, Array]:
        """Each with a value for each node."""
        return by_layer(self.file, self.in_all_layers)

    @cached_property
    def in_all_layers(self) -> dict[str, Array]:
        return field_statistics(self.file, self.answer, self.rows)
