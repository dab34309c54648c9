"""A number of a term in space and time, as a sum of profiles that each have a known history."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.quantities import History, Quantity, SpinUp, StressPeriods, Uncertain

SAME_TIME = 1e-9
"""Times that agree to this share are one: a reading at a change, but for rounding, precedes it."""
_INSIDE = np.array([1e-6, 1 - 1e-6])
"""A change outside these shares of a time step lies at its end, but for rounding."""
_REPETITIONS = 3
_FEWEST_PERIODS, _FINER = 12, np.arange(6) / 6
"""The periods of a repetition that has fewer are divided, so that it can fade in smoothly."""


@dataclass(frozen=True)
class Stage:
    """An instant of a time step, at which each stress is read off the line that fits it best.

    That line has the stress's own volume in the step, and its own centre of mass in time.
    """

    begin: float
    end: float
    share: float
    """Of the way from the beginning to the end."""


@dataclass(frozen=True, eq=False)
class Profile:
    quantity: Quantity
    values: Affine
    """The quantity at the term's points."""
    factors: Array
    """What it is multiplied by at the start, and in each stress period."""


@dataclass(frozen=True, eq=False)
class StressSeries:
    times: Array
    """When each stress period begins."""
    profiles: tuple[Profile, ...]
    zero: Affine

    @classmethod
    def of(
        cls, history: History, layout: Layout, points: Array, before: Quantity | None = None
    ) -> "StressSeries":
        """Before the first stress period the value is `before`, or else that period's.

        Periods that differ by a number alone share a profile, so a long record costs one response.
        """
        if isinstance(history, StressPeriods):
            times = history.times
            values = [history.values[0] if before is None else before, *history.values]
        else:
            times, values = (), [history]
        past = history.spin_up if isinstance(history, StressPeriods) else None
        own, values = len(values), [*values, *(past.values if past else ())]
        found: dict[object, tuple[Quantity, Array]] = {}
        for period, value in enumerate(values):
            for key, quantity, factor in _split(value):
                _, factors = found.setdefault(key, (quantity, np.zeros(len(values))))
                factors[period] += factor
        begins = np.array(times, float)
        table = np.reshape([factors for _, factors in found.values()], (len(found), len(values)))
        if past:
            begins, table = _after_spin_up(begins, table[:, :own], past, table[:, own:])
        pairs = zip(found.values(), table, strict=True)
        profiles = [Profile(q, layout.affine(q, points), f) for (q, _), f in pairs if f.any()]
        return cls(begins, tuple(profiles), layout.affine(0.0, points))

    def period(self, time: Array | float) -> Indices:
        """The index into each profile's factors. At the instant of a change the old value holds."""
        return np.searchsorted(self.times + SAME_TIME * np.abs(self.times), time)

    def factors(self, when: float | Stage) -> list[float]:
        """That of each profile."""
        if not isinstance(when, Stage):
            period = self.period(when)
            return [float(profile.factors[period]) for profile in self.profiles]
        length = when.end - when.begin
        first, last = np.searchsorted(self.times, when.begin + length * _INSIDE)
        edges = np.concatenate([[0], (self.times[first:last] - when.begin) / length, [1]])
        middles = (edges[1:] + edges[:-1]) / 2
        weights = np.diff(edges) * (1 + 12 * (middles - 0.5) * (when.share - 0.5))
        return [weights @ profile.factors[first : last + 1] for profile in self.profiles]

    def at(self, time: Array | float) -> Affine:
        """The values at one time, or with a time for each point."""
        period = np.broadcast_to(self.period(time), len(self.zero.constant))
        parts = (x.values.mapped(sparse.diags(x.factors[period])) for x in self.profiles)
        return sum(parts, self.zero)

    @property
    def changes(self) -> Array:
        """The times at which the value really changes."""
        moves = np.zeros(len(self.times), bool)
        for profile in self.profiles:
            moves |= np.diff(profile.factors) != 0
        return self.times[moves]


def _after_spin_up(
    times: Array, factors: Array, past: SpinUp, recorded: Array
) -> tuple[Array, Array]:
    """The times and the factors (profiles, periods), with the periods of the spin-up before them.

    A slow aquifer would need countless whole repetitions. But if the departures from the mean fade
    in along the integral of a B-spline, three leave an error of under 1% of their effect in any.
    """
    length, inside = past.end - past.begin, np.clip(past.times, past.begin, past.end)
    edges = np.union1d(inside, [past.begin, past.end])
    if past.repeats and len(edges) <= _FEWEST_PERIODS:
        edges = np.union1d(edges, _FINER * np.diff(edges)[:, None] + edges[:-1, None])
    cycle = recorded[:, np.searchsorted(past.times, edges[:-1], side="right")]
    mean = cycle @ np.diff(edges)[:, None] / length

    count = _REPETITIONS * past.repeats
    starts = (edges[:-1] - length * np.arange(count, 0, -1)[:, None]).ravel()
    middles = (starts + np.tile(np.diff(edges), count) / 2 - past.begin) / length
    fading = BSpline.basis_element(np.arange(-_REPETITIONS, 1)).antiderivative()(middles)
    repeated = mean + fading * (np.tile(cycle, count) - mean)

    switch = min(past.begin, times[0])
    is_early, later = starts < switch, np.searchsorted(times, switch, side="right")
    begins = np.concatenate([starts[is_early], [switch], times[later:]])
    return begins, np.hstack([mean, repeated[:, is_early], factors[:, later:]])


def _split(value: Quantity) -> Iterator[tuple[object, Quantity, float]]:
    """The value as a sum of quantities times numbers, each with a key that tells it apart."""
    if not isinstance(value, Uncertain):
        yield (id(value), value, 1.0) if callable(value) else (None, 1.0, float(value))
    elif value.base is None:
        yield value.unknown.name, value, 1.0
    elif not value.multiplies:
        yield value.unknown.name, replace(value, base=None), 1.0
        yield from _split(value.base)
    elif callable(value.base):
        yield (value.unknown.name, id(value.base)), value, 1.0
    else:
        yield value.unknown.name, replace(value, base=None), value.base
