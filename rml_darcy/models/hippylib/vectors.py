"""hIPPYlib's vectors, steady or in time, and NumPy's."""

from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array

STATE, PARAMETER, ADJOINT = range(3)  # as in hIPPYlib, which is slow to import


def snapshots(vector: Any) -> list[Any]:
    """The DOLFIN vectors that it is made of: one for each time, or just itself."""
    return list(getattr(vector, "data", [vector]))


def values_in(vector: Any) -> Array:
    return np.concatenate([part.get_local() for part in snapshots(vector)])


def filled(vector: Any, values: Array) -> Any:
    start = 0
    for part in snapshots(vector):
        part.set_local(values[start : start + part.size()])
        part.apply("insert")
        start += part.size()
    return vector
