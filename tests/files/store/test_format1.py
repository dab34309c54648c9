"""format1/ensemble.h5 was written by version 0.1.0. Never make it again: it must open for ever."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import rml_darcy
from rml_darcy._cli import main

FIXTURE = Path(__file__).with_name("format1")


def test_it_loads():
    result = rml_darcy.load(FIXTURE)
    assert result.summary["format_version"] == 1
    assert result.method == "refined" and result.m.shape == (64, 9)
    assert not result.reliable and "max_stages" in result.reason
    assert result.summary["methods"]["rml"]["converged"] == 6
    assert result.summary["predictions"]["middle"]["mean"] == pytest.approx(0.315011, abs=1e-6)
    np.testing.assert_allclose(result.mean(), result.weights @ result.m)


def test_it_is_reported_and_exported(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "old")
    assert main(["report", str(folder)]) == main(["export", str(folder), "--to", "csv"]) == 0
    assert "middle" in (folder / "report.html").read_text(encoding="utf-8")
    assert "0.31501" in (folder / "export/predictions.csv").read_text()
