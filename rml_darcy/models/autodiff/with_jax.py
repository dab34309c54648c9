"""A function of JAX arrays, differentiated, on NumPy arrays."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rml_darcy.core.arrays import Array

_BATCH = 16
"""JAX compiles once for each shape, so every stack is cut and padded to batches of this size."""


def ways(function: Callable[[Any], Any]) -> list["JaxFunction"]:
    """Compiled if possible. A function that branches on the values of m cannot be."""
    return [JaxFunction(function, is_compiled=True), JaxFunction(function, is_compiled=False)]


class JaxFunction:
    """A `Differentiated`."""

    def __init__(self, function: Callable[[Any], Any], is_compiled: bool) -> None:
        self._function, self._is_compiled = function, is_compiled

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function, self._is_compiled)  # each worker compiles its own

    def forward(self, m: Array) -> Array:
        return self._call("forward", m)

    def gradient(self, m: Array, residual: Array) -> Array:
        return self._call("gradient", m, residual)

    def jacobian_by_rows(self, m: Array) -> Array:
        return self._call("rows", m)

    def jacobian_by_columns(self, m: Array) -> Array:
        return self._call("columns", m)

    def _call(self, name: str, *arguments: Array) -> Array:
        single, batched = self._transformed[name]
        if arguments[0].ndim == 1:
            return np.array(single(*arguments), float)
        count = len(arguments[0])
        batches = np.resize(np.arange(count), (-(-count // _BATCH), _BATCH))
        parts = [batched(*(stack[rows] for stack in arguments)) for rows in batches]
        return np.concatenate(parts, dtype=float)[:count]

    @cached_property
    def _transformed(self) -> dict[str, tuple[Callable[..., Any], Callable[..., Any]]]:
        def forward(m: Any) -> Any:
            return jnp.ravel(jnp.asarray(self._function(jnp.asarray(m))))

        def gradient(m: Any, residual: Any) -> Any:
            predicted, pull_back = jax.vjp(forward, jnp.asarray(m))
            return pull_back(jnp.asarray(residual, predicted.dtype))[0]

        plain = {"forward": forward, "gradient": gradient}
        plain |= {"rows": jax.jacrev(forward), "columns": jax.jacfwd(forward)}
        finish: Callable[..., Any] = jax.jit if self._is_compiled else lambda function: function
        return {name: (finish(x), finish(jax.vmap(x))) for name, x in plain.items()}
