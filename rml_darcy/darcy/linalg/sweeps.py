"""The forward and reverse sweeps over the tape, and checkpoints that bound its memory."""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.tape import Traced, derived

Function = Callable[[Sequence[Traced]], Traced]

MEMORY = 400_000_000
"""The bytes that a solver may keep for its adjoint, before it turns to checkpoints."""


class Trace:
    """A function's value at one point, and its derivative there with respect to the inputs."""

    def __init__(self, function: Function, values: Sequence[Array], varies: Sequence[bool]) -> None:
        self._inputs = [Traced(*pair) for pair in zip(values, varies, strict=True)]
        self._output = function(self._inputs)
        self.value = self._output.value

    def jvp(self, tangents: Sequence[Array | None]) -> Array:
        """The output's tangent, given one for each input that varies."""
        known = {x.serial: t for x, t in zip(self._inputs, tangents, strict=True) if t is not None}
        if not self._output.varies:
            return np.zeros((len(self.value), max((t.shape[1] for t in known.values()), default=1)))
        return _tangent(self._output, known)

    def vjp(self, cotangent: Array) -> list[Array | None]:
        """Each input's cotangent; None where it does not vary, or is not used."""
        known, waiting = {self._output.serial: cotangent}, [(-self._output.serial, self._output)]
        while waiting:
            _, step = heappop(waiting)  # the latest, to which no other can add
            if not step.parents:
                continue
            own = known.pop(step.serial)
            parents, shares = (
                ([step.again()], [own]) if step.again else (step.parents, step.vjp(own))
            )
            for parent, share in zip(parents, shares, strict=True):
                if not parent.varies or share is None:
                    continue
                if parent.serial in known:
                    known[parent.serial] = known[parent.serial] + share
                else:
                    known[parent.serial] = share
                    heappush(waiting, (-parent.serial, parent))
        return [known.get(x.serial) for x in self._inputs]


def _tangent(output: Traced, known: dict[int, Array]) -> Array:
    """Adds to the known tangents those of all that the output depends on."""
    for step in _unknown_steps(output, known):
        if step.again is None:
            known[step.serial] = step.jvp(*(known.get(p.serial) for p in step.parents))
            continue
        first, anew = Traced(step.value).serial, step.again()
        known[step.serial] = _tangent(anew, known) if anew.varies else np.zeros((len(step), 1))
        for serial in range(first, anew.serial + 1):
            known.pop(serial, None)
    return known[output.serial]


def _unknown_steps(output: Traced, known: dict[int, Array]) -> list[Traced]:
    """The operations that lead from the known values to the output, in the order they were done."""
    found: dict[int, Traced] = {}
    waiting = [output]
    while waiting:
        step = waiting.pop()
        if step.parents and step.serial not in found and step.serial not in known:
            found[step.serial] = step
            waiting += step.parents
    return [found[serial] for serial in sorted(found)]


def checkpointed(function: Function, inputs: Sequence[Traced]) -> Traced:
    """`function(inputs)`, keeping only the inputs: it runs again for each derivative."""
    values, varies = [x.value for x in inputs], [x.varies for x in inputs]

    def vjp(cotangent: Array) -> list[Array | None]:
        shares = Trace(function, values, varies).vjp(cotangent)
        return [
            np.zeros((len(x), cotangent.shape[1])) if share is None and x.varies else share
            for x, share in zip(inputs, shares, strict=True)
        ]

    return derived(
        function([Traced(value) for value in values]).value,
        inputs,
        lambda *tangents: Trace(function, values, varies).jvp(tangents),
        vjp,
    )
