"""The physical groups of a Gmsh 4.1 file.

meshio keeps only an entity's first group, and fails if some entity has none. So it is given the
file without its $Entities section, which is read here.
"""

import io
import re
import struct
from collections.abc import Callable

import meshio
import numpy as np

Groups = dict[tuple[int, int], list[int]]
"""The physical tags of each entity, by its dimension and its own tag."""


def take_entities(content: bytes, is_binary: bool) -> tuple[bytes, Groups]:
    """The file without the section, and what the section says."""
    section = re.search(rb"\$Entities\r?\n(.*?)\$EndEntities\r?\n", content, re.S)
    if not section:
        return content, {}
    take, groups = _reader(section[1], is_binary), {}
    for dimension, count in enumerate(take("Q", 4)):
        for _ in range(count):
            (tag,) = take("i", 1)
            take("d", 6 if dimension else 3)  # its place
            groups[dimension, tag] = [abs(group) for group in take("i", take("Q", 1)[0])]
            if dimension:
                take("i", take("Q", 1)[0])  # what bounds it
    return content[: section.start()] + content[section.end() :], groups


def with_groups(raw: meshio.Mesh, groups: Groups) -> meshio.Mesh:
    """As in Gmsh 2.2: a block comes once for each of its groups, or once with the tag 0."""
    blocks, tags = [], []
    for block, entities in zip(raw.cells, raw.cell_data["gmsh:geometrical"], strict=True):
        for group in groups.get((block.dim, entities[0])) or [0]:
            blocks.append(block)
            tags.append(np.full(len(entities), group))
    marks = {"gmsh:physical": tags}
    return meshio.Mesh(raw.points, blocks, cell_data=marks, field_data=raw.field_data)


def _reader(body: bytes, is_binary: bool) -> Callable[[str, int], list]:
    """(a type's code in `struct`, a count) ↦ the next numbers."""
    stream, words = io.BytesIO(body), iter(body.split())

    def take(code: str, count: int) -> list:
        if is_binary:
            return list(
                struct.unpack(f"={count}{code}", stream.read(count * struct.calcsize(code)))
            )
        return [(float if code == "d" else int)(next(words)) for _ in range(count)]

    return take
