"""The response of confined flow to a step, at any time, from a few steady solves.

A mode that decays at the rate λ answers a unit step with φ(λ, t) = (1 − e^(−λt)) / λ. We write
that as Σ w(t) sᵏ / (λ + s)ᵏ⁺¹, summed over a few shifts s and the powers k = 0, 1, …. The term
is a solve with K + sM, repeated k times. The weights are fitted for every λ ≥ 0, so they depend
on the times alone, and the error is bounded whatever the aquifer.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.interpolate import CubicSpline

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError

TOLERANCE = 1e-3
"""The relative error in the response of any mode, at any of the times."""
ROUGH_TOLERANCE = 3e-2
"""The same on a cheap level. The errors of the modes largely cancel in a head."""

_MOST_POWERS = 7
FACTOR_COST = 2
"""A factorisation costs about as much as this many powers, with their adjoints."""
_LOWEST, _HIGHEST = (6.0, 12.0, 4.0), (1.5, 3.0, 8.0)
"""Good values of the lowest shift × the longest time, and of the highest × the shortest."""
_MOST_GAIN = 3e3
"""Weights that cancel by more than this would make rounding errors felt in a minimisation."""
_RIDGE = 3e-6
"""The penalty on the weights, which keeps that gain down."""
_DECAYED = 3
"""λt of a mode that has all but died away."""
_PER_DECADE = 8


@dataclass(frozen=True)
class Expansion:
    shifts: Array
    powers: int
    unit: float
    """The shortest time."""
    table: CubicSpline
    """The weights, against the log of the time in that unit."""

    @property
    def size(self) -> int:
        return len(self.shifts) * self.powers

    def weights(self, lags: Array) -> Array:
        """w, (lags, size), for times since the step. The power runs fastest."""
        return self.table(np.log(lags / self.unit))


def expansion(
    shortest: float, longest: float, *, sharp: bool = False, rough: bool = False
) -> Expansion:
    """The cheapest that meets `TOLERANCE` between these times, or else `ROUGH_TOLERANCE`.

    The flow through a boundary whose level jumps weighs each mode by √λ. With `sharp`, the errors
    of the modes that have died away are smaller in that proportion.
    """
    quarter_decades = max(1, int(np.ceil(4 * np.log10(longest / shortest) - 1e-9)))
    shifts, powers, table = _cheapest(10 ** (quarter_decades / 4), sharp, rough)
    return Expansion(shifts / shortest, powers, shortest, table)


@cache
def _cheapest(span: float, sharp: bool, rough: bool) -> tuple[Array, int, CubicSpline]:
    """For times from 1 to `span`."""
    decades = np.log10(span)
    times = np.geomspace(1, span, int(_PER_DECADE * decades) + 4)
    fewest = max(1, int((0.4 if rough else 0.6) * decades))
    tolerance = ROUGH_TOLERANCE if rough else TOLERANCE
    sizes = product(range(fewest, 2 * fewest + 5), range(2 if rough else 4, _MOST_POWERS + 1))
    for number, powers in sorted(sizes, key=lambda n: n[0] * (n[1] + FACTOR_COST)):
        for low, high in product(_LOWEST, _HIGHEST):
            shifts = np.geomspace(low / span, high, number)
            if (weights := _fitted(shifts, powers, times, sharp, tolerance)) is not None:
                return shifts, powers, CubicSpline(np.log(times), weights)
    raise InputError(
        f"the times since a change of stress span {decades:.0f} decades, which is more than can be "
        "computed. Leave out readings that follow a change almost at once"
    )


def _fitted(
    shifts: Array, powers: int, times: Array, sharp: bool, tolerance: float
) -> Array | None:
    """Least-squares weights (times, terms), unless they miss the tolerance."""
    rates = np.geomspace(1e-3 / times[-1], 1e4, int(24 * (7 + np.log10(times[-1]))))
    shift, power = np.repeat(shifts, powers), np.tile(np.arange(powers), len(shifts))
    terms = (shift / (rates[:, None] + shift)) ** power / (rates[:, None] + shift)
    rows = []
    for time in times:
        ratios = terms * (rates / -np.expm1(-rates * time))[:, None]
        sizes, emphasis = ratios.max(axis=0), np.sqrt(1 + sharp * rates * time / _DECAYED)
        system = np.vstack([emphasis[:, None] * ratios / sizes, _RIDGE * np.eye(len(sizes))])
        target = np.append(emphasis, np.zeros(len(sizes)))
        weights = np.linalg.lstsq(system, target, rcond=None)[0] / sizes
        # With these summing to 1, a fixed head takes its very value and the budget closes.
        weights /= weights[power == 0].sum()
        error, gain = (
            np.max(emphasis * np.abs(ratios @ weights - 1)),
            np.max(ratios @ np.abs(weights)),
        )
        if error > 0.95 * tolerance or gain > _MOST_GAIN:  # the rest is for the interpolation
            return None
        rows.append(weights)
    return np.array(rows)
