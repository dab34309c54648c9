"""What a column's heading says: its role, its unit, and where its levels are measured from."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from rml_darcy.inputs.tables import vocabulary as words
from rml_darcy.inputs.tables.units import LENGTH, TIME, Unit, letters, parse_unit

DEPTHS = ("below", "below ground", "below casing", "above ground", "above casing")
"""The origins of a level that is no elevation."""


def _acronyms(acronyms: Sequence[str]) -> str:
    return "|".join(" ?".join(acronym) for acronym in acronyms)


_AFTER_UNIT = r"(?:\b|(?<=\bm)|(?<=\bft)|(?<=\bcm))"
_DATUM = rf"(?<=.){_AFTER_UNIT}({_acronyms(words.DATUMS)}|{words.NUMBERED_DATUMS})\b"
_PHRASE = (
    rf"{_AFTER_UNIT}(above|below|rel(ative)? to|t ?o ?v|ü|über|u(?! s\b)|unter|from(?= to[pc])"
    r"|(?<=m )(?=toc)|(?<=ft )(?=toc)|(?<=m)(?=toc))(?:\b|(?=toc))"
    r".*?(?=$|[,()\[\]]| (in )?(c?m|ft|feet|met(er|re)s)$)"
)
_BRACKET = r"[(\[](.*?)[)\]]"


@dataclass(frozen=True)
class Column:
    heading: str
    name: str
    """In plain letters, without the unit and the origin."""
    unit: Unit | None = None
    origin: str = ""
    """One of `DEPTHS`, "datum", or "" if the heading does not say."""
    remark: str = ""
    """What stood in brackets and was not understood."""
    index: int = 0

    @property
    def is_depth(self) -> bool:
        return self.origin in DEPTHS

    def measured_in(self, other: "Column") -> "Column":
        """With the unit and origin of `other`, wherever it states them."""
        vague = other.origin == "below" and self.is_depth
        return replace(
            self,
            unit=other.unit or self.unit,
            origin=self.origin if vague else other.origin or self.origin,
            remark=other.remark if other.unit else other.remark or self.remark,
        )


@lru_cache(4096)
def describe(heading: str) -> Column:
    """`Head (m)`, `head_m` and `HEAD/m AOD` all give the name head and the unit m."""
    text = unicodedata.normalize("NFKC", heading[:200]).casefold()
    text, origin = _origin(re.sub(r"([^\w,()\[\]]|_)+", " ", text).strip())
    name, unit, remarks = re.sub(_BRACKET, " ", text), None, []
    for bracket in re.findall(_BRACKET, text):
        found, rest = _leading_unit(bracket)
        unit = unit or found
        remarks += [rest] * bool(rest)
    if unit is None:
        name, unit = _trailing_unit(name)
    name = letters(name)
    if not origin and ("depth" in name or re.fullmatch(words.DEPTH_TO_WATER, name)):
        origin = "below ground" if re.fullmatch(words.USGS_DEPTH, name) else "below"
    return Column(heading, name, unit, origin, ", ".join(remarks))


def describe_unit(text: str) -> Column:
    """A unit that stands alone, such as `m bgl`."""
    column = describe("({})".format(re.sub(r"[()\[\]]", " ", text[:150])))
    return replace(column, heading=text, origin="below") if "depth" in column.remark else column


def _origin(text: str) -> tuple[str, str]:
    """The text without what says where levels are measured from, and what that says."""
    for level, acronyms in words.BELOW.items():
        rest, count = re.subn(rf"({_acronyms(acronyms)})\b", " ", text)
        if count:
            return rest, f"below {level}"
    if phrase := re.search(_PHRASE, text):
        rest = re.sub(_DATUM, " ", text.replace(phrase[0], " "))
        way = "above" if phrase[1] in ("above", "ü", "über") else "below"
        for level, pattern in (("casing", words.CASING), ("ground", words.GROUND)):
            if re.search(pattern, phrase[0]):
                return rest, f"{way} {level}"
        return rest, "below" if phrase[1] in ("below", "u", "unter") else "datum"
    rest, count = re.subn(_DATUM, " ", text)
    return (rest, "datum") if count else (text, "")


def _leading_unit(text: str) -> tuple[Unit | None, str]:
    parts = text.replace(",", " ").split()
    parts = parts[1:] if parts[:1] == ["in"] and parts[1:] and not parse_unit(text) else parts
    for count in range(min(len(parts), 5), 0, -1):
        unit = parse_unit("".join(parts[:count]))
        if unit and (count == len(parts) or unit.dimension == LENGTH):
            return unit, " ".join(parts[count:])
    return None, " ".join(parts)


def _trailing_unit(text: str) -> tuple[str, Unit | None]:
    """Without brackets, `head_min` has no unit, and `time_min` has."""
    parts = text.replace(",", " ").split()
    for start in range(max(1, len(parts) - 5), len(parts)):
        name, unit = parts[:start], parse_unit("".join(parts[start:]))
        name = name[:-1] if name[1:] and name[-1] == "in" else name
        timed = re.search(r"time|elapsed|resistance|^t$", "".join(name))
        if unit and unit.name != "in" and (unit.dimension[0] or (timed and unit.dimension == TIME)):
            return " ".join(name), unit
    return text, None


def named(columns: Sequence[Column], wanted: str | int) -> list[Column]:
    """The columns that a key means by a heading, or by a number from 1."""
    if isinstance(wanted, int):
        return list(columns[wanted - 1 : wanted])
    return (
        [c for c in columns if c.heading == wanted]
        or [c for c in columns if letters(c.heading) == letters(wanted)]
        or [c for c in columns if c.name == letters(wanted)]
    ) * bool(wanted)


def find_columns(
    columns: Sequence[Column], roles: Collection[str], stated: Mapping[str, str | int], own: str
) -> dict[str, list[Column]]:
    """The columns that may play each role. `own`, such as "stage", best heads the value."""
    found = {role: named(columns, stated[role]) for role in stated}
    taken = {column.index for role in found for column in found[role]}
    free = [column for column in columns if column.name and column.index not in taken]
    for role in (role for role in roles if role not in stated):
        patterns = [re.escape(letters(own))] * (role == "value") + words.ROLES[role]
        pool = free
        if role in ("value", "z", "ground", "casing", "depth"):
            pool = [column for column in free if column.is_depth == (role == "depth")]
        if role == "depth":
            patterns = ["|".join([patterns[0], *words.ROLES["value"]]), *patterns[1:]]
        ranks = ([c for c in pool if re.fullmatch(pattern, c.name)] for pattern in patterns)
        found[role] = next((rank for rank in ranks if rank), [])
    if "value" in roles and "value" not in stated:
        found["value"] = _plainly_elevations(found["value"], free) or found["value"]
    return {role: found[role] for role in roles}


def _plainly_elevations(found: Sequence[Column], free: Sequence[Column]) -> list[Column]:
    """A "water level" may be a depth, so it yields to a column that cannot be one."""
    if not all(re.search(r"level|wl$|table$", column.name) for column in found):
        return []
    return [
        column
        for column in free
        if not column.is_depth
        and (
            re.fullmatch(words.WATER_ELEVATION, column.name)
            or (column.origin and re.fullmatch(words.KINDS["head"], column.name))
        )
    ]
