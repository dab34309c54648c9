"""A site's stored samples, and the workers that solve the flow for them under any pumping."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from rml_darcy.core import progress
from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.forecaster import Forecaster
from rml_darcy.darcy.linalg.lanes import WIDTH
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.modflow.pose import ModflowForecaster
from rml_darcy.darcy.site import Site
from rml_darcy.sampling.diagnostics.weighted import RowSource
from rml_darcy.sampling.problem.model import Model
from rml_darcy.sampling.problem.posed import Map

_TASKS = 16
_MOST_ROWS, _MOST_VALUES = 512, 2_000_000
"""Of one task."""


@dataclass(frozen=True)
class SitePosterior:
    forecaster: Forecaster | ModflowForecaster
    x: RowSource
    """The samples' coordinates."""
    weights: Array
    groups: Indices
    run_tasks: Map

    def tasks_on(self, site: Site) -> Map:
        """A `Map` for tasks that take a stack of x, and whose problem has this site's model."""
        payload, size = pickle.dumps(self.forecaster.model(site)), self.forecaster.size

        def run_tasks(function: Callable[..., Any], tasks: Iterable[Any]) -> Iterable[Any]:
            return self.run_tasks(_call, ((payload, function, x[:, :size]) for (x,) in tasks))

        return run_tasks

    def solve(
        self, site: Site, function: Callable[..., Array], rows: Indices, x: Array | None = None
    ) -> Array:
        """What the function gives on this site for these rows of the samples, or of another x."""
        table = self.x if x is None else x
        most = min(_MOST_ROWS, _MOST_VALUES // max(table.shape[1], len(site.predictions)))
        height = WIDTH * max(1, min(len(rows) // _TASKS, most) // WIDTH)
        parts = [rows[first : first + height] for first in range(0, len(rows), height)]
        found = []
        with progress.phase("Solving the flow", len(rows), "samples") as shown:
            for values in self.tasks_on(site)(function, ((_rows(table, p),) for p in parts)):
                found.append(values)
                shown.advance(len(values))
        return np.concatenate(found)


@dataclass(frozen=True)
class ModelOnly:
    """Stands in for the problem of a task that needs no prior and no data."""

    model: Model


def load_solvers(_: object) -> None:
    """A first task, by which a worker loads its compiled code while the questions are read."""
    SparseRows.of(sparse.identity(1)).times(np.ones(1))


def forecast(problem: ModelOnly, x: Array) -> Array:
    problem.model.tally(forward=len(x))
    return problem.model.forecast(x)


def computed_data(problem: ModelOnly, x: Array) -> Array:
    problem.model.tally(forward=len(x))
    return problem.model.evaluate(x)[0]


def _rows(table: RowSource, rows: Indices) -> Array:
    """HDF5 reads a range far faster than a long list of rows."""
    if rows[-1] - rows[0] < 8 * len(rows):
        return np.asarray(table[rows[0] : rows[-1] + 1][rows - rows[0]])
    return np.asarray(table[rows])


def _call(_: object, payload: bytes, function: Callable[..., Any], x: Array) -> Any:
    with np.errstate(all="ignore"):
        return function(_unpickled(payload), np.ascontiguousarray(x))


@lru_cache(maxsize=1)
def _unpickled(payload: bytes) -> ModelOnly:
    return ModelOnly(pickle.loads(payload))
