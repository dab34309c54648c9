"""From a config's physical numbers to a site's: known or unknown, steady or in steps."""

import math
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path

from scipy.special import ndtr

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.quantities import History, Quantity, Steps, Uncertain, typical
from rml_darcy.inputs.config.flow import SECONDS, FlowSection
from rml_darcy.inputs.config.tables import FieldTable
from rml_darcy.inputs.config.values import Distribution, Moment, Property, Stress
from rml_darcy.inputs.prepare.files import InputFiles
from rml_darcy.sampling.distributions import Gaussian, Lognormal, Unknown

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
        if isinstance(given, Distribution):
            part, centre = given.centre
            base = self._history(centre, f"{key}.{part}", where)
            return _uncertain(given, key, base)
        history = self._history(given, key, where)
        if not isinstance(given, list) or not any(isinstance(v, Distribution) for _, v in given):
            self.known[key] = _in_words(given)
        return history

    def quantity(self, given: Property, key: str, where: Array | None = None) -> Quantity:
        """Something that does not change in time."""
        if isinstance(given, Distribution):
            part, centre = given.centre
            assert not isinstance(centre, list)
            quantity = _uncertain(given, key, self._field(centre, f"{key}.{part}", where))
            assert isinstance(quantity, Uncertain)
            return quantity
        self.known[key] = _in_words(given)
        return self._field(given, key, where)

    def positive(self, given: Property, key: str, where: Array | None = None) -> Quantity:
        """Something that does not change in time, and has no meaning below 0."""
        earlier = len(self.inputs.faults)
        quantity = self.quantity(given, key, where)
        if isinstance(given, Distribution) and len(self.inputs.faults) == earlier:
            least = typical(quantity, self.mesh.points if where is None else where).min()
            self.inputs.faults += _sign_faults(given, key, least)
        return quantity

    def time(self, moment: Moment, key: str) -> float:
        if not isinstance(moment, date):
            return moment
        if self.flow.start is None or self.flow.time_unit is None:
            self.inputs.faults.append(f"{key} is a date, so set flow.start and flow.time_unit")
            return math.nan
        elapsed = as_datetime(moment) - as_datetime(self.flow.start)
        return elapsed.total_seconds() / SECONDS[self.flow.time_unit]

    def _field(self, given: float | FieldTable, key: str, where: Array | None) -> Quantity:
        return self.inputs.field(given, key, self.mesh, where=where)

    def _history(self, given: Stress, key: str, where: Array | None) -> History:
        if isinstance(given, FieldTable):
            found = self.inputs.stress(given, key, self.mesh, where=where)
            return _in_order(found) if isinstance(found, list) else found
        if not isinstance(given, list):
            assert not isinstance(given, Distribution)
            return given
        steps = []
        for number, (moment, value) in enumerate(given, 1):
            step = f"{key}[{number}]"
            read = self.quantity if isinstance(value, Distribution) else self._field
            steps.append((self.time(moment, step), read(value, step, where)))  # type: ignore[arg-type]
        history = _in_order(steps)
        for time in sorted({one for one, other in pairwise(history.times) if one == other}):
            self.inputs.faults.append(f"{key} has more than one step at the time {time:g}")
        return history


def as_datetime(moment: date) -> datetime:
    return moment if isinstance(moment, datetime) else datetime(*moment.timetuple()[:3])


def _in_order(steps: list[tuple[float, Quantity]]) -> Steps:
    times, values = zip(*sorted(steps, key=lambda step: step[0]), strict=True)
    return Steps(times, values)


def _uncertain(given: Distribution, key: str, centre: History) -> History:
    """About a number, the unknown is the value itself. Otherwise it shifts or multiplies."""
    is_number = isinstance(centre, float)
    distribution: Gaussian | Lognormal
    if given.std is not None:
        distribution = Gaussian(centre if is_number else 0.0, given.std)
    else:
        assert given.factor is not None
        distribution = Lognormal(centre if is_number else 1.0, given.factor)
    unknown = Unknown(key, distribution)
    if isinstance(centre, Steps):
        return Steps(centre.times, tuple(Uncertain(unknown, v, given.range) for v in centre.values))
    return Uncertain(unknown, None if is_number else centre, given.range)


def _sign_faults(given: Distribution, key: str, least: float) -> list[str]:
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


def _in_words(given: Stress) -> str:
    if isinstance(given, FieldTable):
        return f"from {Path(given.file).name}"
    if isinstance(given, list):
        return f"{len(given):,} step{'s' * (len(given) > 1)} in time"
    return f"{given:.10g}"
