import base64
import math
import re
import struct

import h5py
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rml_darcy.core.errors import InputError
from rml_darcy.darcy.grids.mesh import box
from rml_darcy.inputs.meshes import read_mesh
from rml_darcy.inputs.prepare.boundaries import among, facets_named

# Each is a field of 40 by 30, whose west side is the group 7, and whose ground is not flat.
TEXTS = {
    "field.2dm": """MESH2D
MESHNAME "Weide süd"
E3T 1 10 20 30 1
E6T 2 10 51 30 52 40 53 2
ND 10 0 0 5.5
ND 20 40 0 5.0
ND 30 40 30 4.0
ND 40 0 30 6.0
ND 51 20 15 5
ND 52 20 30 5
ND 53 0 15 5
NS 40
NS -10 7
""",
    "field.inp": """*HEADING
Weide süd
** a comment
*NODE, NSET=every
10, 0., 0., 5.5
20, 40., 0., 5.
30, 40., 30., 4.
40, 0., 30., 6.
*ELEMENT, TYPE=CPE4P, ELSET=sand
1, 10, 20, 30, 40
*NSET, NSET=7, GENERATE
10, 40, 30
""",
    "ucd.inp": """# Weide süd
4 2 0 0 0
001 0.0 0.0 5.5
002 40.0 0.0 5.0
003 40.0 30.0 4.0
004 0.0 30.0 6.0
1 1 quad 1 2 3 4
2 7 line 4 1
""",
    "field.vtk": """# vtk DataFile Version 3.0
Weide süd
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 4 float
0 0 5.5 40 0 5 40 30 4 0 30 6
CELLS 2 8
4 0 1 2 3
2 3 0
CELL_TYPES 2
9 3
CELL_DATA 2
SCALARS part int 1
LOOKUP_TABLE default
1 7
""",
    "field.vtp": """<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="PolyData" version="2.2"><PolyData>
<FieldData><Array type="String" Name="süd" format="ascii">85 0</Array></FieldData>
<Piece NumberOfPoints="4" NumberOfLines="1" NumberOfPolys="1">
<Points><DataArray type="Float32">0 0 5.5 40 0 5 40 30 4 0 30 6</DataArray></Points>
<CellData><DataArray type="Int32" Name="part">7 1</DataArray></CellData>
<Lines><DataArray type="Int32" Name="connectivity">3 0</DataArray>
<DataArray type="Int32" Name="offsets">2</DataArray></Lines>
<Polys><DataArray type="Int32" Name="connectivity">0 1 2 3</DataArray>
<DataArray type="Int32" Name="offsets">4</DataArray></Polys>
</Piece></PolyData></VTKFile>
""",
    "field.node": "# Weide süd\n4 2 1 0\n0 0 0 5.5\n1 40 0 5\n2 40 30 4\n3 0 30 6\n",
}
BESIDE = {"field.ele": "2 3 0\n0 0 1 2\n1 0 2 3\n", "field.poly": "0 2 0 1\n1 1\n0 3 0 7\n0\n"}


def measure(mesh):
    corners = mesh.points[mesh.cells]
    sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    return sizes.sum() / math.factorial(mesh.dimension)


def saved(folder, name, text, encoding="utf-8"):
    for other, content in {**BESIDE, name: text}.items():
        (folder / other).write_bytes(content.encode(encoding))
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", TEXTS)
def test_each_text_format_is_read_in_plan_with_its_groups(tmp_path, name, encoding):
    source = read_mesh(saved(tmp_path, name, TEXTS[name].replace("\n", "\r\n"), encoding))
    assert source.mesh.dimension == 2 and measure(source.mesh) == pytest.approx(1200)
    assert source.mesh.points[facets_named("7", source)].tolist() == [[[0, 0], [0, 30]]]


@pytest.mark.parametrize("change", [str.lower, str.upper, lambda text: text.replace(" ", "\t")])
@pytest.mark.parametrize("name", ["field.2dm", "field.inp", "ucd.inp", "field.node"])
def test_letter_case_and_tabs_do_not_matter(tmp_path, name, change):
    mesh = read_mesh(saved(tmp_path, name, change(TEXTS[name]))).mesh
    assert measure(mesh) == pytest.approx(1200) and "7" in mesh.groups


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("field.2dm", "MESH2D\n", ""),
        ("field.2dm", " ", ","),
        ("field.node", " ", ", "),
        ("field.inp", "10, 0., 0., 5.5\n20, 40., 0.,", "10\n20, 4.D1, ,"),
        ("field.inp", "ELSET=sand\n1, 10, 20,", "\nELSET=sand\n1, 10, 20,\n"),
        ("field.vtk", "float\n", "float "),
        ("field.vtk", "Weide süd", "Binary mixture"),
        ("field.vtk", "0 1 2 3\n2 3 0\nCELL_TYPES 2\n9", "0 1 3 2\n2 3 0\nCELL_TYPES 2\n6"),
    ],
)
def test_the_dialects_of_other_writers(tmp_path, name, old, new):
    assert old in TEXTS[name]
    mesh = read_mesh(saved(tmp_path, name, TEXTS[name].replace(old, new))).mesh
    assert measure(mesh) == pytest.approx(1200) and "7" in mesh.groups


def test_the_solids_of_gms(tmp_path):
    nodes = "".join(f"ND {k + 1} {k % 3 == 1:d} {k % 3 == 2:d} {k // 3 * 8}\n" for k in range(6))
    mesh = read_mesh(saved(tmp_path, "a.3dm", f"MESH3D\nE6W 1 1 2 3 4 5 6 1\n{nodes}")).mesh
    assert measure(mesh) == pytest.approx(4)


def test_a_leaning_section_is_not_read_in_plan_unawares(tmp_path):
    points = np.array([[0, 0, 0], [90, 0, 0], [0, 1, 20]], dtype=float)
    meshio.write_points_cells(tmp_path / "a.vtu", points, [("triangle", [range(3)])])
    assert "steep" in read_mesh(tmp_path / "a.vtu").warnings[0]


@pytest.mark.parametrize("divisions", [(3, 2), (2, 1, 2)])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *[("mesh.xdmf", {}), ("mesh.xml", {}), ("mesh.vtk", {}), ("mesh.vtu", {"binary": False})],
        *[("mesh.vtu", {"compression": kind}) for kind in ("zlib", "lzma", None)],
    ],
)
def test_what_meshio_writes_gives_back_the_mesh(tmp_path, name, options, divisions):
    mesh = box(divisions)
    facet, cell = ["line", "triangle", "tetra"][mesh.dimension - 2 : mesh.dimension]
    blocks, marks = [(cell, mesh.cells)], {}
    if name != "mesh.xml":
        blocks.append((facet, mesh.groups["top"]))
        marks = {"marker": [np.full(len(data), 3 * k) for k, (_, data) in enumerate(blocks)]}
    meshio.write_points_cells(tmp_path / name, mesh.points, blocks, cell_data=marks, **options)
    found = read_mesh(tmp_path / name).mesh
    np.testing.assert_allclose(found.points[found.cells], mesh.points[mesh.cells], rtol=1e-11)
    if marks:
        assert sorted(found.groups["3"].tolist()) == sorted(mesh.groups["top"].tolist())


def vtu(lefts, encoding="raw", code=8):
    """A piece of one unit square from each left side, with the arrays appended."""
    pieces, data = "", b""
    for left in lefts:
        corners = [[left + x, y, 0] for y in (0, 1) for x in (0, 1)]
        arrays = {"at": corners, "connectivity": range(4), "offsets": [4], "types": [code]}
        tags = []
        for name, values in arrays.items():
            tags.append(f'<DataArray type="Int32" Name="{name}" format="appended" ')
            tags[-1] += f'offset="{len(data)}"/>'
            body = np.array(values, ">i4").tobytes()
            parts = [struct.pack(">I", len(body)), body]
            data += b"".join(parts if encoding == "raw" else map(base64.b64encode, parts))
        pieces += f'<Piece NumberOfPoints="4" NumberOfCells="1"><Points>{tags[0]}</Points>'
        pieces += f"<Cells>{''.join(tags[1:])}</Cells></Piece>"
    head = f'<VTKFile type="UnstructuredGrid" byte_order="BigEndian"><UnstructuredGrid>{pieces}'
    head += f'</UnstructuredGrid><AppendedData encoding="{encoding}">\n_'
    return head.encode() + data + b"\n</AppendedData></VTKFile>"


@pytest.mark.parametrize("encoding", ["raw", "base64"])
def test_every_piece_of_a_vtu_file_is_read_and_joined(tmp_path, encoding):
    (tmp_path / "row.vtu").write_bytes(vtu([0, 1, 2], encoding))
    mesh = read_mesh(tmp_path / "row.vtu").mesh
    assert (len(mesh.points), len(mesh.boundary), measure(mesh)) == (8, 8, pytest.approx(3))


def test_pieces_may_be_files_of_their_own(tmp_path):
    for left in (0, 1):
        (tmp_path / f"{left}.vtu").write_bytes(vtu([left]))
    pieces = '<Piece Source="0.vtu"/><Piece Source="1.vtu"/>'
    (tmp_path / "all.pvtu").write_text(f'<VTKFile type="PUnstructuredGrid">{pieces}</VTKFile>')
    assert len(read_mesh(tmp_path / "all.pvtu").mesh.points) == 6


def test_a_cell_of_an_unknown_kind_is_never_left_out(tmp_path):
    (tmp_path / "odd.vtu").write_bytes(vtu([0], code=76))
    with pytest.raises(InputError, match="VTK type 76"):
        read_mesh(tmp_path / "odd.vtu")
    with pytest.raises(InputError, match="VTK type 76"):
        read_mesh(saved(tmp_path, "odd.vtk", TEXTS["field.vtk"].replace("9 3\n", "9 76\n")))


def test_a_time_series_gives_its_mesh_and_a_lost_hdf5_file_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mesh = box((2, 2))
    with meshio.xdmf.TimeSeriesWriter("series.xdmf") as writer:
        writer.write_points_cells(mesh.points, [("triangle", mesh.cells)])
        for time in (0, 1):
            writer.write_data(time, point_data={"head": np.zeros(9)})
    assert read_mesh(tmp_path / "series.xdmf").mesh.cells.tolist() == mesh.cells.tolist()
    text = (tmp_path / "series.xdmf").read_text().replace('NumberOfElements="8"', "")
    half = text.replace('"8 3"', '"4 3"').replace("data1<", "data1|0 0:1 1:4 3:8 3<")
    assert measure(read_mesh(saved(tmp_path, "half.xdmf", half)).mesh) == pytest.approx(0.5)
    (tmp_path / "series.h5").unlink()
    with pytest.raises(InputError, match=r"series\.h5, which is not beside it"):
        read_mesh(tmp_path / "series.xdmf")


@pytest.mark.parametrize("first", range(4))
def test_a_dart_is_split_along_its_inner_diagonal(tmp_path, first):
    dart = np.array([[0, 0, 0], [1, 1, 0], [2, 0, 0], [1, 5, 0]], dtype=float)
    meshio.write_points_cells(tmp_path / "dart.vtu", dart, [("quad", [np.roll(range(4), first)])])
    assert measure(read_mesh(tmp_path / "dart.vtu").mesh) == pytest.approx(4)


@pytest.mark.parametrize("seed", range(8))
def test_mixed_solids_are_split_face_to_face_however_they_are_numbered(tmp_path, seed):
    """Three cubes in a row: a hexahedron, two prisms, and six pyramids round a centre."""
    points = np.vstack([box((3, 1, 1), [[0, 3], [0, 1], [0, 1]]).points, [2.5, 0.5, 0.5]])
    cube = np.array([0, 1, 5, 4, 8, 9, 13, 12])
    sides = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    blocks = {
        "quad": cube[sides[-1:]],
        "hexahedron": cube[None],
        "wedge": 1 + cube[[[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]],
        "pyramid": np.column_stack([2 + cube[sides], [16] * 6]),
    }
    new = np.random.default_rng(seed).permutation(17)
    cells = [(shape, new[nodes]) for shape, nodes in blocks.items()]
    marks = {"side": [np.full(len(nodes), 4) for nodes in blocks.values()]}
    meshio.write_points_cells(tmp_path / "row.vtu", points[new.argsort()], cells, cell_data=marks)
    mesh = read_mesh(tmp_path / "row.vtu").mesh
    assert (measure(mesh), len(mesh.boundary)) == (pytest.approx(3), 2 * 14)
    assert among(mesh.groups["4"], mesh.boundary).tolist() == [True, True]


def test_a_layer_that_pinches_out_is_read_once_its_nodes_are_joined(tmp_path):
    points = [[0, 0, 0], [6, 0, 0], [0, 1, 0], [0, 0, 0], [6, 0, 2], [0, 1, 0]]
    meshio.write_points_cells(
        tmp_path / "thin.vtu", np.array(points, float), [("wedge", [range(6)])]
    )
    with pytest.raises(InputError, match=r"no volume.*pinches out"):
        read_mesh(tmp_path / "thin.vtu")
    assert measure(read_mesh(tmp_path / "thin.vtu", "join").mesh) == pytest.approx(2)


def test_the_skin_of_a_solid_is_not_taken_for_a_plan(tmp_path):
    cube = box((1, 1, 1))
    meshio.write_points_cells(tmp_path / "skin.vtu", cube.points, [("triangle", cube.boundary)])
    with pytest.raises(InputError, match="mesh the volume"):
        read_mesh(tmp_path / "skin.vtu")


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    name=st.sampled_from(list(TEXTS)),
    place=st.floats(0, 1),
    length=st.sampled_from([0, 1, 5, 40, 999]),
    filler=st.sampled_from(["", "-1", "9" * 12, "nan", "\n", "x", ".5", "*", "<"]),
)
def test_a_damaged_file_is_read_or_refused_in_words(tmp_path_factory, name, place, length, filler):
    text, at = TEXTS[name], int(place * len(TEXTS[name]))
    path = saved(tmp_path_factory.getbasetemp(), name, text[:at] + filler + text[at + length :])
    try:
        assert measure(read_mesh(path).mesh) > 0
    except InputError as error:
        assert str(error).startswith(str(path)) and not re.search(r"\w+Error", str(error))


def test_the_numbers_of_an_xdmf_mesh_cannot_come_from_a_third_file(tmp_path):
    mesh = box((1, 1))
    meshio.write(tmp_path / "a.xdmf", meshio.Mesh(mesh.points, [("triangle", mesh.cells)]))
    (tmp_path / "other").write_bytes(mesh.points.tobytes())
    with h5py.File(tmp_path / "a.h5", "a") as file:
        del file["data0"]
        file.create_dataset("data0", (4, 2), float, external=[(tmp_path / "other", 0, 64)])
    with pytest.raises(InputError, match="/data0 is in another file"):
        read_mesh(tmp_path / "a.xdmf")


_SQUARE = """# vtk DataFile Version 3.0
two triangles
{form}
DATASET UNSTRUCTURED_GRID
"""


@pytest.mark.parametrize("binary", [False, True])
def test_legacy_vtk_keeps_marks_of_eight_bits_as_colours(tmp_path, binary):
    def array(heading, values, kind):
        body = np.array(values, kind).tobytes() if binary else " ".join(map(str, values)).encode()
        return heading.encode() + b"\n" + body + b"\n"

    marks = [3, 200] if binary else [f"{mark / 255:g}" for mark in (3, 200)]
    (tmp_path / "square.vtk").write_bytes(
        _SQUARE.format(form="BINARY" if binary else "ASCII").encode()
        + array("POINTS 4 float", [0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0], ">f4")
        + array("CELLS 2 8", [3, 0, 1, 2, 3, 0, 2, 3], ">i4")
        + array("CELL_TYPES 2", [5, 5], ">i4")
        + array("CELL_DATA 2\nCOLOR_SCALARS zone 1", marks, "u1")
    )
    assert set(read_mesh(tmp_path / "square.vtk").regions) == {"3", "200"}


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.uint16])
def test_legacy_vtk_from_meshio_keeps_small_integer_marks(tmp_path, kind):
    mesh = box((1, 1))
    points, marks = np.pad(mesh.points, ((0, 0), (0, 1))), {"zone": [np.array([3, 100], kind)]}
    meshio.Mesh(points, [("triangle", mesh.cells)], cell_data=marks).write(tmp_path / "square.vtk")
    assert set(read_mesh(tmp_path / "square.vtk").regions) == {"3", "100"}


def test_abaqus_sets_ignore_case_and_an_empty_system_changes_nothing(tmp_path):
    nodes = "*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n"
    cells = (
        "*Element, type=CPS3, elset=Sand\n1, 1, 2, 3\n*Element, type=CPS3, elset=SAND\n2, 1, 3, 4\n"
    )
    (tmp_path / "square.inp").write_text(f"*System\n{nodes}{cells}")
    regions = read_mesh(tmp_path / "square.inp").regions
    assert {name: len(members) for name, members in regions.items()} == {"Sand": 2}
    (tmp_path / "square.inp").write_text(f"*System\n5, 0, 0\n{nodes}{cells}")
    with pytest.raises(InputError, match="SYSTEM"):
        read_mesh(tmp_path / "square.inp")
