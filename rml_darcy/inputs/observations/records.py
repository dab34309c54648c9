"""The records that the steps of `read_observations` pass on. Each array has an entry a row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.inputs.tables.rows import TableRows, series_of

LEVELS = ("head", "drawdown")


@dataclass(frozen=True)
class Classified(TableRows):
    kind: NDArray[Any]
    """What the row measures, such as "head" or "flow"."""
    measure: NDArray[Any]
    """A `Column` that holds the unit of the row's value, and what it is measured from."""

    @property
    def is_level(self) -> Mask:
        return np.isin(self.kind, LEVELS)

    @property
    def is_flow(self) -> Mask:
        return np.asarray(self.kind == "flow")


@dataclass(frozen=True)
class Assigned(Classified):
    value: Array
    scenario: Indices
    """The row's place in `Flow.scenarios`."""
    boundary: NDArray[Any]
    """The name of a flow's boundary, and "" for any other kind."""


@dataclass(frozen=True)
class Located(Assigned):
    points: Array
    """(n, d), with NaN for a flow. On a layered site, each row ends in its `Depth`."""

    @property
    def wells(self) -> Indices:
        """A name such as the site's may stand in every row, so a well is a name and a place."""
        return series_of(self.table.names(), self.boundary, *np.nan_to_num(self.points).T)

    @property
    def series(self) -> Indices:
        return series_of(self.wells, self.kind, self.scenario)


@dataclass(frozen=True)
class Converted(Located):
    """The values are now in the config's units, and depths to water have become heads."""

    stated_sigma: Array
    """NaN where the row states none."""
    sigma: Array
    """With the config's own filled in. It stays NaN only where that is a distribution."""
    time: Array | None = None
