"""What a column's heading says: its role, and its unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "mi": 1609.344}

_UNITS = {
    "m": r"m|met(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "ft": r"ft|feet|foot",
    "mi": r"mi|miles?",
}
_DATUM = r"(above.*|a?m?sl|a?od|ahd|nap|nh?n|ngf|navd\d*|ngvd\d*)?"

# Two columns of one rank for a role are ambiguous. A lower rank counts where no higher one is.
_HEADINGS = {
    "x": [r"(utm|coord)?(x|east(ing)?)(coord(inate)?|utm)?", r"(utm)?e"],
    "y": [r"(utm|coord)?(y|north(ing)?)(coord(inate)?|utm)?", r"(utm)?n"],
    "z": [r"z(coord(inate)?)?", r"(screen)?elev(ation)?"],
    "value": [
        r"(observed|measured|obs)?(hydraulic|piezometric|(ground)?water|gw)?(value|head|level)s?"
        r"(obs|observed|measured)?",
        r"h|g?wl|(ground)?water(table|elevation)|observed|observation|measurement",
    ],
    "sigma": [
        r"(head|level|value)?(sigma|σ|sd|std|std?dev|standarddeviation)(head)?",
        r"(std|standard|measurement|head)?(err|error|uncertainty)",
    ],
    "name": [
        r"(well|station|site|borehole)?name",
        r"(well|borehole)(id|no)?",
        r"(site|station)?(id)?",
    ],
    "kind": [r"kind", r"quantity", r"type"],
    "test": [r"(pumping)?test|scenario"],
}


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    unit: str | None
    """A key of `METRES`, or other text that stood in brackets."""


def length_unit(text: str) -> str | None:
    letters = _letters(text)
    return next(
        (unit for unit, s in _UNITS.items() if re.fullmatch(f"({s}){_DATUM}", letters)), None
    )


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name in plain letters and the unit: `Head (m)`, `head_m` and `HEAD/m` give head and m."""
    heading = unicodedata.normalize("NFKC", heading[:200])
    if bracket := re.search(r"[(\[](.*?)[)\]]", heading):
        name = heading[: bracket.start()] + heading[bracket.end() :]
        return _letters(name), length_unit(bracket[1]) or bracket[1].strip() or None
    for gap in re.finditer(r"([\W_]+in)?[\W_]+", heading):
        if gap.start() and (unit := length_unit(heading[gap.end() :])):
            return _letters(heading[: gap.start()]), unit
    return _letters(heading), None


def find_columns(
    headings: Sequence[str], roles: Sequence[str], stated: Mapping[str, str | int], quantity: str
) -> dict[str, list[Column]]:
    """The columns that may play each role. `stated` gives headings, or numbers from 1.

    `quantity`, such as "stage", is the best heading that the value can have.
    """
    parts = [split_heading(heading) for heading in headings]
    columns = [Column(k, headings[k], unit) for k, (_, unit) in enumerate(parts)]
    found: dict[str, list[Column]] = {}
    for role, wanted in stated.items():
        if isinstance(wanted, int):
            found[role] = columns[wanted - 1 : wanted]
        else:
            found[role] = (
                [c for c in columns if c.heading == wanted]
                or [c for c in columns if _letters(c.heading) == _letters(wanted)]
                or [c for c in columns if parts[c.index][0] == _letters(wanted)]
            ) * bool(wanted)
    free = [c for c in columns if parts[c.index][0] and not any(c in cs for cs in found.values())]
    for role in (role for role in roles if role not in stated):
        patterns = [quantity] * (role == "value") + _HEADINGS[role]
        ranks = ([c for c in free if re.fullmatch(p, parts[c.index][0])] for p in patterns)
        found[role] = next((rank for rank in ranks if rank), [])
    return {role: found[role] for role in roles}


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
