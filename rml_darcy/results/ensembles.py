"""Each method's weighted samples in an open ensemble.h5, read a piece at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.transforms import Facies, Lognormal, Transform
from rml_darcy.inputs.config import stored_transform
from rml_darcy.sampling import diagnostics
from rml_darcy.sampling.methods import METHODS, Method
from rml_darcy.sampling.problem import identity
from rml_darcy.sampling.resampling import systematic

BLOCK_VALUES = 2_000_000
"""The most numbers that are read at once."""


@dataclass(frozen=True)
class Ensemble:
    stored: h5py.Group
    """Holds `m`, `predicted` and perhaps `predictions`, a row for each sample."""
    weights: Array
    """(rows,). They sum to 1, and are 0 for failed draws."""

    def moments(
        self, name: str = "m", quantity: Callable[[Array], Array] = identity
    ) -> diagnostics.Moments:
        group = self.stored.get("group", self.stored.get("draw"))
        return diagnostics.moments(self.stored[name], self.weights, group[:], quantity)

    def quantiles(
        self, levels: ArrayLike, name: str = "m", quantity: Callable[[Array], Array] = identity
    ) -> Array:
        """(levels, columns)."""
        table, used = self.stored[name], self.weights > 0
        parts = [
            diagnostics.quantiles(quantity(table[:, columns][used]), self.weights[used], levels)
            for columns in blocks(*table.shape[::-1])
        ]
        return np.hstack(parts)

    def misfits(self, sigma: Array | float = 1.0) -> Array:
        """|(g(m) − d) / σ|² for each row."""
        predicted, data = self.stored["predicted"], self.stored.file["observations/values"][:]
        with np.errstate(over="ignore"):
            squares = (((predicted[rows] - data) / sigma) ** 2 for rows in blocks(*predicted.shape))
            return np.concatenate([square.sum(axis=1) for square in squares])

    def resample(self, count: int) -> Indices:
        """`count` rows of equal weight, in rising order, by systematic resampling."""
        return systematic(self.weights, count)


def ensembles(file: h5py.File) -> dict[str, Ensemble]:
    """Of each method that has a usable sample, by its name."""
    found = {}
    for method in METHODS.values():
        if method.group in file and (weights := weights_of(file, method)).any():
            found[method.name] = Ensemble(file[method.group], weights)
    return found


def weights_of(file: h5py.File, method: Method) -> Array:
    rows = file[method.group]
    if method.weighted:
        return diagnostics.normalise(rows["log_weight"][:])
    return diagnostics.normalise(np.where(rows["converged"][:], 0.0, -np.inf))


def best_answer(file: h5py.File) -> Ensemble | None:
    if "posterior" not in file:
        return None
    return Ensemble(file["posterior"], diagnostics.normalise(file["posterior/log_weight"][:]))


def stored_mesh(file: h5py.File) -> Mesh | None:
    return Mesh(file["mesh/points"][:], file["mesh/cells"][:]) if "mesh" in file else None


def log_conductivity(file: h5py.File) -> Transform:
    """m ↦ log κ; the identity for a problem that is not Darcy flow."""
    return ("mesh" in file and stored_transform(file.attrs["config"])) or Lognormal()


def facies_probabilities(ensemble: Ensemble, transform: Facies) -> Array:
    """(facies, nodes)."""
    fields = ensemble.stored["m"]
    probabilities = np.zeros((len(transform.levels), fields.shape[1]))
    for rows in blocks(*fields.shape):
        facies = transform.facies(fields[rows])
        probabilities += [ensemble.weights[rows] @ (facies == n) for n in range(len(probabilities))]
    return probabilities.clip(max=1)


def texts(file: h5py.File, path: str) -> list[str]:
    return [entry.decode(errors="replace") for entry in file[path][:]] if path in file else []


def fit(file: h5py.File, ensemble: Ensemble) -> dict[str, Any]:
    """Columns that set each datum beside the ensemble's g(m). The residual is in units of σ."""
    given = file["observations"]
    observed, sigma = given["values"][:], given["sigma"][:]
    names = texts(file, "observations/names") or [""] * len(observed)
    columns: dict[str, Any] = {"name": [name or str(n) for n, name in enumerate(names, 1)]}
    if "points" in given:
        columns |= dict(zip("xyz", given["points"][:].T, strict=False))
    if "is_head" in given and not given["is_head"][:].all():
        columns["kind"] = ["head" if head else "log kappa" for head in given["is_head"][:]]
    if "test" in given and given["test"][:].any():
        columns["test"] = given["test"][:]
    mean = ensemble.moments("predicted").mean
    low, high = ensemble.quantiles([0.05, 0.95], "predicted")
    columns |= {"observed": observed, "sigma": sigma, "mean": mean, "q05": low, "q95": high}
    return columns | {"residual": (mean - observed) / sigma}


def blocks(length: int, width: int) -> Iterator[slice]:
    """Slices that cover `length` items of `width` numbers each."""
    step = max(1, BLOCK_VALUES // max(1, width))
    return (slice(first, first + step) for first in range(0, length, step))
