"""Repeated solves with K + sM, as one operation whose adjoint is as cheap as itself."""

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.matrices import Factors, Matrices
from rml_darcy.darcy.linalg.tape import Traced, derived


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
    n, times, storing = matrices.size, matrices.times, shift * mass.value

    def shifted(k: Array | None, m: Array | None, x: Array) -> Array:
        """(k + s m) x."""
        return sum(s * times(a, x) for a, s in ((k, 1.0), (m, shift)) if a is not None)  # type: ignore[return-value]

    def run(loads: Array, held: Array | None) -> Array:
        """The loads are end to end, and those that are missing from the end are zero."""
        if held is None:
            return matrices.recurrence(factors, storing, loads, length)
        lifted = [-shifted(stiffness.value, mass.value, held), times(storing, held)][:length]
        vectors = matrices.recurrence(factors, storing, _overlaid(loads, np.vstack(lifted)), length)
        vectors[:n] += held
        return vectors

    def backwards(vectors: Array) -> Array:
        return vectors.reshape(length, n, -1)[::-1].reshape(length * n, -1)

    value = run(load.value, None if lift is None else lift.value)

    def jvp(
        k: Array | None, m: Array | None, given: Array | None, held: Array | None = None
    ) -> Array:
        vectors = np.split(value, length)
        loads = [np.zeros((n, 1)) - shifted(k, m, v) for v in vectors]
        if m is not None:
            loads[1:] = [f + shift * times(m, v) for f, v in zip(loads[1:], vectors, strict=False)]
        return run(np.vstack(loads) if given is None else _overlaid(np.vstack(loads), given), held)

    def vjp(cotangent: Array) -> list[Array | None]:
        own = backwards(matrices.recurrence(factors, storing, backwards(cotangent), length))
        products = matrices.outer(own, value) if stiffness.varies or mass.varies else 0.0
        shares = [
            -np.asarray(products) if stiffness.varies else None,
            shift * (matrices.outer(own[n:], value[:-n]) - products) if mass.varies else None,
            own[:n],
        ]
        if lift is not None:
            right = cotangent[:n] + (times(storing, own[n : 2 * n]) if length > 1 else 0)
            shares.append(right - shifted(stiffness.value, mass.value, own[:n]))
        return shares

    return derived(value, [stiffness, mass, load, *([] if lift is None else [lift])], jvp, vjp)


def _overlaid(one: Array, other: Array) -> Array:
    """The sum of two stacks of loads, of which the shorter is filled up with zeros."""
    whole = np.zeros(np.maximum(one.shape, other.shape))
    whole[: len(one)] += one
    whole[: len(other)] += other
    return whole
