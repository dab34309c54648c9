"""One method's samples, as Python sees them."""

from functools import cached_property
from typing import Any

import h5py

from rml_darcy.core.arrays import Array
from rml_darcy.results.ensembles import Ensemble
from rml_darcy.results.export.labelled import as_dataset
from rml_darcy.results.snapshot import Snapshot
from rml_darcy.sampling.diagnostics.weighted import Moments
from rml_darcy.sampling.methods.names import Method


class MethodSamples:
    """An entry of `Result.methods`. The run's verdict is on its best answer only.

    Attributes:
        weights: Of the rows. They sum to 1, and a failed draw's is 0.
    """

    def __init__(self, snapshot: Snapshot, method: Method, weights: Array) -> None:
        self._snapshot, self._method, self.weights = snapshot, method, weights

    @cached_property
    def m(self) -> Array:
        """The samples, (rows, N_m)."""
        return self._table("m")

    @cached_property
    def predicted(self) -> Array:
        """g(m), (rows, N_d)."""
        return self._table("predicted")

    def mean(self) -> Array:
        """The weighted mean of each parameter, (N_m,)."""
        return self._moments().mean

    def std(self) -> Array:
        """The weighted standard deviation of each parameter, (N_m,)."""
        return self._moments().std

    def to_xarray(self) -> Any:
        """As `Result.to_xarray`, without the maps of heads."""
        with self._snapshot.open() as file:
            return as_dataset(file, self._ensemble(file))

    def _ensemble(self, file: h5py.File) -> Ensemble:
        return Ensemble(file[self._method.group], self.weights)

    def _table(self, name: str) -> Array:
        with self._snapshot.open() as file:
            rows: Array = file[self._method.group][name][:]
        return rows

    def _moments(self) -> Moments:
        with self._snapshot.open() as file:
            return self._ensemble(file).moments()

    def __repr__(self) -> str:
        return f"<{len(self.weights):,} samples by {self._method.title}>"
