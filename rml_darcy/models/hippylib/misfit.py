"""Any Gaussian misfit of hIPPYlib's as ½ |(B u − d) / σ|², for the state u at all its times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.models.hippylib.vectors import PARAMETER, STATE, filled, snapshots, values_in

_MOST_PROBES, _MOST_COUPLED = 50_000, 4_000
"""Of the state's values that a misfit without B may see: in all, and coupled to one another."""
_NULL = 1e-12
"""An eigenvalue below this share of the largest is rounding."""


@dataclass(frozen=True)
class StateReadings:
    operator: sparse.csr_matrix
    """B, (N_d, the size of the state)."""
    data: Array
    sigma: Array

    def cost(self, state: Array) -> float:
        return float(np.sum(((self.operator @ state - self.data) / self.sigma) ** 2) / 2)


def read_misfit(model: Any) -> StateReadings:
    """From the misfit's own B and d if it has them, and else from its derivatives."""
    parts = getattr(model.misfit, "misfits", [model.misfit])
    for variance in (getattr(part, "noise_variance", 1.0) for part in parts):
        if variance is None or not np.all(np.greater(variance, 0)):
            raise InputError("the misfit's noise_variance must be set, and positive")
    with np.errstate(all="ignore"):
        for read in (_as_stated, _from_derivatives):
            if (readings := read(model)) is not None and _has_its_cost(readings, model):
                return readings
    raise InputError(
        f"the misfit, a {type(model.misfit).__name__}, is not Gaussian: its cost must be a sum of"
        " squares of linear functions of the state alone, and agree with its grad and apply_ij."
        " For other errors, give log_likelihood to an rml_darcy.Problem"
    )


def _as_stated(model: Any) -> StateReadings | None:
    """For misfits with the B, d and noise_variance of a `DiscreteStateObservation`.

    There may be one for each time, as in `MisfitTD`, or one whose d has times.
    """
    whole, state = model.misfit, model.generate_vector(STATE)
    try:
        if hasattr(whole, "sim_times"):
            timed = zip(whole.misfits, whole.sim_times, strict=False)
            parts = [(part, part.d, state.view(time)) for part, time in timed]
        elif hasattr(whole.d, "times"):
            parts = [(whole, whole.d.view(time), state.view(time)) for time in whole.d.times]
        else:
            parts = [(whole, whole.d, state)]
        rows = [_rows(part.B, data, seen, state) for part, data, seen in parts]
        sigma = [np.full(data.size(), float(part.noise_variance) ** 0.5) for part, data, _ in parts]
    except (AttributeError, TypeError):  # it is built in another way
        return None
    values = np.concatenate([data.get_local() for _, data, _ in parts])
    return StateReadings(sparse.vstack(rows, "csr"), values, np.concatenate(sigma))


def _rows(operator: Any, data: Any, seen: Any, state: Any) -> sparse.csr_matrix:
    """An operator on the snapshot `seen`, as a matrix on the whole state."""
    unit, image, rows = data.copy(), seen.copy(), []
    for datum in range(data.size()):
        operator.transpmult(filled(unit, np.eye(1, data.size(), datum)[0]), image)
        rows.append(sparse.csr_matrix(image.get_local()))
    blocks = [
        sparse.vstack(rows) if part is seen else sparse.csr_matrix((len(rows), part.size()))
        for part in snapshots(state)
    ]
    return sparse.hstack(blocks, "csr")


def _from_derivatives(model: Any) -> StateReadings | None:
    """With the Hessian W = BᵀB and the gradient −Bᵀd at u = 0, each eigenvector is a datum."""
    x = model.generate_vector()
    direction, image = model.generate_vector(STATE), model.generate_vector(STATE)
    model.misfit.setLinearizationPoint(x, False)
    model.misfit.grad(STATE, x, image)
    gradient = values_in(image)

    def hessian_times(values: Array) -> Array:
        model.misfit.apply_ij(STATE, STATE, filled(direction, values), image)
        return values_in(image)

    probe = hessian_times(np.random.default_rng(0).standard_normal(len(gradient)))
    if not np.isfinite(probe + gradient).all() or not probe.any():
        return None
    seen = np.flatnonzero(probe)
    _refuse_over(_MOST_PROBES, len(seen), model)
    columns = (hessian_times(np.eye(1, len(gradient), entry)[0])[seen] for entry in seen)
    hessian = sparse.vstack([sparse.csr_matrix(column) for column in columns], "csr")

    count, labels = connected_components(hessian, directed=False)
    _refuse_over(_MOST_COUPLED, np.bincount(labels).max(), model)
    placed, rows, data = sparse.identity(len(gradient), format="csr")[seen], [], []
    for group in (np.flatnonzero(labels == label) for label in range(count)):
        values, vectors = np.linalg.eigh(hessian[group][:, group].toarray())
        kept = values > _NULL * np.abs(values).max()
        roots, vectors = np.sqrt(values[kept]), vectors[:, kept].T
        rows.append(sparse.csr_matrix(roots[:, None] * vectors) @ placed[group])
        data.append(-vectors @ gradient[seen[group]] / roots)
    operator = sparse.vstack(rows, "csr")
    return StateReadings(operator, np.concatenate(data), np.ones(operator.shape[0]))


def _refuse_over(most: int, count: int, model: Any) -> None:
    if count > most:
        raise InputError(
            f"the misfit, a {type(model.misfit).__name__}, joins {count:,} values of the state, and"
            f" at most {most:,} can be taken apart into data. Use a DiscreteStateObservation"
        )


def _has_its_cost(readings: StateReadings, model: Any) -> bool:
    """Whether the two costs differ by a constant, at states and parameters of several sizes."""
    x, random = model.generate_vector(), np.random.default_rng(0)
    direction = random.standard_normal(readings.operator.shape[1])
    reach = np.linalg.norm(readings.operator @ direction / readings.sigma) or 1.0
    direction *= (1 + np.linalg.norm(readings.data / readings.sigma)) / reach
    first_gap = model.misfit.cost(x) - readings.cost(0 * direction)
    for size in (0.0, 0.1, -1.0, 10.0):
        filled(x[STATE], size * direction)
        filled(x[PARAMETER], random.standard_normal(x[PARAMETER].size()))
        ours = readings.cost(size * direction)
        if not abs(model.misfit.cost(x) - ours - first_gap) <= 1e-8 * (1 + ours + abs(first_gap)):
            return False
    return True
