"""What the solver needs of a kind of flow.

A flow is a function of a few entries of z, an array of blocks that each have an entry for each
cell and then for each reach of a stream. The kernels see z flattened, with a column for each
sample. A slope is with respect to a head, or to the logarithm of a multiplier.
"""

from typing import Protocol

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.lanes import inlined

NOW, BEFORE = 0, 1
"""The blocks of z for the state at the end of a time step, and at its start."""
ONES, K, K33, SS, SY, FIRST_PACKAGE = range(2, 8)
"""The blocks of multipliers. `ONES` is for what is known, and each package has its own."""
OUTSIDE = -1


class CellTerm(Protocol):
    @property
    def ends(self) -> tuple[Indices, Indices]:
        """The cell or reach that each flow leaves, and the one that it enters, or `OUTSIDE`."""

    @property
    def inputs(self) -> list[tuple[Indices | int, Indices]]:
        """The block and the place of each input of each flow. Those in `NOW` come first."""

    def evaluate(self, columns: Indices, z: Array, flows: Array, slopes: Array) -> None:
        """Fills `flows` (m, samples) and `slopes` (m, inputs, samples) from z[columns]."""


@inlined
def saturation(head: float, top: float, bottom: float, least: float) -> tuple[float, float]:
    """The share of a cell that is under water, but no less than `least`, and its slope."""
    share = (head - bottom) / (top - bottom)
    if share >= 1:
        return 1.0, 0.0
    if share <= least:
        return least, 0.0
    return share, 1 / (top - bottom)
