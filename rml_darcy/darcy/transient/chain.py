"""Repeated solves with K + sM, as one operation whose adjoint is as cheap as itself."""

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.transient.matrices import Factors, Matrices
from rml_darcy.darcy.transient.tape import Traced, derived


def chain(
    matrices: Matrices,
    factors: Factors,
    stiffness: Traced,
    mass: Traced,
    shift: float,
    length: int,
    load: Traced,
    lift: Traced | None,
) -> Traced:
    """v₀, v₁, … end to end, where A v₀ = load, A vₖ = s M vₖ₋₁ and `factors` are A = K + sM's.

    At the fixed dofs v₀ is `lift`, and the rest are zero.
    """
    n, times = matrices.size, matrices.times

    def shifted(k: Array | None, m: Array | None, x: Array) -> Array:
        """(k + s m) x."""
        return sum(s * times(a, x) for a, s in ((k, 1.0), (m, shift)) if a is not None)  # type: ignore[return-value]

    def run(loads: list[Array | float], held: Array | None) -> Array:
        right = loads[0] if held is None else loads[0] - shifted(stiffness.value, mass.value, held)
        vectors = [factors.solve(np.asarray(right))]
        if held is not None:
            vectors[0] = vectors[0] + held
        for more in loads[1:]:
            right = times(mass.value, shift * vectors[-1])
            vectors.append(factors.solve(right if isinstance(more, float) else right + more))
        return np.concatenate(vectors)

    value = run([load.value, *[0.0] * (length - 1)], None if lift is None else lift.value)

    def push(
        k: Array | None, m: Array | None, given: Array | None, held: Array | None = None
    ) -> Array:
        vectors = np.split(value, length)
        loads = [np.zeros((n, 1)) - shifted(k, m, v) for v in vectors]
        if m is not None:
            loads[1:] = [f + shift * times(m, v) for f, v in zip(loads[1:], vectors, strict=False)]
        return run([loads[0] if given is None else loads[0] + given, *loads[1:]], held)

    def pull(cotangent: Array) -> list[Array | None]:
        adjoints = np.zeros(((length + 1) * n, cotangent.shape[1]))
        for k in reversed(range(length)):
            right = cotangent[k * n : (k + 1) * n]
            if k + 1 < length:
                right = right + times(mass.value, shift * adjoints[(k + 1) * n : (k + 2) * n])
            adjoints[k * n : (k + 1) * n] = factors.solve(right)
        own, following = adjoints[:-n], adjoints[n:]
        return [
            matrices.outer(-own, value) if stiffness.varies else None,
            matrices.outer(shift * (following - own), value) if mass.varies else None,
            own[:n],
            *([] if lift is None else [right - shifted(stiffness.value, mass.value, own[:n])]),
        ]

    return derived(value, [stiffness, mass, load, *([] if lift is None else [lift])], push, pull)
