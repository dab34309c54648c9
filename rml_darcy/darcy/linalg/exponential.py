"""An exponential that the compiler can vectorise, as it cannot the C library's."""

import math
from typing import Any

import numpy as np
from llvmlite import ir

from rml_darcy.darcy.linalg.lanes import inlined, primitive

_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_SERIES = tuple((1 / math.factorial(n), 1 / math.factorial(n + 1)) for n in range(12, -1, -2))


@primitive
def _power_of_two(_: Any, exponent: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = ir.IntType(64)
        biased = builder.add(
            builder.sext(builder.fptosi(args[0], ir.IntType(32)), whole), whole(1023)
        )
        return builder.bitcast(builder.shl(biased, whole(52)), ir.DoubleType())

    return exponent(exponent), build


@inlined
def exp(x: float) -> float:
    """eˣ to rounding, for x clipped to ±700. NaN stays NaN."""
    clipped = x if x < 700.0 else 700.0
    clipped = clipped if clipped > -700.0 else -700.0
    doublings = np.rint(clipped * (1 / math.log(2)))
    rest = clipped - doublings * _LOG_2_HIGH - doublings * _LOG_2_LOW
    total = 0.0
    for even, odd in _SERIES:  # two terms a step, which halves the wait for the step before
        total = total * (rest * rest) + (even + odd * rest)
    return total * _power_of_two(doublings) if x == x else x
