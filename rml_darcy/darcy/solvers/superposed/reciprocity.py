"""Many wells read at few places: the flow is solved once for each place, not for each well.

K and M are symmetric. So the head at a place that follows from a source is the same as the mean
head over that source which follows from pumping at the place.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.tape import (
    Traced,
    added,
    constant,
    joined,
    picked,
    times,
    transposed_times,
)
from rml_darcy.darcy.solvers.balance import Balance
from rml_darcy.darcy.solvers.requests import Requests
from rml_darcy.darcy.solvers.stresses import Stress
from rml_darcy.darcy.solvers.superposed.excitations import Excitation
from rml_darcy.darcy.solvers.superposed.shifts import Expansion


def reversible(
    excitations: Sequence[Excitation], requests: Requests, stresses: list[Stress]
) -> list[Excitation]:
    """The given inflows of one fixed shape, if they outnumber the outputs and those allow it."""
    for line in requests.lines:
        own = [stress for stress in stresses if stress.line == line]
        if not own or any(stress.conductance is None for stress in own):
            return []
    found = [x for x in excitations if x.stress.is_given and _has_one_shape(x.profile.values)]
    return found if len(found) > requests.outputs else []


class Reciprocal:
    """What some `reversible` excitations add to the requests, one output at a time."""

    def __init__(
        self, excitations: Sequence[Excitation], requests: Requests, expansion: Expansion
    ) -> None:
        self._requests = requests
        shapes, amplitudes = zip(*(_factored(x.profile.values) for x in excitations), strict=True)
        loads = [x.stress.over.load(shape) for x, shape in zip(excitations, shapes, strict=True)]
        sources = sparse.vstack([*map(sparse.csr_matrix, loads)])
        self._over_sources = SparseRows.of(sparse.block_diag([sources] * expansion.powers))
        self._amplitudes = Affine.stacked(amplitudes * expansion.size)
        self._places = [row.toarray().T for row in requests.probe]

        # The terms of one output are ordered by shift, then by power, and then by excitation.
        terms = np.arange(expansion.size * len(excitations)).reshape(len(excitations), -1)
        weights = sparse.hstack([x.weights for x in excitations], format="csr")[:, terms.T.ravel()]
        self._superpositions = [
            SparseRows.of(sparse.diags(1.0 * (requests.output == output)) @ weights)
            for output in range(requests.outputs)
        ]

    def load(self, output: int, balance: Balance) -> Traced:
        """The vector whose product with a rise of the heads is the change of this output."""
        if output < self._requests.places:
            return constant(self._places[output])
        line = self._requests.lines[output - self._requests.places]
        parts = [
            transposed_times(stress.probe, balance.value(stress.conductance) * -stress.weights)
            for stress in balance.aquifer.stresses
            if stress.line == line and stress.conductance is not None
        ]
        return added(parts)

    def answers(self, output: int, balance: Balance, chains: Sequence[Traced]) -> Traced:
        """From the heads that the output's `load` gives for each shift."""
        terms = joined([times(self._over_sources, vectors) for vectors in chains])
        return picked(self._superpositions[output], terms * balance.value(self._amplitudes))


def _has_one_shape(values: Affine) -> bool:
    """Whether the values are known, or are one unknown times known ones."""
    unknowns = len(np.unique(values.matrix.columns))
    return unknowns == 0 or (unknowns == 1 and not values.constant.any())


def _factored(values: Affine) -> tuple[Array, Affine]:
    """The known shape, and the one number that multiplies it."""
    width = values.matrix.width
    if not values.varies:
        return values.constant, Affine.known(np.ones(1), width)
    unknown = sparse.eye(1, width, int(values.matrix.columns[0]))
    return values.matrix.times(np.ones(width)), Affine.linear(unknown)
