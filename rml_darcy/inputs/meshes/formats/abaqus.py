"""Abaqus input files. Sets of elements and sets of nodes are groups."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.inputs import limits
from rml_darcy.inputs.meshes.raw import Block, Labels, Malformed, RawMesh, numbers, whole
from rml_darcy.inputs.text import decode

_FAMILIES = {
    r"[A-Z]*C3D": {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
    | dict.fromkeys([8, 20, 27], "hexahedron"),
    r"T[23]D|B[23]|[A-Z]*C1D|R2D|PIPE": {2: "line", 3: "line"},
    r"CP|CAX|[A-Z]*C2D|DCAX|D?S\d|STRI|[MR]3D": {3: "triangle", 6: "triangle"}
    | dict.fromkeys([4, 8, 9], "quad"),
}
"""By how an element's type starts: its shape, for each number of nodes."""
_ELSEWHERE = ("include", "ngen", "nfill", "ncopy", "elgen", "elcopy", "system", "nmap")

Sets = dict[str, Indices]


def read(content: bytes, path: Path) -> RawMesh:
    nodes, elements = [np.empty((0, 4))], []
    sets: dict[str, Sets] = {"nset": {}, "elset": {}}
    for keyword, options, lines in _keywords(decode(content, path)[0]):
        if keyword in _ELSEWHERE or "input" in options or (keyword == "instance" and lines):
            raise Malformed(f"builds its mesh with *{keyword.upper()}. Save it as one flat part")
        if keyword == "node":
            table = _table(lines)[:, :4]
            nodes.append(np.pad(table, ((0, 0), (0, 4 - table.shape[1]))))
            _add(sets["nset"], options.get("nset"), whole(table[:, 0]))
        elif keyword == "element" and lines:
            rows = whole(_table(lines))
            elements.append((_shape(options["type"].upper(), rows.shape[1] - 1), rows))
            _add(sets["elset"], options.get("elset"), rows[:, 0])
        elif keyword in sets:
            _add(sets[keyword], options[keyword], _members(lines, options, sets[keyword]))

    table, blocks = np.vstack(nodes), []
    labels = Labels(whole(table[:, 0]))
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
        keyword, *options = (option.partition("=") for option in first.split(","))
        named = {key.strip().lower(): value.strip(' \t"') for key, _, value in options}
        yield keyword[0].strip().lower(), named, list(filter(None, lines))


def _table(lines: list[str]) -> Array:
    """A line of 16 entries that ends in a comma goes on in the next."""
    text = "\n".join(
        line + ("\0" if line.endswith(",") and line.count(",") >= 16 else "") for line in lines
    )
    rows = text.replace("\0\n", " ").replace("\0", "").replace(",", " ").split("\n")
    if len({len(row.split()) for row in rows}) > 1:
        raise Malformed(f"has rows of different lengths in the list that starts {lines[0]!r:.60}")
    return numbers(" ".join(rows)).reshape(len(rows), -1)


def _shape(kind: str, size: int) -> str:
    shapes = next((found for start, found in _FAMILIES.items() if re.match(start, kind)), {})
    if size not in shapes:
        raise Malformed(f"has elements of type {kind} with {size} nodes, which cannot be used")
    return shapes[size]


def _members(lines: list[str], options: dict[str, str], known: Sets) -> Indices:
    parts = [np.empty(0, dtype=int)]
    for line in lines:
        words = [word.strip(' \t"') for word in line.split(",") if word.strip()]
        if "generate" in options:
            first, last, step = [*map(int, words), 1][:3]
            parts.append(np.arange(first, min(last, first + step * 2 * limits.CELLS) + 1, step))
        else:
            parts += [known[word] for word in words if word in known]
            parts.append(whole(numbers(" ".join(word for word in words if word not in known))))
    return np.concatenate(parts)


def _add(sets: Sets, name: str | None, members: Indices) -> None:
    if name:
        sets[name] = np.union1d(sets.get(name, members), members)
