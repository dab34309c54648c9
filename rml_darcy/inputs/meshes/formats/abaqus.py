"""Abaqus input files. Sets of elements and sets of nodes are groups."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.inputs import limits
from rml_darcy.inputs.meshes.raw import Block, CellLabels, Malformed, RawMesh, numbers, whole
from rml_darcy.inputs.text import decode

_FAMILIES = {
    r"[A-Z]*[CF]3D": {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
    | dict.fromkeys([8, 20, 27], "hexahedron"),
    r"T[23]D|B[23]|[A-Z]*C1D|R2D|PIPE": {2: "line", 3: "line"},
    r"CP|CAX|[A-Z]*C2D|DCAX|D?S\d|S?TRI|[MR]3D": {3: "triangle", 6: "triangle"}
    | dict.fromkeys([4, 8, 9], "quad"),
}
"""By how an element's type starts: its shape, for each number of nodes."""
_ELSEWHERE = ("include", "ngen", "nfill", "ncopy", "elgen", "elcopy", "nmap")
_PLACING = ("instance", "system")
"""These move the nodes, unless they have no data lines."""

Sets = dict[str, Indices]


def read(content: bytes, path: Path) -> RawMesh:
    nodes, elements = [np.empty((0, 4))], []
    sets: dict[str, Sets] = {"nset": {}, "elset": {}}
    for keyword, options, lines in _keywords(decode(content, path)[0]):
        if keyword in _ELSEWHERE or "input" in options or (keyword in _PLACING and lines):
            raise Malformed(f"builds its mesh with *{keyword.upper()}. Save it as one flat part")
        if options.get("system", "r").lower() != "r" and keyword == "node":
            raise Malformed("has nodes in polar coordinates. Save it with x, y and z")
        if keyword == "node":
            nodes.append(_nodes(lines))
            _add(sets["nset"], options.get("nset"), whole(nodes[-1][:, 0]))
        elif keyword == "element" and lines:
            rows = _elements(lines, options["type"])
            elements.append((_shape(options["type"].upper(), rows.shape[1] - 1), rows))
            _add(sets["elset"], options.get("elset"), rows[:, 0])
        elif keyword in sets:
            _add(sets[keyword], options[keyword], _members(lines, options, sets[keyword]))

    table, blocks = np.vstack(nodes), []
    labels = CellLabels(whole(table[:, 0]))
    for shape, rows in elements:
        groups = {name: np.flatnonzero(np.isin(rows[:, 0], s)) for name, s in sets["elset"].items()}
        groups = {name: found for name, found in groups.items() if len(found)}
        ends_first = [1, -1] if shape == "line" else slice(1, None)
        blocks.append(Block(shape, labels.rows(rows[:, ends_first]), groups))
    node_sets = {name: labels.rows(members) for name, members in sets["nset"].items()}
    return RawMesh(table[:, 1:], blocks, node_sets=node_sets)


def _keywords(text: str) -> Iterator[tuple[str, dict[str, str], list[str]]]:
    text = re.sub(r"(?m)^[ \t]*\*\*.*", "", text)
    for part in re.split(r"(?m)^[ \t]*\*", text)[1:]:
        first, *lines = map(str.strip, part.split("\n"))
        while first.endswith(",") and lines and "=" in lines[0]:
            first += lines.pop(0)
        keyword, *options = (option.partition("=") for option in first.split(","))
        named = {key.strip().lower(): value.strip(' \t"') for key, _, value in options}
        yield keyword[0].strip().lower(), named, list(filter(None, lines))


def _nodes(lines: list[str]) -> Array:
    """Labels and three coordinates, of which those that are left out are zero."""
    rows = (line.split(",") if "," in line else line.split() for line in lines)
    words = (word.strip() or "0" for row in rows for word in [*row, "", "", ""][:4])
    return numbers(" ".join(words)).reshape(len(lines), 4)


def _elements(lines: list[str], kind: str) -> Indices:
    """An element may run over several lines, so its type tells its nodes, where it can."""
    rows = [line.replace(",", " ").split() for line in lines]
    told = re.match(r"(?:[A-Z]*[CFMR][23]D|CP[ES]|D?CAX|D?S)(\d+)", kind.upper())
    width = max(len(rows[0]), 1 + int(told[1]) if told else 0)
    ends = np.cumsum([len(row) for row in rows])
    if not np.isin(np.arange(width, ends[-1] + width, width), ends).all():
        raise Malformed(f"has rows of different lengths in the list that starts {lines[0]!r:.60}")
    return whole(numbers(" ".join(word for row in rows for word in row))).reshape(-1, width)


def _shape(kind: str, size: int) -> str:
    shapes = next((found for start, found in _FAMILIES.items() if re.match(start, kind)), {})
    if size not in shapes:
        raise Malformed(f"has elements of type {kind} with {size} nodes, which cannot be used")
    return shapes[size]


def _members(lines: list[str], options: dict[str, str], known: Sets) -> Indices:
    parts, known = [np.empty(0, dtype=int)], {name.lower(): known[name] for name in known}
    for line in lines:
        # A member may bear the name of its instance, as in PART-1.7.
        words = [
            word.strip(' \t"').lower().rpartition(".")[2] or word
            for word in line.split(",")
            if word.strip()
        ]
        if "generate" in options:
            first, last, step = [*map(int, words), 1][:3]
            parts.append(np.arange(first, min(last, first + step * 2 * limits.CELLS) + 1, step))
        else:
            parts += [known[word] for word in words if word in known]
            parts.append(whole(numbers(" ".join(word for word in words if word not in known))))
    return np.concatenate(parts)


def _add(sets: Sets, name: str | None, members: Indices) -> None:
    """Names that differ only in case are one set, which keeps its first spelling."""
    if name:
        name = next((known for known in sets if known.lower() == name.lower()), name)
        sets[name] = np.union1d(sets.get(name, members), members)
