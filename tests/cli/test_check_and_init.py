import pytest

from rml_darcy.cli.check import check
from rml_darcy.cli.init import init
from rml_darcy.core.errors import InputError

SMALL = ["mesh.cells=[2,2,2]", "run.engine=portable"]


def test_check_tells_how_a_table_was_read(tmp_path, capsys):
    table = "Well;x;y;z;Level;Owner\n$_$;0,5;0,5;0,5;1;A\nB;0,2;0,2;0,2;;B\n"
    (tmp_path / "heads.csv").write_text(table, encoding="utf-16")
    check("case1", [*SMALL, f"observations.file={tmp_path}/heads.csv"], tmp_path / "site.png")
    out, err = capsys.readouterr()
    for fact in [
        "UTF-16, separated by semicolons, decimal commas",
        "value = 'Level'",
        "ignored columns: 'Owner'",
        "1 used, 1 skipped",
        "top: flux 2 on 8 faces, of area 1",
    ]:
        assert fact in out
    assert "line 3: skipped" in err
    assert (tmp_path / "site.png").read_bytes().startswith(b"\x89PNG")


def test_check_refuses_settings_that_a_run_would(tmp_path):
    with pytest.raises(InputError, match=r"sampling\.points"):
        check("case1", [*SMALL, "sampling.points=all"], tmp_path)


def test_check_passes_a_valid_config_where_the_picture_cannot_be_written(tmp_path, capsys):
    (tmp_path / "file").touch()  # unlike a read-only folder, this stops root too
    check("case1", SMALL, tmp_path / "file" / "site.png")
    out, err = capsys.readouterr()
    assert "No faults found" in out
    assert "no picture: cannot write" in err


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "heads.csv").write_text("mine")
    with pytest.raises(InputError, match=r"heads\.csv would be overwritten"):
        init(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
