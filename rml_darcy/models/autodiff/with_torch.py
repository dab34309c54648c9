"""A function of PyTorch tensors, differentiated, on NumPy arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from rml_darcy.core.arrays import Array

_BATCH = 64
"""The most rows whose intermediate values are in memory at once."""


def ways(function: Callable[[Any], Any]) -> list["TorchFunction"]:
    """In double precision if possible. A network with single weights refuses that."""
    return [TorchFunction(function, torch.float64), TorchFunction(function, torch.float32)]


@dataclass(frozen=True)
class TorchFunction:
    """A `Differentiated`."""

    function: Callable[[Any], Any]
    dtype: torch.dtype

    def forward(self, m: Array) -> Array:
        if m.ndim == 2 and len(m) > _BATCH:
            return np.concatenate(list(map(self.forward, _batches(m))))
        with torch.no_grad():
            return _array(self._predict(self._tensor(m)))

    def gradient(self, m: Array, residual: Array) -> Array:
        if m.ndim == 2 and len(m) > _BATCH:
            return np.concatenate(list(map(self.gradient, _batches(m), _batches(residual))))
        with torch.enable_grad():
            point = self._tensor(m).requires_grad_()
            predicted = self._predict(point)
            # Given one number, autograd does not load its symbolic shapes, which takes seconds.
            product = torch.sum(predicted * predicted.new_tensor(residual))
            return _array(torch.autograd.grad(product, point)[0])

    def jacobian_by_rows(self, m: Array) -> Array:
        units = np.eye(len(self.forward(m)))
        return self.gradient(np.tile(m, (len(units), 1)), units)

    def jacobian_by_columns(self, m: Array) -> Array:
        """As the derivative of Gᵀr in r. PyTorch's forward mode needs a recent SymPy."""
        with torch.enable_grad():
            point = self._tensor(m).requires_grad_()
            predicted = self._predict(point)
            residual = torch.zeros_like(predicted, requires_grad=True)
            (pulled,) = torch.autograd.grad(predicted @ residual, point, create_graph=True)
            columns = [torch.autograd.grad(x, residual, retain_graph=True)[0] for x in pulled]
        return _array(torch.stack(columns, dim=1))

    def _predict(self, m: torch.Tensor) -> torch.Tensor:
        if m.ndim == 2:
            stack: torch.Tensor = torch.vmap(self._predict)(m)
            return stack
        predicted = self.function(m.clone())  # the function may write into its argument
        if isinstance(predicted, list | tuple):
            predicted = torch.stack(list(predicted))
        return torch.ravel(predicted)

    def _tensor(self, m: Array) -> torch.Tensor:
        return torch.tensor(m, dtype=self.dtype)


def _array(tensor: torch.Tensor) -> Array:
    return np.array(tensor.detach().cpu().numpy(), float)


def _batches(stack: Array) -> list[Array]:
    return [stack[first : first + _BATCH] for first in range(0, len(stack), _BATCH)]
