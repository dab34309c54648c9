import csv
import sys

import pytest

from rml_darcy.cli import main
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.sweep import read_sweep
from rml_darcy.running.runner import as_overrides


def test_help_imports_nothing_heavy(commands):
    run = commands.spawn(sys.executable, "-X", "importtime", "-m", "rml_darcy", "--help")
    done = commands.finish(run)
    assert "reproduce" in done.stdout
    assert "argparse" in done.stderr and "numpy" not in done.stderr


def test_a_run_prints_its_table_and_verdict_and_does_so_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = ["run", "bimodal", "--samples", "20", "--workers", "1"]
    command += ["--set", "sampling.refine=never"]
    assert main(command) == 0
    first = capsys.readouterr()
    drawn = (tmp_path / "runs/bimodal/report.html").stat().st_mtime_ns
    for word in ("SN", "WeRML", "NOT RELIABLE", "ensemble.h5", "report.html"):
        assert word in first.out
    assert "Engine: portable" in first.err and "20/20" in first.err

    assert main(command) == 0
    assert capsys.readouterr().out == first.out
    assert (tmp_path / "runs/bimodal/report.html").stat().st_mtime_ns == drawn


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "case9"], "Did you mean"),
        (["run", "bimodal", "--samples", "-1"], "sampling.samples must be"),
        (["run", "bimodal", "--workers", "0"], "workers must be"),
        (["run", "bimodal", "--out", "file"], "file is not a folder"),
        (["run", "bimodal", "--out", "file/below"], "is not a folder"),
        (["report", "."], "has no ensemble.h5"),
        (["batch", "nosie"], "Did you mean noise"),
        (["batch", "mesh", "--set", "mesh.cells=[4,4]"], "what the sweep varies"),
    ],
)
def test_bad_input_exits_2(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_batch_goes_on_after_a_failure_and_resumes(tmp_path, capsys, fingerprint):
    (tmp_path / "sweep.toml").write_text(
        'base = "banana"\n'
        'set.sampling = { samples = 40, refine = "never" }\n'
        'grid.sampling.weights = ["exact", "=wrong", "none"]\n'
    )
    out = tmp_path / "out"
    command = ["batch", str(tmp_path / "sweep.toml"), "--out", str(out), "--workers", "1"]
    assert main([*command, "--no-report"]) == 1
    assert "weights-none" in capsys.readouterr().out
    with (out / "comparison.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["done", "refused", "done"]
    assert rows[1]["sampling.weights"] == "'=wrong" and "must be one of" in rows[1]["reason"]
    assert float(rows[0]["efficiency"]) < float(rows[2]["efficiency"]) == pytest.approx(1)

    before = fingerprint(out / "weights-exact")[out / "weights-exact/ensemble.h5"]
    assert main(command) == 1
    assert fingerprint(out / "weights-exact")[out / "weights-exact/ensemble.h5"] == before
    assert (out / "figures/comparison.png").exists()


@pytest.mark.parametrize("name", ["cases", "mesh", "noise"])
def test_the_bundled_sweeps_give_distinct_valid_configs(name):
    variants = read_sweep(name)
    configs = {load_config(v.base, as_overrides(v.overrides)).to_toml() for v in variants}
    assert len(configs) == len(variants) >= 3
