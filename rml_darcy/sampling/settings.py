"""The choices that define a sampling run: the config's `[sampling]` table."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from rml_darcy.core.errors import InputError

Method = Literal["rml", "sn"]
Weights = Literal["gauss-newton", "low-rank", "exact", "none"]
Points = Literal["minimiser", "minimisers", "all", "one"]
Start = Literal["draw", "random"]
Refine = Literal["auto", "always", "never"]

_CHOICES = {"weights": Weights, "points": Points, "start": Start, "refine": Refine}
_COUNTS = {
    "samples": (1, 10_000_000),
    "seed": (0, 2**63 - 1),
    "rank": (0, 100_000),
    "tempering": (0, 12),
    "max_iterations": (1, 100_000),
    "particles": (0, 1_000_000),
    "moves": (1, 1_000),
    "max_stages": (1, 100_000),
}


@dataclass(frozen=True)
class Settings:
    """How to sample. Raises `InputError`, naming every key at fault."""

    methods: tuple[Method, ...] = ("rml", "sn")
    samples: int = 1000
    seed: int = 1
    weights: Weights = "gauss-newton"
    points: Points = "minimiser"
    start: Start = "draw"
    refine: Refine = "auto"
    inflation: float = 1.0
    """The factor on C_D in the weights alone."""
    rank: int = 0
    """Of the Hessian in low-rank weights and SN. 0 chooses it from the spectrum."""
    tempering: int = 0
    """Minimise first with C_D times 10^tempering, then a tenth of that, and so on down to 1."""
    warm_start: bool = True
    """Begin each minimisation on the problem's cheap approximations."""
    tolerance: float = 1e-4
    """A draw has converged when sqrt(∇Lᵀ C_M ∇L) is below this."""
    max_iterations: int = 300
    particles: int = 0
    """For refinement. 0 means `samples` (twice that for Darcy flow), and at least 1,024."""
    moves: int = 3
    """Hamiltonian moves for each particle in each stage of refinement."""
    max_stages: int = 300
    """Refinement's budget."""

    def __post_init__(self) -> None:
        if isinstance(self.methods, list):
            object.__setattr__(self, "methods", tuple(self.methods))
        if faults := self._faults():
            raise InputError("\n".join(f"sampling.{fault}" for fault in faults))

    @property
    def exact(self) -> bool:
        """Whether weighted RML has no bias with these settings, whatever the model."""
        return self.weights == "exact" and self.points in ("all", "one") and self.inflation == 1

    def _faults(self) -> list[str]:
        wanted: dict[str, str] = {}
        known = get_args(Method)
        listed = isinstance(self.methods, tuple) and self.methods
        if not listed or any(method not in known for method in self.methods):
            wanted["methods"] = f"a list of one or both of {', '.join(known)}"
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in get_args(choices):
                wanted[key] = f"one of {', '.join(get_args(choices))}"
        for key, (low, high) in _COUNTS.items():
            value = getattr(self, key)
            if not _is_number(value, Integral) or not low <= value <= high:
                wanted[key] = f"a whole number from {low:,} to {high:,}"
        for key in ("inflation", "tolerance"):
            value = getattr(self, key)
            if not _is_number(value, Real) or not 0 < value < math.inf:
                wanted[key] = "a positive number"
        if not isinstance(self.warm_start, bool):
            wanted["warm_start"] = "true or false"
        return [f"{key} must be {kind}, not {getattr(self, key)!r}" for key, kind in wanted.items()]


def _is_number(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
