"""Derivatives of a user's function from JAX or PyTorch. Neither is imported until it is named."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.models.functions import Functions
from rml_darcy.sampling.minimise.preconditioner import MOST_ROWS

_LIBRARIES = {"jax": "jax.numpy", "torch": "torch"}


class Differentiated(Protocol):
    """One way to run a function in a library. Any of its derivatives may turn out to fail."""

    def forward(self, m: Array) -> Array:
        """g, for one m or a stack."""

    def gradient(self, m: Array, residual: Array) -> Array:
        """Gᵀr, likewise."""

    def jacobian_by_rows(self, m: Array) -> Array:
        """G, with a pass for each datum."""

    def jacobian_by_columns(self, m: Array) -> Array:
        """G, with a pass for each parameter."""


def differentiate(functions: Functions, library: Any, points: Array) -> Functions:
    """The forward model with those derivatives that the library can give at one of the points."""
    if not isinstance(library, str) or library not in _LIBRARIES:
        raise InputError(f'derivatives must be "jax" or "torch", not {library!r}')
    if functions.jacobian or functions.gradient:
        raise InputError("derivatives takes the place of jacobian and gradient. Give one of them")
    if find_spec(library) is None:
        raise InputError(
            f'derivatives="{library}" needs the {library} extra. In a checkout of rml-darcy,'
            f' install it with: pip install ".[{library}]"'
        )
    failures: list[Exception] = []
    for way in import_module(f"{__name__}.with_{library}").ways(functions.forward):
        for m in points:
            try:
                return _working_parts(way, m)
            except Exception as error:
                failures.append(error)
    cause = str(failures[-1]).partition("\n")[0]
    raise InputError(
        f"{library} cannot differentiate forward: {type(failures[-1]).__name__}: {cause}\n"
        + advice(library)
    ) from failures[-1]


def advice(library: str) -> str:
    return (
        f'With derivatives="{library}", every step from m to the result must be an operation of'
        f" {_LIBRARIES[library]}, with no detour through NumPy or Python's numbers."
    )


def _working_parts(way: Differentiated, m: Array) -> Functions:
    """Raises what the function raises, or why it has no derivative at all."""
    residual = np.ones_like(way.forward(m))
    modes = [(len(m), way.jacobian_by_columns), (len(residual), way.jacobian_by_rows)]
    if not _works(way.gradient, m, residual):  # as for a loop of unknown length in JAX
        way.jacobian_by_columns(m)
        return Functions(way.forward, way.jacobian_by_columns)

    affordable = [mode for passes, mode in sorted(modes, key=lambda x: x[0]) if passes <= MOST_ROWS]
    jacobian = next((mode for mode in affordable if _works(mode, m)), None)
    takes_stacks = _works(way.gradient, np.array([m, m]), np.array([residual, residual]))
    return Functions(way.forward, jacobian, way.gradient, takes_stacks)


def _works(function: Callable[..., Array], *arguments: Array) -> bool:
    try:
        function(*arguments)
    except Exception:  # the caller has another way
        return False
    return True
