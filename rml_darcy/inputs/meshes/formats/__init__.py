"""From a file in any known format to a `RawMesh`. A new format is a reader and a row here."""

import re
from collections.abc import Callable
from pathlib import Path

from rml_darcy.core.errors import InputError
from rml_darcy.inputs import limits
from rml_darcy.inputs.meshes.content import start_of
from rml_darcy.inputs.meshes.formats import abaqus, gmsh, others, sms, triangle, vtk, vtu
from rml_darcy.inputs.meshes.raw import Malformed, RawMesh
from rml_darcy.inputs.text import read_bytes

Reader = Callable[[bytes, Path], RawMesh]

_COMMENTS = r"\A(?:[ \t]*(?:#.*)?\n)*[ \t]*"
_FORMATS: dict[str, tuple[str, Reader]] = {
    "Gmsh": (r"\$MeshFormat", gmsh.read),
    "VTU": (r"<VTKFile", vtu.read),
    "XDMF": (r"<Xdmf", others.read_xdmf),
    "DOLFIN XML": (r"<dolfin", others.read_dolfin),
    "legacy VTK": (r"\A\s*# vtk DataFile", vtk.read),
    "SMS 2DM": (r"^[ \t]*(MESH[23]D\b|(ND|E3T|E4Q)[ \t,]+\d)", sms.read),
    "Abaqus": (r"^[ \t]*\*(heading|node|part)\b", abaqus.read),
    "AVS UCD": (_COMMENTS + r"\d+([ \t]+\d+){4}[ \t]*$", others.read_ucd),
    "Triangle or TetGen": (_COMMENTS + r"\d+([ \t,]+\d+){1,3}[ \t]*(#.*)?$", triangle.read),
}
"""How each starts, and its reader."""

_HINTS = {
    ".geo": "Gmsh makes one from a .geo file",
    ".h5": "Name the .xdmf file beside it",
    **dict.fromkeys([".shp", ".gpkg", ".geojson"], "To mesh it, give mesh.outline and mesh.size"),
}


def parse(path: Path) -> RawMesh:
    content, start = read_bytes(path, limits.MESH_BYTES), re.sub(r"\r\n?", "\n", start_of(path))
    for name, (opening, reader) in _FORMATS.items():
        if re.search(opening, start, re.I | re.M):
            try:
                return reader(content, path)
            except (InputError, Malformed):
                raise
            except Exception as error:  # a damaged file can trip a parser in any way
                raise Malformed(
                    f"cannot be read as {name}: it is damaged, or in a form of it that is not "
                    "known. Save it again, best as Gmsh 4.1 or VTU"
                ) from error
    if not content.strip():
        raise Malformed("is empty")
    hint = _HINTS.get(path.suffix.lower(), f"Known: {', '.join(_FORMATS)}")
    raise Malformed(f"is not a mesh in a known format. {hint}")
