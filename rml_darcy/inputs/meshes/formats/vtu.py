"""VTK's XML formats for unstructured grids and polygons, in one file or in several.

meshio keeps only the last piece, and leaves out the kinds of cell that it does not know.
"""

import base64
import lzma
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.inputs import limits
from rml_darcy.inputs.meshes.content import xml_of
from rml_darcy.inputs.meshes.raw import (
    Block,
    Malformed,
    RawMesh,
    in_one,
    marked,
    numbers,
    runs,
    whole,
)
from rml_darcy.inputs.text import read_bytes

_POLYGON, _PIXEL, _VOXEL = 7, 8, 11
_CHAINS = {4: 2, 6: 3}
"""Polylines and strips of triangles, with the nodes of each link."""
_CODES = {
    "vertex": (1, 2),
    "line": (3, 4, 21, 35, 68),
    "triangle": (5, 6, 22, 34, 69),
    "quad": (_PIXEL, 9, 23, 28, 70),
    "tetra": (10, 24, 71),
    "hexahedron": (_VOXEL, 12, 25, 29, 72),
    "wedge": (13, 26, 32, 73),
    "pyramid": (14, 27),
}
_SHAPES = {code: shape for shape, codes in _CODES.items() for code in codes}
_SHAPES |= {41: "polyhedral", 42: "polyhedral"}
_POLYDATA = {"Verts": 2, "Lines": 4, "Polys": _POLYGON, "Strips": 6}
_BOOKKEEPING = r"gmsh:geometrical|vtk[A-Z].*"


def read(content: bytes, path: Path, *, is_piece: bool = False) -> RawMesh:
    appended = b""
    if found := re.search(rb"<AppendedData[^>]*>\s*_", content):
        content, appended = content[: found.end()], content[found.end() :]
        content += b"</AppendedData></VTKFile>"
    root = xml_of(content, path)
    kind, pieces = root.get("type"), list(root.iter("Piece"))
    if kind in ("PUnstructuredGrid", "PPolyData") and not is_piece:
        files = [path.parent / piece.attrib["Source"] for piece in pieces]
        return in_one([read(read_bytes(f, limits.MESH_BYTES), f, is_piece=True) for f in files])
    if kind not in ("UnstructuredGrid", "PolyData"):
        raise Malformed(f"is a VTK {kind}. Save it as an unstructured grid (.vtu)")
    arrays = _Arrays(root, appended)
    return in_one([_piece(p, arrays) for p in pieces if int(p.attrib["NumberOfPoints"])])


def blocks_of(codes: Indices, ends: Indices, nodes: Indices, marks: Array | None) -> list[Block]:
    """From VTK's cell types, and where each cell's nodes end among all."""
    blocks, sizes = [], np.diff(ends, prepend=0)
    if len(codes) != len(ends) or (sizes < 1).any() or sizes.sum() != len(nodes):
        raise Malformed("has lists of cells, offsets and types that do not agree")
    for run in runs(codes + 256 * sizes):
        code, size = codes[run.start], sizes[run.start]
        cells = nodes[ends[run.start] - size : ends[run.stop - 1]].reshape(-1, size)
        tags = None if marks is None else marks[run]
        shape = _SHAPES.get(code, f"VTK type {code}")
        if code == _POLYGON:
            shape = {3: "triangle", 4: "quad"}.get(size, f"{size}-sided")
        elif code in (_PIXEL, _VOXEL):
            cells = cells[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]
        elif code in _CHAINS and size >= (width := _CHAINS[code]):
            cells = sliding_window_view(cells, width, axis=1).reshape(-1, width)
            tags = None if tags is None else np.repeat(tags, size - width + 1)
        blocks.append(Block(shape, cells, marked(tags)))
    return blocks


def marks_among(names: list[str]) -> str | None:
    """Which of a file's integer arrays holds its groups."""
    names = [name for name in names if not re.fullmatch(_BOOKKEEPING, name)]
    return "gmsh:physical" if "gmsh:physical" in names else next(iter(names), None)


def _piece(piece: Element, arrays: "_Arrays") -> RawMesh:
    (coordinates,) = piece.findall("Points/DataArray")
    points = arrays.read(coordinates).reshape(int(piece.attrib["NumberOfPoints"]), -1)
    integers = {
        array.get("Name", ""): array
        for array in piece.findall("CellData/DataArray")
        if "Int" in array.attrib["type"] and array.get("NumberOfComponents") in (None, "", "1")
    }
    name = marks_among(list(integers))
    marks, blocks = None if name is None else arrays.read(integers[name]), []
    for part, code in {"Cells": 0, **_POLYDATA}.items():
        if count := int(piece.get(f"NumberOf{part}", 0)):
            lists = {
                a.get("Name"): whole(arrays.read(a)) for a in piece.findall(f"{part}/DataArray")
            }
            codes = lists.get("types", np.full(len(lists["offsets"]), code))
            if len(codes) != count:
                raise Malformed(f"has {len(codes):,} cells in a piece that declares {count:,}")
            blocks += blocks_of(codes, lists["offsets"], lists["connectivity"], marks)
            marks = None if marks is None else marks[count:]
    return RawMesh(points.astype(float), blocks)


@dataclass(frozen=True)
class _Arrays:
    root: Element
    appended: bytes

    def read(self, array: Element) -> Array:
        order: Literal["<", ">"] = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        kind, header = (
            np.dtype(name.lower()).newbyteorder(order)
            for name in (array.attrib["type"], self.root.get("header_type", "UInt32"))
        )
        text = "".join([array.text or "", *(child.tail or "" for child in array)])
        if (form := array.get("format", "ascii").lower()) == "ascii":
            return numbers(text).astype(kind if kind.kind == "f" else float)
        if form == "binary":
            return np.frombuffer(self._unpacked(_from_base64(text.encode()), header), kind)
        start = int(array.attrib["offset"])
        offsets = (int(other.attrib["offset"]) for other in self.root.iterfind(".//*[@offset]"))
        data = self.appended[start : min((at for at in offsets if at > start), default=None)]
        if self.root.find("AppendedData[@encoding='raw']") is None:
            data = _from_base64(data.partition(b"<")[0])
        return np.frombuffer(self._unpacked(data, header), kind)

    def _unpacked(self, data: bytes, header: np.dtype) -> bytes:
        first, word = int(np.frombuffer(data, header, 1)[0]), header.itemsize
        if not (compressor := self.root.get("compressor")):
            return data[word : word + first]
        if "LZ4" in compressor:
            raise Malformed("is compressed with LZ4. Save it with ZLib, or with no compression")
        _, size, _, *lengths = np.frombuffer(data, header, 3 + first).tolist()
        if not 0 < first * size <= limits.MESH_BYTES and first:
            raise Malformed(f"declares an array of {first * size:,} bytes, which cannot be right")
        unpacker = lzma.LZMADecompressor if "LZMA" in compressor else zlib.decompressobj
        ends = np.cumsum([word * (3 + first), *lengths])
        return b"".join(
            unpacker().decompress(data[ends[k] : ends[k + 1]], size) for k in range(first)
        )


def _from_base64(text: bytes) -> bytes:
    """The header may be encoded, and so padded, apart from the data."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))
