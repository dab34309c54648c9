"""Gathering all that is wrong with an input, to report it at once."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rml_darcy.core.errors import InputError

MOST_SHOWN = 100


class Faults(list[str]):
    @contextmanager
    def gathering(self, prefix: str = "") -> Iterator[None]:
        """Note an `InputError` and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.extend(prefix + line for line in str(error).splitlines())

    def raise_any(self) -> None:
        if self:
            more = [f"... and {len(self) - MOST_SHOWN:,} more"] if len(self) > MOST_SHOWN else []
            raise InputError("\n".join(self[:MOST_SHOWN] + more))


def nearest(word: str, known: Iterable[str]) -> str | None:
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


def alternatives(word: str, known: Iterable[str]) -> str:
    """What to say after an unknown name: the nearest known one, and all of them."""
    names = list(known)
    if not names:
        return "There are none"
    guess = nearest(word, names)
    return (f"Did you mean {guess}? " if guess else "") + f"Known: {', '.join(names)}"
