"""The formats that meshio reads: XDMF, DOLFIN XML, AVS UCD and VTK's structured grids."""

import io
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from rml_darcy.inputs.hdf5 import leading_outside
from rml_darcy.inputs.meshes.content import xml_of
from rml_darcy.inputs.meshes.formats.vtu import marks_among
from rml_darcy.inputs.meshes.raw import Block, Malformed, RawMesh, in_one, marked, whole
from rml_darcy.inputs.text import decode


def read_xdmf(content: bytes, path: Path) -> RawMesh:
    """Each grid is a piece, and of a time series the first step counts."""
    import h5py
    from meshio.xdmf.main import XdmfReader

    root, pieces = xml_of(content, path), []
    for item in root.iter("DataItem"):
        item.attrib.setdefault("Format", "XML")
    for item in root.iterfind(".//DataItem[@Format='HDF']"):
        if not (path.parent / (name := (item.text or "").strip().partition(":")[0])).is_file():
            raise Malformed(f"keeps its numbers in {name}, which is not beside it")
        with h5py.File(path.parent / name) as file:
            if outside := leading_outside(file):
                raise Malformed(f"keeps its numbers in {name}, whose {outside} is in another file")
    for grid in _grids(root):
        parts = [grid.find("Topology"), [*grid.findall("Geometry"), *root.iter("Geometry")][0]]
        parts += [*grid.findall("Attribute[@Center='Cell']"), *grid.findall("Information")]
        alone = ElementTree.fromstring("<Xdmf><Domain><Grid/></Domain></Xdmf>")
        alone[0][0].extend(part for part in parts if part is not None and _is_of_use(part))
        for item in alone.iterfind(".//DataItem[@Format='HDF']"):
            _write_out_slab(item, path)
        with _quietly():
            pieces.append(_raw(XdmfReader(path).read_xdmf3(alone)))
    return in_one(pieces)


def read_dolfin(content: bytes, path: Path) -> RawMesh:
    root = xml_of(content, path)
    for part in (*root.iter("vertices"), *root.iter("cells")):
        if sorted(int(entry.attrib["index"]) for entry in part) != list(range(len(part))):
            raise Malformed(f"does not number its {part.tag} from 0 without gaps")
        if int(part.attrib["size"]) != len(part):
            raise Malformed(f"has {len(part):,} {part.tag}, and declares {part.get('size')}")
    return through_meshio("dolfin", ElementTree.tostring(root))


def read_ucd(content: bytes, path: Path) -> RawMesh:
    lines = [" ".join(line.split()) for line in decode(content, path)[0].lower().split("\n")]
    header, *lines = (line for line in lines if line and not line.startswith("#"))
    nodes, cells = map(int, header.split()[:2])
    if len(lines) < nodes + cells:
        raise Malformed(f"is incomplete: it declares {nodes:,} nodes and {cells:,} cells")
    text = "\n".join([f"{nodes} {cells} 0 0 0", *lines[: nodes + cells], ""])
    return through_meshio("avsucd", text.encode())


def _grids(parent: Element) -> Iterator[Element]:
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    for child in children[:1] if parent.get("CollectionType") == "Temporal" else children:
        yield from [child] if child.find("Topology") is not None else _grids(child)


def _write_out_slab(item: Element, path: Path) -> None:
    """A series may keep its steps in one array, and name a part: file:array|start:step:count."""
    import h5py

    place, _, slab = (item.text or "").strip().partition("|")
    if slab:
        name, _, array = place.partition(":")
        ranges = zip(*(map(int, part.split()) for part in slab.split(":")[:3]), strict=True)
        with h5py.File(path.parent / name) as file:
            values = file[array][tuple(slice(at, at + n * step, step) for at, step, n in ranges)]
        item.text = " ".join(map(repr, values.ravel().tolist()))
        item.set("Format", "XML")


def _is_of_use(part: Element) -> bool:
    """Only meshio's own kind of information, the names of groups, can be read by it."""
    return part.tag != "Information" or "<main" in (part.text or "")


def through_meshio(form: str, content: bytes) -> RawMesh:
    import meshio

    # A copy holds the tidied text, and keeps meshio from reading a DOLFIN mesh's neighbours.
    with tempfile.TemporaryDirectory() as folder, _quietly():
        (path := Path(folder) / "mesh").write_bytes(content)
        return _raw(getattr(meshio, form).read(path))


@contextmanager
def _quietly() -> Iterator[None]:
    # meshio prints notes on the parts of a file that it skips. Those that matter are checked here.
    with warnings.catch_warnings(), redirect_stderr(io.StringIO()):
        # NumPy only warns when text ends a run of numbers early.
        warnings.filterwarnings("error", "string or file could not be read")
        yield


def _raw(mesh: Any) -> RawMesh:
    mark = marks_among(
        [
            name
            for name, arrays in mesh.cell_data.items()
            if np.issubdtype(arrays[0].dtype, np.integer) and arrays[0].size == len(arrays[0])
        ]
    )
    blocks = []
    for place, block in enumerate(mesh.cells):
        shape, nodes = block.type.rstrip("0123456789"), whole(np.asarray(block.data))
        if shape == "polygon":
            shape = {3: "triangle", 4: "quad"}.get(nodes.shape[1], f"{nodes.shape[1]}-sided")
        blocks.append(Block(shape, nodes, marked(mesh.cell_data[mark][place] if mark else None)))
    names = {
        (int(entry[1]), str(int(entry[0]))): name
        for name, entry in mesh.field_data.items()
        if np.shape(entry) == (2,)
    }
    return RawMesh(np.asarray(mesh.points, dtype=float), blocks, names)
