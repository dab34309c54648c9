"""How many times the model has been run, and the limit that a budget sets."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from rml_darcy.core import progress
from rml_darcy.core.errors import SolveError


@dataclass
class Count:
    forward: int = 0
    derivatives: int = 0
    """Calls of a user's derivative, or a built-in model's adjoint and tangent solves."""
    allowance: float = math.inf
    """Of forward runs."""
    failures: int = 0
    """Calls of a user's likelihood that gave no answer."""
    cause: str = ""
    """Of the first of them."""

    def add_failures(self, failures: int, cause: str) -> None:
        self.failures, self.cause = self.failures + failures, self.cause or cause


_OPEN: ContextVar[tuple[Count, ...]] = ContextVar("counts", default=())


@contextmanager
def counting(allowance: float = math.inf) -> Iterator[Count]:
    """Counts what this thread runs inside the block. Blocks may nest."""
    tally = Count(allowance=allowance)
    token = _OPEN.set((*_OPEN.get(), tally))
    try:
        yield tally
    finally:
        _OPEN.reset(token)


def count(forward: int = 0, derivatives: int = 0) -> None:
    """Call this before the runs. Raises `SolveError` if they would exceed an allowance."""
    tallies = _OPEN.get()
    for tally in tallies:
        if tally.forward + forward > tally.allowance:
            raise SolveError("its share of sampling.budget was spent")
    for tally in tallies:
        tally.forward += forward
        tally.derivatives += derivatives


def count_failure(cause: str) -> None:
    for tally in _OPEN.get():
        tally.add_failures(1, cause)


class Meter:
    """A `Map` that adds up what its tasks ran, wherever they ran."""

    def __init__(self, run_tasks: Callable[..., Iterable[Any]]) -> None:
        self._map, self.forward, self.derivatives = run_tasks, 0, 0

    @property
    def counts(self) -> dict[str, int]:
        return {"forward": self.forward, "derivatives": self.derivatives}

    def __call__(
        self, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[Any]:
        for value, forward, derivatives in self._map(_counted, ((function, *x) for x in tasks)):
            self.forward += forward
            self.derivatives += derivatives
            progress.advance("runs", forward)
            yield value


def _counted(problem: Any, function: Callable[..., Any], *arguments: Any) -> tuple[Any, int, int]:
    with counting() as tally:
        value = function(problem, *arguments)
    return value, tally.forward, tally.derivatives
