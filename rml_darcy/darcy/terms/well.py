"""Pumping wells, each of which is a source at one point."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.grids.grid import Grid, Integral
from rml_darcy.darcy.layers import UNSTATED, Depth
from rml_darcy.darcy.quantities import History, Quantity, StressPeriods, typical
from rml_darcy.darcy.terms.inflows import Neumann
from rml_darcy.darcy.terms.term import LENGTH, Key, Term


@dataclass(frozen=True)
class Well:
    at: tuple[float, ...]
    rate: History
    """A negative rate extracts. Before its first stress period a well has the `initial_rate`."""
    radius: float = 0.0
    """With this, a reading at the well is the level in its bore."""
    skin: Quantity = 0.0
    name: str = ""
    initial_rate: Quantity = 0.0
    depth: Depth = UNSTATED
    casing_radius: Quantity | None = None
    """With this, the bore stores water."""

    @property
    def bore(self) -> "Well":
        """The well as it is built, whatever it pumps."""
        return replace(self, rate=0.0, initial_rate=0.0)

    def typical_rate(self, time: float) -> float:
        """Just before this time, with any unknown at its prior median."""
        rate = self.rate
        if isinstance(rate, StressPeriods):
            rate = (self.initial_rate, *rate.values)[bisect_left(rate.times, time)]
        return float(typical(rate, np.array([self.at]))[0])


@dataclass(frozen=True)
class Wells(Term):
    """Wells that act as one term: either one well, or many whose rates are plain numbers."""

    members: tuple[Well, ...]
    copies: int
    """How many times each is listed in its scenarios. A well that is listed twice pumps twice."""

    keys: ClassVar = {
        "rate": Key("pumping rate", ((3, -1),)),
        "skin": Key("skin of the well", ()),
        "casing_radius": Key("radius of the casing", (LENGTH,)),
    }

    def inflow(self) -> Neumann:
        if len(self.members) == 1:
            return Neumann(self.members[0].rate, self.members[0].initial_rate)
        return Neumann(partial(_listed, np.array([well.rate for well in self.members], float)))

    def support(self, grid: Grid) -> Integral:
        points = np.array([well.at for well in self.members], float)
        weights = np.full(len(points), float(self.copies))
        return Integral(points, weights, grid.probe(points), is_points=True)


def _listed(rates: Array, points: Array) -> Array:
    """The wells' rates as a field, which is only ever evaluated at the wells."""
    return rates


def grouped(scenarios: Sequence[Sequence[Well]]) -> Iterator[tuple[Wells, frozenset[int]]]:
    """The wells as few terms as possible, each with the scenarios in which it runs."""
    running: dict[tuple[Well, int], set[int]] = defaultdict(set)
    for scenario, wells in enumerate(scenarios):
        for well, copies in Counter(wells).items():
            running[well, copies].add(scenario)
    plain: dict[tuple[int, frozenset[int]], list[Well]] = defaultdict(list)
    for (well, copies), numbers in running.items():
        if not isinstance(well.rate, int | float):
            yield Wells((well,), copies), frozenset(numbers)
        elif well.rate != 0:
            plain[copies, frozenset(numbers)].append(well)
    for (copies, shared), members in plain.items():
        yield Wells(tuple(members), copies), shared
