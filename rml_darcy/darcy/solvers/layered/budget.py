"""The water budget of each layer."""

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.flow import Budget
from rml_darcy.darcy.layers import Contact
from rml_darcy.darcy.linalg.tape import Traced, transposed_times
from rml_darcy.darcy.solvers.balance import FlowState
from rml_darcy.darcy.solvers.layered.aquifer import LayeredAquifer


def layer_budgets(state: FlowState) -> Array:
    """The net inflows (layers, lines + 2, samples), which add up to zero in each layer.

    The lines are those of `Flow.stored_names`, and then the flows from above and from below. The
    wells' line is what passes their screens, and so includes what a bore carries between layers.
    """
    balance, u = state.balance, state.u
    aquifer = balance.aquifer
    assert isinstance(aquifer, LayeredAquifer)
    stack, lines = aquifer.stack, list(aquifer.flow.stored_names())
    found = np.zeros((len(stack.layers), len(lines) + 2, balance.p.value.shape[1]))

    def add(line: object, at_dofs: Traced) -> None:
        if line in lines:
            sheets = at_dofs.value[: stack.first_bore].reshape(
                len(stack.owners), stack.grid.size, -1
            )
            np.add.at(found[:, lines.index(line)], stack.owners, sheets.sum(axis=1))  # type: ignore[arg-type]

    for stress, inflow in state.inflows.items():
        add(stress.line, transposed_times(stress.probe, inflow))
    if state.storing is not None:
        add(Budget.STORAGE, -state.storing)
    if aquifer.wells:
        (into_bores,) = balance.conducted(-1, u)
        add(Budget.WELLS, -aquifer.wells.conductor.differences[0].transposed_times(into_bores))
    for upper in range(len(found) - 1):
        number, _ = aquifer.crossing(Contact(upper, upper + 1, "")) or (0, 0)
        downwards = balance.conducted(number, u)[0].value.sum(axis=0)
        found[upper, -1], found[upper + 1, -2] = -downwards, downwards
    return found
