"""Evapotranspiration from a shallow water table, as in MODFLOW's EVT package.

It takes `max_rate` where the head is at the `surface` or above it. Below that it falls linearly
with depth, and ends at the `extinction_depth`.
"""

from dataclasses import dataclass
from typing import ClassVar

from rml_darcy.darcy.linalg.tape import Traced
from rml_darcy.darcy.quantities import History, Quantity
from rml_darcy.darcy.terms.inflows import Nonlinear
from rml_darcy.darcy.terms.smooth import Smoothing
from rml_darcy.darcy.terms.term import LENGTH, SPEED, Boundary, Key

_ROUNDING = 0.005
"""The width over which the two kinks are rounded off, as a share of the extinction depth."""


@dataclass(frozen=True)
class Evapotranspiration(Boundary):
    max_rate: History
    surface: History
    extinction_depth: Quantity

    label = table = "evapotranspiration"
    keys: ClassVar = {
        "max_rate": Key("greatest rate of evapotranspiration", (SPEED,), sign="not negative"),
        "surface": Key("level of the greatest evapotranspiration", (LENGTH,)),
        "extinction_depth": Key("extinction depth", (LENGTH,), changes=False, sign="positive"),
    }

    def inflow(self) -> Nonlinear:
        arguments = {name: getattr(self, name) for name in self.keys}
        return Nonlinear(_loss, arguments, (self.surface,), self.max_rate, linear_in=("max_rate",))


def _loss(
    head: Traced, smoothing: Smoothing, max_rate: Traced, surface: Traced, extinction_depth: Traced
) -> Traced:
    relative_depth = smoothing.positive_part((surface - head) / extinction_depth, _ROUNDING)
    return -max_rate * smoothing.positive_part(-relative_depth + 1.0, _ROUNDING)
