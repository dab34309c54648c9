"""log κ as a user's formula in m, with exact derivatives.

The text is parsed and never run. Only numbers, m, arithmetic and a few functions are understood.
"""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erf

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import alternatives

Jet = tuple[Array | float, Array | float, Array | float]
"""A value, with its first and second derivatives by m."""
_LONGEST = 500
_CONSTANTS = {"pi": np.pi, "e": np.e}
_FUNCTIONS: dict[str, Callable[[Array], Jet]] = {
    "exp": lambda x: (y := np.exp(x), y, y),
    "log": lambda x: (np.log(x), 1 / x, -1 / (x * x)),
    "sqrt": lambda x: (y := np.sqrt(x), 0.5 / y, -0.25 / (x * y)),
    "sin": lambda x: (y := np.sin(x), np.cos(x), -y),
    "cos": lambda x: (y := np.cos(x), -np.sin(x), -y),
    "sinh": lambda x: (y := np.sinh(x), np.cosh(x), y),
    "cosh": lambda x: (y := np.cosh(x), np.sinh(x), y),
    "tanh": lambda x: (y := np.tanh(x), slope := 1 - y * y, -2 * y * slope),
    "atan": lambda x: (np.arctan(x), slope := 1 / (1 + x * x), -2 * x * slope * slope),
    "erf": lambda x: (erf(x), slope := 2 / np.pi**0.5 * np.exp(-x * x), -2 * x * slope),
}


@dataclass(frozen=True)
class Formula:
    """A `Transform`."""

    text: str

    def __call__(self, m: Array) -> Array:
        return self.derivatives(m, 0)[0]

    def derivatives(self, m: Array, order: int) -> list[Array]:
        m = np.asarray(m, np.result_type(m, np.float32))
        with np.errstate(all="ignore"):
            jet = _evaluated(self._tree, m)[: order + 1]
        return [np.array(np.broadcast_to(x, m.shape), m.dtype, order="C") for x in jet]

    def conductivity(self, m: Array, order: int) -> list[Array]:
        log_kappa, slope, bend = self.derivatives(m, 2)
        kappa = np.exp(log_kappa)
        return [kappa, kappa * slope, kappa * (bend + slope * slope)][: order + 1]

    def check(self) -> None:
        """Raises `InputError` with the cause. m is Gaussian, so it takes values of both signs."""
        m = np.linspace(-3, 3, 13)
        table = np.array(self.derivatives(m, 2))
        if len(bad := m[~np.isfinite(table).all(axis=0)]):
            raise InputError(f"has no finite value or derivative at m = {bad[0]:g}")
        if not table[1].any():
            raise InputError("does not depend on m")

    @cached_property
    def _tree(self) -> ast.expr:
        if len(self.text) > _LONGEST:
            raise InputError(f"is longer than {_LONGEST} characters")
        try:
            return ast.parse(self.text.strip().replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError('cannot be read. Write it as in "2 * tanh(4 * m + 2)"') from None


def _evaluated(node: ast.expr, m: Array) -> Jet:
    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            return float(number), 0.0, 0.0
        case ast.Name(id="m"):
            return m, 1.0, 0.0
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name], 0.0, 0.0
        case ast.Name(id=name):
            raise InputError(f"has the unknown name {name}. The field is called m")
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(
                    f"has the unknown function {name}. {alternatives(name, _FUNCTIONS)}"
                )
            return _chained(_FUNCTIONS[name], _evaluated(argument, m))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            factor = -1.0 if isinstance(sign, ast.USub) else 1.0
            return _product((factor, 0.0, 0.0), _evaluated(node.operand, m))
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow()):
            return _combined(node.op, _evaluated(node.left, m), _evaluated(node.right, m))
    raise InputError(
        f"may hold only numbers, m, + - * / ** and functions, not {ast.unparse(node):.40}"
    )


def _combined(operator: ast.operator, a: Jet, b: Jet) -> Jet:
    if isinstance(operator, ast.Add):
        return a[0] + b[0], a[1] + b[1], a[2] + b[2]
    if isinstance(operator, ast.Sub):
        return a[0] - b[0], a[1] - b[1], a[2] - b[2]
    if isinstance(operator, ast.Mult):
        return _product(a, b)
    if isinstance(operator, ast.Div):
        return _product(a, _power(b, -1.0))
    if isinstance(b[0], float):
        return _power(a, b[0])
    return _chained(_FUNCTIONS["exp"], _product(b, _chained(_FUNCTIONS["log"], a)))


def _product(a: Jet, b: Jet) -> Jet:
    if isinstance(a[0], float):
        return a[0] * b[0], a[0] * b[1], a[0] * b[2]
    return a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + 2 * a[1] * b[1] + a[0] * b[2]


def _power(base: Jet, n: float) -> Jet:
    def function(x: Array) -> Jet:
        return (
            x**n,
            n * x ** (n - 1) if n else 0.0,
            n * (n - 1) * x ** (n - 2) if n * (n - 1) else 0.0,
        )

    return _chained(function, base)


def _chained(function: Callable[[Array], Jet], inner: Jet) -> Jet:
    value, slope, bend = function(np.asarray(inner[0]))
    if isinstance(inner[0], float):
        return float(value), 0.0, 0.0
    return value, slope * inner[1], bend * (inner[1] * inner[1]) + slope * inner[2]
