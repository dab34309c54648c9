"""Getting a file through meshio, whatever editor saved it, or saying why that fails."""

import io
import re
import struct
import tempfile
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from types import ModuleType

import meshio

from rml_darcy.core.errors import InputError
from rml_darcy.inputs import limits
from rml_darcy.inputs.meshes.entities import take_entities, with_groups
from rml_darcy.inputs.text import decode, read_bytes

_XML_FORMATS = {"<VTKFile": meshio.vtu, "<Xdmf": meshio.xdmf, "<dolfin": meshio.dolfin}
_XML_COUNTS = rb'(?:<(?:cells|vertices) size|NumberOf(?:Cells|Points|Elements))="\s*(\d+)'


def parse(path: Path) -> meshio.Mesh:
    """The format is told by the content, so the file's ending does not matter."""
    content = read_bytes(path, limits.MESH_BYTES)
    start = content[:4000].replace(b"\0", b"").decode("latin-1")
    if "$MeshFormat" in start:
        reader, content = meshio.gmsh, _checked_gmsh(content, path)
    elif reader := next((module for tag, module in _XML_FORMATS.items() if tag in start), None):
        _check_counts([int(count) for count in re.findall(_XML_COUNTS, content)], path)
    else:
        raise InputError(
            f"{path} is not a mesh in a known format: Gmsh .msh, XDMF, VTU or DOLFIN XML"
            + ". Gmsh makes one from a .geo file" * (path.suffix == ".geo")
        )

    try:
        if reader is meshio.gmsh and (version := re.search(rb"Format\s+4\.1 (\d)", content[:4000])):
            content, groups = take_entities(content, is_binary=version[1] == b"1")
            return with_groups(_read(reader, content, path), groups)
        return _read(reader, content, path)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".rstrip(": ")
        raise InputError(f"{path} cannot be read as a mesh ({cause:.300})") from None


def _read(reader: ModuleType, content: bytes, path: Path) -> meshio.Mesh:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # A copy holds the tidied text, and keeps meshio from reading a DOLFIN mesh's neighbours.
        # XDMF alone needs its neighbour, the HDF5 file.
        if reader is not meshio.xdmf:
            path = Path(folder) / "mesh"
            path.write_bytes(content)
        # NumPy only warns when text ends a run of numbers early.
        warnings.filterwarnings("error", "string or file could not be read")
        # meshio prints notes on the parts of a file that it skips, which we need none of.
        with redirect_stderr(io.StringIO()):
            return reader.read(path)


def _checked_gmsh(content: bytes, path: Path) -> bytes:
    binary = re.search(rb"\$MeshFormat\s+(\S+) 1 ", content[:4000])
    if not binary:
        text = decode(content, path)[0]
        lines = (line.strip() for line in text[text.find("$MeshFormat") :].split("\n"))
        content = "".join(f"{line}\n" for line in lines if line).encode()
    modern = re.search(rb"\$MeshFormat\s+4", content[:4000])
    for section in (b"Nodes", b"Elements"):
        opening = re.search(rb"\$" + section + rb"\r?\n", content)
        if not opening or b"$End" + section not in content:
            raise InputError(f"{path} is incomplete: it has no whole ${section.decode()} section")
        head = content[opening.end() : opening.end() + 100]
        if binary and modern:
            counts = list(struct.unpack("2Q", head[:16].ljust(16, b"\0")))
        else:
            counts = [int(n) for n in head.split(b"\n")[0].split()[:2] if n.isdigit()]
        _check_counts(counts, path)
    return content


def _check_counts(counts: list[int], path: Path) -> None:
    """Before meshio allocates what a header declares. Facets and mid-side nodes count too."""
    if max(counts, default=0) > 2 * limits.CELLS:
        raise InputError(
            f"{path} declares {max(counts):,} nodes or elements, "
            f"and the limit is {limits.CELLS:,} cells"
        )
