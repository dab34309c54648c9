"""A MODFLOW model as a forward model of its multipliers."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.darcy.linalg.lanes import bundles, each_row, evaluated, stacked
from rml_darcy.darcy.maps import CURVE_POINTS, curves_of
from rml_darcy.darcy.modflow.equations import Equations, equations_of
from rml_darcy.darcy.modflow.flow import ModflowFlow
from rml_darcy.darcy.modflow.lines import entries_of
from rml_darcy.darcy.modflow.multipliers import Multipliers
from rml_darcy.darcy.modflow.paths import ModflowTracker
from rml_darcy.darcy.modflow.requests import requests_of
from rml_darcy.darcy.modflow.trajectory import Outputs, Trajectory
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.site import Site
from rml_darcy.sampling.problem.gaussian import Noise
from rml_darcy.sampling.problem.model import Model, Score

_FOR_MINIMISERS, _FOR_SAMPLES = 1e-11, 1e-8
"""The tolerances of Newton's method, as shares of the model's height."""
_FEWEST_BUNDLED = 3
_MOST_BUNDLED = 500_000
"""Factors with more entries are found faster one at a time."""


class ModflowModel(Model):
    """A datum with no time is of the first step, and such a prediction is of the last."""

    def __init__(self, site: Site, multipliers: Multipliers) -> None:
        assert isinstance(site.flow, ModflowFlow)
        self.flow, self.multipliers, self.size = site.flow, multipliers, len(site.observations)
        self.unknowns, self.field_names = multipliers.unknowns, multipliers.field_names
        simulation, observed = site.flow.simulation, site.observations
        wanted = Readings.of(site.predictions.values(), 2)
        self._predictions, self.tracker = len(wanted), ModflowTracker(site, multipliers)
        self.requests = {
            "data": requests_of(observed, self.flow, 0.0),
            "predictions": requests_of(wanted, self.flow, simulation.times[-1]),
        }
        if (curves := curves_of(observed)) is not None:
            along = observed[np.repeat(curves.rows, CURVE_POINTS)]
            along = replace(along, time=curves.times.ravel())
            self.requests["series"] = requests_of(along, self.flow, 0.0)
        self._steps = max(x.steps for table in self.requests.values() for x in table.values())
        """The maps and the budget stand at the last step that anything is read from."""

    def linearise(self, x: Array) -> "_Linearisation":
        logs = self.multipliers.to_logs.times(np.array(x, float))
        with np.errstate(all="ignore"):
            return _Linearisation(self, self._solved("data", logs, _FOR_MINIMISERS))

    def evaluate(self, x: Array, score: Score | None = None) -> tuple[Array, Array]:
        def solve(logs: Array, place: slice) -> dict[str, Array]:
            solved = self._solved("data", logs)
            predicted = np.sum([trajectory.values() for trajectory in solved], axis=0)
            if score is None:
                return {"predicted": predicted}
            residuals = score(np.array(predicted.reshape(self.size, -1).T, order="C"), place)
            gradient = _vjp(
                self, solved, np.ascontiguousarray(residuals.T).reshape(predicted.shape)
            )
            return {"predicted": predicted, "gradient": gradient}

        return evaluated(self._each(solve, x), x.shape, self.size)

    def describe(self, x: Array) -> dict[str, Array]:
        return self.multipliers.describe(x)

    def forecast(self, x: Array) -> Array:
        def solve(logs: Array, _: slice) -> dict[str, Array]:
            total = np.zeros((self._predictions, *logs.shape[1:]))
            parts = zip(
                self.requests["predictions"].values(),
                self._solved("predictions", logs),
                strict=True,
            )
            for requests, trajectory in parts:  # a scenario that fails spoils no other
                total[requests.rows] += trajectory.values()[requests.rows]
            return {"predictions": total}

        found = self._each(solve, x).get("predictions", np.empty((0, self._predictions)))
        return self.tracker.fill(x, found)

    def maps(self, x: Array) -> dict[str, Array]:
        found = self._each(self._maps, x)
        if "series" in found:
            found["series"] = found["series"].reshape(len(x), -1, CURVE_POINTS)
        return found

    def _maps(self, logs: Array, _: slice) -> dict[str, Array]:
        simulation, last, rows = self.flow.simulation, self._steps - 1, []
        at_nodes, cells = simulation.cells.to_nodes, len(simulation.cells)
        nothing = Outputs.none(simulation.size, self._steps)
        start = int(simulation.steps[0].storage is None)
        for scenario in range(self.flow.idle):
            equations = self._equations(scenario)
            trajectory = Trajectory(simulation, equations, nothing, logs, _FOR_SAMPLES)
            heads, flows = trajectory.states[:, :cells], trajectory.flows(last)
            row = {"head": at_nodes @ heads[-1], "start": at_nodes @ heads[start]}
            for name, line in self.flow.budget.items():
                inflows = entries_of(line, simulation, equations[last]) @ flows
                row[f"budget/{name}"] = inflows.sum(axis=0) + 0 * heads[-1, 0]
                row[f"entering/{name}"] = inflows.clip(min=0).sum(axis=0) + 0 * heads[-1, 0]
                row[f"leaving/{name}"] = inflows.clip(max=0).sum(axis=0) + 0 * heads[-1, 0]
            rows.append(row)
        found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        before = found.pop("start")
        if any(step.storage for step in simulation.steps[: self._steps]):
            found["drawdown"] = before - found["head"]
        elif len(rows) > 1:
            found["drawdown"] = found["head"][:1] - found["head"]
        for name in self.flow.budget if len(rows) > 1 else ():
            found[f"change/{name}"] = found[f"budget/{name}"] - found[f"budget/{name}"][:1]
        if "series" in self.requests:
            found["series"] = np.sum([x.values() for x in self._solved("series", logs)], axis=0)
        return found

    def _each(
        self, solve: Callable[[Array, slice], dict[str, Array]], x: Array
    ) -> dict[str, Array]:
        """`solve` takes log multipliers: a bundle, or a vector where that is faster."""
        to_logs = self.multipliers.to_logs.times
        if len(x) >= _FEWEST_BUNDLED and self.flow.simulation.pattern.offset[-1] <= _MOST_BUNDLED:
            return stacked(lambda bundle, place: solve(to_logs(bundle), place), bundles(x), len(x))

        def alone(row: Array, place: slice) -> dict[str, Array]:
            return {name: one[..., None] for name, one in solve(to_logs(row), place).items()}

        rows = [(slice(k, k + 1), np.array(row, float)) for k, row in enumerate(x)]
        return stacked(alone, rows, len(x))

    def _solved(self, table: str, logs: Array, tolerance: float = _FOR_SAMPLES) -> list[Trajectory]:
        simulation, solved = self.flow.simulation, []
        for scenario, requests in self.requests[table].items():
            equations = self._equations(scenario)
            if (table, scenario) not in self._kept:
                self._kept[table, scenario] = requests.outputs(simulation, equations)
            outputs = self._kept[table, scenario]
            solved.append(Trajectory(simulation, equations, outputs, logs, tolerance))
        return solved

    def _equations(self, scenario: int) -> list[Equations]:
        if scenario not in self._kept:
            steps = self.flow.steps_under(scenario)[: self._steps]
            self._kept[scenario] = equations_of(self.flow.simulation, steps, self._wirings)
        equations: list[Equations] = self._kept[scenario]
        return equations

    @cached_property
    def _kept(self) -> dict[Any, Any]:
        """The equations and the outputs, which each worker builds when it needs them."""
        return {}

    @cached_property
    def _wirings(self) -> dict[Any, Any]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name not in ("_kept", "_wirings")}


class _Linearisation:
    def __init__(self, model: ModflowModel, solved: list[Trajectory]) -> None:
        self._model, self._solved, self._to_logs = model, solved, model.multipliers.to_logs
        self.predicted = np.sum([trajectory.values() for trajectory in solved], axis=0)
        if not np.isfinite(self.predicted).all():
            raise SolveError(model.flow.failure)

    def jvp(self, directions: Array) -> Array:
        return each_row(self._jvp, directions, self._model.size)

    def vjp(self, residuals: Array) -> Array:
        return each_row(
            lambda r: _vjp(self._model, self._solved, r), residuals, self._to_logs.width
        )

    def jacobian(self) -> Array:
        if self._to_logs.width < self._model.size:
            return self.jvp(np.eye(self._to_logs.width)).T
        return self.vjp(np.eye(self._model.size))

    def hessian(self, residual: Array, noise: Noise) -> Callable[[Array], Array]:
        expansions = [trajectory.second_order(residual) for trajectory in self._solved]

        def action(v: Array) -> Array:
            along = [expand(self._to_logs.times(np.array(v, float))) for expand in expansions]
            weighted = noise.precision(np.sum([change for change, _ in along], axis=0))
            in_logs = np.sum([pull_back(weighted) for _, pull_back in along], axis=0)
            return self._to_logs.transposed_times(in_logs)

        return lambda directions: np.reshape([action(v) for v in directions], directions.shape)

    def _jvp(self, direction: Array) -> Array:
        change = self._to_logs.times(direction)
        return np.asarray(np.sum([trajectory.jvp(change) for trajectory in self._solved], axis=0))


def _vjp(model: ModflowModel, solved: list[Trajectory], residual: Array) -> Array:
    gradient = np.zeros((model.multipliers.to_logs.width, *residual.shape[1:]))
    for trajectory in solved:
        model.multipliers.to_logs.transposed_times(trajectory.vjp(residual), gradient)
    return gradient
