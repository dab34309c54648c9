"""From a config's physical numbers to a site's: known or unknown, steady or in steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.special import ndtr

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.quantities import (
    Field,
    History,
    Quantity,
    StressPeriods,
    Uncertain,
    levels_of,
    typical,
)
from rml_darcy.inputs.config.flow import FlowSection
from rml_darcy.inputs.config.moments import Moment
from rml_darcy.inputs.config.tables import FieldTable
from rml_darcy.inputs.config.values import Centre, Distribution, Property, Stress
from rml_darcy.inputs.prepare.files import InputFiles
from rml_darcy.inputs.tables.clock import time_of
from rml_darcy.sampling.problem.distributions import Gaussian, Lognormal, Uniform, Unknown

Given = TypeVar("Given")
Read = TypeVar("Read")

_SAFE_DEVIATIONS = 3
"""A Gaussian that must be positive has its mean this far above 0, or 1 draw in 700 fails."""


@dataclass(frozen=True)
class Reader:
    """Notes each fault in `inputs`, and reads on."""

    inputs: InputFiles
    mesh: Mesh
    flow: FlowSection
    known: dict[str, str] = field(default_factory=dict)
    """What is taken as exact so far, in words, by dotted key."""

    def history(self, given: Stress, key: str, where: Array | None = None) -> History:
        """A stress that acts at the points `where`, by default all over the mesh."""
        if isinstance(given, list):
            if not any(isinstance(value, Distribution) for _, value in given):
                self.known[key] = f"{len(given):,} step{'s' * (len(given) > 1)} in time"
            # The steps are not listed one by one among what is known.
            each = partial(replace(self, known={}).quantity, where=where)
            return StressPeriods.of(self._steps(given, key, each))
        if isinstance(given, Distribution):
            base = self._stress(*self._centre(given, key), where)
            if not isinstance(base, list):
                return _uncertain(given, key, base)
            return StressPeriods.of((t, _uncertain(given, key, x)) for t, x in base)
        self.known[key] = _in_words(given)
        found = self._stress(given, key, where)
        return StressPeriods.of(found) if isinstance(found, list) else found

    def quantity(self, given: Property, key: str, where: Array | None = None) -> Quantity:
        """Something that does not change in time."""
        if isinstance(given, Distribution):
            centre, centre_key = self._centre(given, key)
            assert not isinstance(centre, list)
            return _uncertain(given, key, self._field(centre, centre_key, where))
        self.known[key] = _in_words(given)
        return self._field(given, key, where)

    def positive(self, given: Property, key: str) -> Quantity:
        """Something that does not change in time, and has no meaning below 0."""
        earlier = len(self.inputs.faults)
        quantity = self.quantity(given, key)
        if len(self.inputs.faults) == earlier:
            self.check_sign(given, quantity, key, self.mesh.points)
        return quantity

    def share(self, given: Property, key: str) -> Quantity:
        """A share of the volume, such as a porosity."""
        quantity = self.positive(given, key)
        if (most := typical(quantity, self.mesh.points).max()) > 1:
            text = f"is a share of the volume, so at most 1, not {most:g}. For 20%, write 0.2"
            self.inputs.faults.append(f"{key} {text}")
        return quantity

    def check_sign(
        self, given: Stress, read: History, key: str, where: Array, may_be_zero: bool = True
    ) -> None:
        """Notes a fault if what was read is negative, or has a fair chance to be."""
        least = min(typical(level, where).min() for level in levels_of(read))
        if isinstance(given, Distribution):
            self.inputs.faults += _sign_faults(given, key, least)
        elif least < 0:
            self.inputs.faults.append(f"{key} cannot be negative, but falls to {least:g}")
        elif least == 0 and not may_be_zero:
            self.inputs.faults.append(f"{key} must be above 0 everywhere, but falls to 0")

    def time(self, moment: Moment, key: str) -> float:
        with self.inputs.faults.gathering():
            return time_of(moment, key, self.flow.start, self.flow.time_unit)
        return math.nan

    def check_ranges(self, lengths: Array, key: str) -> None:
        """Hold a Matérn field's range along each axis against the size of the mesh."""
        mesh, inputs = self.mesh, self.inputs
        width = np.ptp(mesh.extent, axis=1).max()
        cell = np.median(np.ptp(mesh.points[mesh.cells], axis=1).max(axis=1))
        if len(lengths) != mesh.dimension:
            inputs.faults.append(f"{key} needs one number, or {mesh.dimension} for this mesh")
        elif not all(1e-8 < length / width < 1e4 for length in lengths):
            inputs.faults.append(f"{key} is far too large or too small for a mesh {width:g} wide")
        elif lengths.max() < cell:
            inputs.warnings.append(
                f"{key} is {lengths.max():g}, less than a typical cell's {cell:g}, so the mesh "
                "cannot show it. Are both in one unit?"
            )

    def _centre(self, given: Distribution, key: str) -> tuple[Centre, str]:
        """With its dotted key."""
        if given.range is not None:
            self.check_ranges(np.full(self.mesh.dimension, given.range), f"{key}.range")
        part, centre = given.centre
        return centre, f"{key}.{part}"

    def _field(self, given: float | FieldTable, key: str, where: Array | None) -> Field:
        return self.inputs.field(given, key, self.mesh, where=where)

    def _stress(
        self, given: Centre, key: str, where: Array | None
    ) -> Field | list[tuple[float, Field]]:
        if isinstance(given, list):
            return self._steps(given, key, partial(self._field, where=where))
        return self.inputs.stress(given, key, self.mesh, where=where)

    def _steps(
        self, given: list[tuple[Moment, Given]], key: str, read: Callable[[Given, str], Read]
    ) -> list[tuple[float, Read]]:
        """In the order of their times."""
        steps = [
            (self.time(moment, f"{key}[{number}]"), read(value, f"{key}[{number}]"))
            for number, (moment, value) in enumerate(given, 1)
        ]
        steps.sort(key=lambda step: step[0])
        for time in sorted({one[0] for one, other in pairwise(steps) if one[0] == other[0]}):
            self.inputs.faults.append(f"{key} has more than one step at the time {time:g}")
        return steps


def _uncertain(given: Distribution, key: str, base: Field) -> Uncertain:
    """About a number, the unknown is the value itself. Otherwise it shifts or multiplies `base`."""
    centre = given.centre[1]
    number = centre if isinstance(centre, float) else None
    distribution: Gaussian | Lognormal | Uniform
    if given.low is not None and given.high is not None:
        distribution = Uniform(given.low, given.high)
    elif given.factor is not None:
        distribution = Lognormal(number or 1.0, given.factor)
    else:
        assert given.std is not None
        distribution = Gaussian(number or 0.0, given.std)
    return Uncertain(Unknown(key, distribution), base if number is None else None, given.range)


def _sign_faults(given: Distribution, key: str, least: float) -> list[str]:
    if given.low is not None:
        return [f"{key}.low cannot be negative, as {given.low:g} is"] * (given.low < 0)
    if given.std is None:
        return [f"{key}.median must be above 0, not {least:g}"] if least < 0 else []
    if least >= _SAFE_DEVIATIONS * given.std * (1 - 1e-12):
        return []
    fix = "median and factor"
    if isinstance(given.mean, float) and least > 0:
        factor = math.exp(min(given.std / least, math.log(10)))
        fix = f"{{ median = {least:g}, factor = {factor:.2g} }}"
    return [
        f"{key} cannot be negative, but a Gaussian with a mean of {least:g} and a std of "
        f"{given.std:g} is, in {ndtr(-least / given.std):.1%} of draws. Give {fix} instead, or a "
        "std of at most a third of the mean"
    ]


def _in_words(given: float | FieldTable) -> str:
    return f"from {Path(given.file).name}" if isinstance(given, FieldTable) else f"{given:.10g}"
