"""Numbers written with a decimal point or a decimal comma, and perhaps thousands marks."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from rml_darcy.inputs.limits import LARGEST_NUMBER
from rml_darcy.inputs.tables.sheets import Cell

_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([ed][+-]?\d+)?", re.ASCII)
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '’]\d{{3}})+([{mark}]\d*)?", re.ASCII)
    for mark, other in (".,", ",.")
}
_NAMES = {".": "point", ",": "comma"}


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    if not isinstance(cell, str):
        return {".": cell, ",": cell}
    text = unicodedata.normalize("NFKC", cell[:100].partition("#")[0]).lower()
    text = text.replace("−", "-").replace("–", "-").strip(" '")
    found = {}
    for mark in ".,":
        if _PLAIN[mark].fullmatch(text):
            found[mark] = float(text.replace(",", ".").replace("d", "e"))
        elif _GROUPED[mark].fullmatch(text):
            found[mark] = float(re.sub(rf"[^-\d{mark}]", "", text).replace(",", "."))
    return found


@dataclass(frozen=True)
class Notation:
    decimal: str | None
    """None if nothing shows which mark it is."""
    has_thousands: bool
    """Whether the other mark is known to part thousands."""

    @classmethod
    def of(cls, cells: Iterable[Cell], delimiter: str, stated: str | None) -> "Notation":
        """What the config states, or else what the cells with only one reading show."""
        if stated:
            return cls(stated, has_thousands=True)
        votes: Counter[str] = Counter()
        grouped, unclear = set(), set()
        for cell in cells:
            found, marks = readings(cell), set(str(cell).partition("#")[0]) & {".", ","}
            if len(found) == 1:
                (mark,) = found
                votes[mark] += 1
                grouped |= {mark} if marks - {mark} else set()
            elif len(set(found.values())) == 2:
                unclear |= marks
        if votes:
            mark = votes.most_common(1)[0][0]
            return cls(mark, mark in grouped)
        # Semicolons part the cells where commas part the decimals.
        usual = "," if delimiter == ";" else "."
        return cls(usual if unclear <= {usual} else None, has_thousands=False)

    def read(self, cell: Cell, key: str) -> float:
        """Raises `ValueError` with the end of a sentence that begins with the cell."""
        found = readings(cell)
        if not found:
            special = str(cell).lower().strip("+-") in ("nan", "inf", "infinity", "∞")
            raise ValueError("which is not a finite number" if special else "which is not a number")
        if len(set(found.values())) == 2 and not (
            self.decimal and (self.has_thousands or self.decimal in str(cell))
        ):
            raise ValueError(
                f"which may mean {min(found.values(), key=abs):g} or "
                f'{max(found.values(), key=abs):g}. Set {key}.decimal to "." or ","'
            )
        mark = self.decimal or next(iter(found))
        if mark not in found:
            raise ValueError(f"but this table's numbers have a decimal {_NAMES[mark]}")
        if not math.isfinite(found[mark]) or abs(found[mark]) > LARGEST_NUMBER:
            raise ValueError("which is too large to be a finite number here")
        return found[mark]
