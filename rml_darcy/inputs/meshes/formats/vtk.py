"""Legacy VTK. meshio reads neither polygons and polylines nor the binary files of Gmsh."""

import math
import re
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.inputs import limits
from rml_darcy.inputs.meshes.formats.others import through_meshio
from rml_darcy.inputs.meshes.formats.vtu import blocks_of, marks_among
from rml_darcy.inputs.meshes.raw import Malformed, RawMesh, numbers, whole
from rml_darcy.inputs.text import decode

_INTEGERS = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"}
_INTEGERS |= {f"unsigned_{name}": f"u{code[1]}" for name, code in _INTEGERS.items()}
_INTEGERS |= {f"vtktype{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)}
_INTEGERS |= {"signed_char": "i1"}
_TYPES = _INTEGERS | {"float": "f4", "double": "f8"}
_LISTS = {"CELLS": 0, "VERTICES": 2, "LINES": 4, "POLYGONS": 7, "TRIANGLE_STRIPS": 6}
"""With the cell type of all that each holds."""


def read(content: bytes, path: Path) -> RawMesh:
    file = _File(content, path)
    if grid := file.find(r"DIMENSIONS (\d+) (\d+) (\d+)"):
        if (count := math.prod(map(int, grid.groups()))) > limits.CELLS:
            raise Malformed(f"declares {count:,} nodes, and the limit is {limits.CELLS:,} cells")
        return through_meshio("vtk", file.content)
    if not (found := file.find(r"POINTS (\d+) (\w+)")):
        raise Malformed("is incomplete: it has no POINTS")
    points = file.array(found, 3 * int(found[1]), found[2]).reshape(-1, 3).astype(float)
    marks, blocks = _marks(file), []
    for name, code in _LISTS.items():
        if found := file.find(rf"{name} (\d+) (\d+)"):
            ends, nodes = _cells(file, found)
            types = file.find(r"CELL_TYPES (\d+)")
            if not (types or code):
                raise Malformed("is incomplete: it has no CELL_TYPES")
            codes = whole(file.array(types, int(types[1]))) if types else np.full(len(ends), code)
            blocks += blocks_of(codes, ends, nodes, marks)
            marks = None if marks is None else marks[len(ends) :]
    return RawMesh(points, blocks)


class _File:
    def __init__(self, content: bytes, path: Path) -> None:
        self.is_binary = bool(re.search(rb"(?im)^[ \t]*BINARY\s*$", content[:1000]))
        self.content = content if self.is_binary else decode(content, path)[0].lstrip().encode()

    def find(self, heading: str, start: int = 0) -> re.Match | None:
        pattern = r"(?im)^[ \t]*" + heading.replace(" ", r"[ \t]+")
        pattern += r"[ \t\r]*\n" if self.is_binary else r"\s"
        return re.compile(pattern.encode()).search(self.content, start)

    def array(self, heading: re.Match, count: int, kind: bytes = b"int") -> Array:
        layout = np.dtype(">" + _TYPES[kind.decode().lower()])
        if self.is_binary:
            data = self.content[heading.end() : heading.end() + count * layout.itemsize]
            values = np.frombuffer(data, layout, len(data) // layout.itemsize)
        else:
            text = re.split(rb"\n[ \t]*[A-Za-z_#]", self.content[heading.end() :], maxsplit=1)[0]
            values = numbers(text.decode())
        if len(values) != count:
            name = heading[0].split()[0].decode()
            raise Malformed(f"has {len(values):,} numbers under {name}, and declares {count:,}")
        return values


def _cells(file: _File, heading: re.Match) -> tuple[Indices, Indices]:
    """Where each cell's nodes end, and the nodes of all."""
    count, size = int(heading[1]), int(heading[2])
    offsets = file.find(r"OFFSETS (\w+)", heading.end())
    if offsets and (nodes := file.find(r"CONNECTIVITY (\w+)", offsets.end())):
        ends = file.array(offsets, count, offsets[1])[1:]
        return whole(ends), whole(file.array(nodes, size, nodes[1]))
    values, starts = whole(file.array(heading, size)), [0]
    while starts[-1] < size:  # before version 5, each cell starts with its number of nodes
        starts.append(starts[-1] + 1 + abs(values.data[starts[-1]]))
    return np.cumsum(values[starts[:-1]]), np.delete(values, starts[:-1])


def _marks(file: _File) -> Array | None:
    if not (data := file.find(r"CELL_DATA (\d+)")):
        return None
    count, kinds, arrays = int(data[1]), "|".join(_INTEGERS), {}
    after = file.find(r"POINT_DATA \d+", data.end())
    forms = rf"(?:SCALARS (\S+) ({kinds})(?: 1)?\s+LOOKUP_TABLE \S+|(\S+) 1 {count} ({kinds}))"
    found: re.Match | None = data
    while found and (found := file.find(forms, found.end())):
        if not after or found.start() < after.start():
            arrays[(found[1] or found[3]).decode("latin-1")] = found
    # VTK writes scalars of eight bits as colours: as bytes, or in text as shares of 255.
    colours = file.find(r"COLOR_SCALARS (\S+) 1", data.end())
    if colours and (not after or colours.start() < after.start()):
        arrays[colours[1].decode("latin-1")] = colours
    if (name := marks_among(sorted(arrays, key=lambda name: arrays[name].start()))) is None:
        return None
    if (found := arrays[name]) is not colours:
        return file.array(found, count, found[2] or found[4])
    values = file.array(found, count, b"unsigned_char")
    return values if file.is_binary else np.round(255 * values)
