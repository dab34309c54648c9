"""How far the work has come, and how long the rest will take.

Any code may open a phase and advance it. Whoever shows the progress watches the list of the open
phases, so the work itself prints nothing, and a worker's phases cost next to nothing.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(eq=False)
class Phase:
    name: str
    total: float = 0
    """0 if the amount of work is not known."""
    unit: str = ""
    """What is counted, in the plural. Without it, a percentage is shown."""
    done: float = 0
    at_most: bool = False
    """Whether the phase may well end before it reaches the total."""
    at_once: int = 0
    """How many units are worked on at a time, if each is a task of its own."""
    _began: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        self._done_before = self.done

    def advance(self, amount: float = 1) -> None:
        self.done += amount

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def share(self) -> float:
        """Below 1, since an open phase has work left."""
        return min(self.done / self.total, 0.99) if self.total else 0.0

    def __str__(self) -> str:
        if not self.total:
            return f"{self.name}: {_roughly(self.seconds)} so far."
        count = f"{self.done:,.0f} of {'at most ' * self.at_most}{self.total:,.0f} {self.unit}"
        amount = count if self.unit else f"{self.share:.0%}"
        return f"{self.name}: {amount} after {_roughly(self.seconds)}, {self._time_left()}."

    def _time_left(self) -> str:
        gained, left = self.done - self._done_before, self.total - self.done
        if left <= 0:
            return "and finishing"
        if gained > 0:
            about = "at most" if self.at_most else "about"
            return f"with {about} {_roughly(self.seconds * left / gained)} to go"
        if self.at_once and left > self.at_once:
            return (
                f"and at this pace over {_roughly(self.seconds * (left / self.at_once - 1))} to go"
            )
        return "which is too soon for an estimate"


_OPEN: ContextVar[list[Phase] | None] = ContextVar("phases", default=None)


def is_watched() -> bool:
    return _OPEN.get() is not None


@contextmanager
def watching() -> Iterator[list[Phase]]:
    """The phases that this thread has open inside the block, the outermost first."""
    phases: list[Phase] = []
    token = _OPEN.set(phases)
    try:
        yield phases
    finally:
        _OPEN.reset(token)


@contextmanager
def phase(
    name: str, total: float = 0, unit: str = "", done: float = 0, *, at_most: bool = False
) -> Iterator[Phase]:
    opened, phases = Phase(name, total, unit, done, at_most), _OPEN.get()
    phases = [] if phases is None else phases
    phases.append(opened)
    try:
        yield opened
    finally:
        phases.remove(opened)


def advance(unit: str, amount: float) -> None:
    """Counts work towards every open phase that is measured in this unit."""
    for opened in _OPEN.get() or ():
        if opened.unit == unit:
            opened.advance(amount)


def each(items: Iterable[Item], name: str, total: int, unit: str) -> Iterator[Item]:
    """The items, in a phase that counts them."""
    with phase(name, total, unit) as opened:
        for item in items:
            opened.advance()
            yield item


def spoken(seconds: float) -> str:
    """To two digits, in the largest unit of which there are two."""
    units = (("days", 86_400), ("hours", 3_600), ("minutes", 60), ("s", 1), ("ms", 1e-3))
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return f"{float(f'{seconds / length:.2g}'):g} {name}"


def _roughly(seconds: float) -> str:
    return spoken(seconds) if seconds >= 10 else f"{max(round(seconds), 1)} s"
