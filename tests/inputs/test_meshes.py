import struct

import meshio
import numpy as np
import pytest

from rml_darcy.core.errors import InputError
from rml_darcy.darcy.mesh import box
from rml_darcy.inputs.meshes import read_mesh
from rml_darcy.inputs.meshes.entities import take_entities

SQUARE = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
1 7 "Flußufer west"
$EndPhysicalNames
$Nodes
5
1 9 9 0
2 0 0 0
3 1 0 0
4 1 1 0
5 0 1 0
$EndNodes
$Elements
5
1 1 2 7 1 5 2
2 1 2 8 2 3 4
3 2 2 1 1 2 3 4
4 2 2 1 1 2 4 5
5 2 2 2 1 2 4 5
$EndElements
"""


def area(mesh):
    corners = mesh.points[mesh.cells]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_unused_nodes_and_repeated_cells_go_and_groups_follow(tmp_path, encoding):
    path = tmp_path / "square.MSH"
    path.write_bytes(SQUARE.replace("\n", "\r\n").encode(encoding))
    source = read_mesh(path)
    assert source.mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert source.mesh.cells.tolist() == [[0, 1, 2], [0, 2, 3]]
    groups = {name: facets.tolist() for name, facets in source.mesh.groups.items()}
    assert groups == {"Flußufer west": [[0, 3]], "8": [[1, 2]]}
    assert source.numbers == {"7": "Flußufer west"}


def test_a_gmsh_41_line_may_be_in_several_groups_and_the_surface_in_none(tmp_path):
    sections = {
        "MeshFormat": "4.1 0 8",
        "Entities": "0 2 1 0\n1 0 0 0 1 0 0 2 5 6 0\n2 0 0 0 0 1 0 1 6 0\n1 0 0 0 1 1 0 0 2 1 2",
        "Nodes": "1 3 1 3\n2 1 0 3\n1\n2\n3\n0 0 0\n1 0 0\n0 1 0",
        "Elements": "3 3 1 3\n1 1 1 1\n1 1 2\n1 2 1 1\n2 1 3\n2 1 2 1\n3 1 2 3",
    }
    text = "".join(f"${name}\n{body}\n$End{name}\n" for name, body in sections.items())
    (tmp_path / "corner.msh").write_text(text)
    groups = read_mesh(tmp_path / "corner.msh").mesh.groups
    assert {k: v.tolist() for k, v in groups.items()} == {"5": [[0, 1]], "6": [[0, 1], [0, 2]]}


def test_binary_entities_are_read():
    line = struct.pack("=4Qi6dQ2iQi", 0, 1, 0, 0, 9, *[0.0] * 6, 2, 5, -6, 1, 3)
    content = b"before\n$Entities\n" + line + b"\n$EndEntities\nafter"
    assert take_entities(content, is_binary=True) == (b"before\nafter", {(1, 9): [5, 6]})


@pytest.mark.parametrize("divisions", [(3, 2), (2, 1, 2)])
@pytest.mark.parametrize("name", ["mesh.xdmf", "mesh.vtu", "mesh.xml"])
def test_each_format_gives_back_the_mesh(tmp_path, name, divisions):
    mesh = box(divisions)
    facet, cell = ["line", "triangle", "tetra"][mesh.dimension - 2 : mesh.dimension]
    blocks, marks = [(cell, mesh.cells)], {}
    if name != "mesh.xml":
        blocks.append((facet, mesh.groups["top"]))
        marks = {"marker": [np.full(len(data), 3 * k) for k, (_, data) in enumerate(blocks)]}
    meshio.write_points_cells(tmp_path / name, mesh.points, blocks, cell_data=marks)
    found = read_mesh(tmp_path / name).mesh
    np.testing.assert_array_equal(found.points[found.cells], mesh.points[mesh.cells])
    if marks:
        assert sorted(found.groups["3"].tolist()) == sorted(mesh.groups["top"].tolist())


@pytest.mark.parametrize("first", range(4))
def test_a_dart_is_split_along_its_inner_diagonal(tmp_path, first):
    dart = np.array([[0, 0, 0], [1, 1, 0], [2, 0, 0], [1, 5, 0]], dtype=float)
    meshio.write_points_cells(tmp_path / "dart.vtu", dart, [("quad", [np.roll(range(4), first)])])
    assert area(read_mesh(tmp_path / "dart.vtu").mesh) == pytest.approx(4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("$MeshFormat", "solid", "not a mesh in a known format"),
        ("$EndElements", "", "incomplete"),
        ("$Nodes\n5", "$Nodes\n5000000000", "the limit is"),
        ("4 1 1 0", "4 1 one 0", "cannot be read"),
        ("4 1 1 0", "4 1 nan 0", "not finite"),
        ("4 1 1 0", "4 2 0 0", "no area"),
        ("4 1 1 0", "4 1 1 0.5", "not flat"),
        ("$Elements\n5", "$Elements\n2", "no triangles"),
        ("5 2 2 2 1 2 4 5", "5 7 2 2 1 1 2 3 4 5", "pyramid"),
    ],
)
def test_a_broken_mesh_is_refused_with_the_cause(tmp_path, old, new, cause):
    (tmp_path / "broken.msh").write_text(SQUARE.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / "broken.msh")


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("gmsh/square_bin_physnames.msh", 242, 1),
        ("gmsh/square_quad.msh", 392, 0.1),
        ("gmsh/internal.msh", 274, 1),
        ("hippylib/ad_20.xml", 954, 1 - 0.25 * 0.25 - 0.15 * 0.25),
    ],
)
def test_published_meshes_cover_their_domains(shared_data, name, cells, expected):
    mesh = read_mesh(shared_data / name).mesh
    assert (len(mesh.cells), area(mesh)) == (cells, pytest.approx(expected))
