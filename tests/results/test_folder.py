import shutil

import h5py
import numpy as np
import pytest

from rml_darcy import InputError
from rml_darcy.results import merge
from rml_darcy.results.folder import Folder
from rml_darcy.results.header import Header
from rml_darcy.results.reading import open_results
from rml_darcy.results.summary import seal

HEADER = Header("python", "", 40, arrays={"observations/values": np.zeros(2)})


@pytest.fixture
def folder(tmp_path):
    folder = Folder(tmp_path)
    folder.start(HEADER)
    return folder


def table(random):
    """Forty draws with one to three rows each, some of them failed."""
    draw = np.repeat(np.arange(40), random.integers(1, 4, 40))
    converged = random.random(40)[draw] > 0.2
    return {
        "draw": draw,
        "m": random.normal(size=(len(draw), 3)),
        "predicted": random.normal(size=(len(draw), 2)),
        "log_weight": np.where(converged, random.normal(size=len(draw)), -np.inf),
        "converged": converged,
        "iterations": draw % 7,
        "reason": np.where(converged, "", "κ overflowed"),
    }


def rows_of(columns, draws):
    return [{key: x[columns["draw"] == draw] for key, x in columns.items()} for draw in draws]


def publish(folder):
    with folder.revising(HEADER) as file:
        seal(file, complete=False)


@pytest.mark.parametrize("seed", range(5))
def test_rows_end_in_order_however_they_arrive(folder, monkeypatch, seed):
    monkeypatch.setattr(merge, "_BLOCK_VALUES", 7)
    random = np.random.default_rng(seed)
    columns = table(random)
    for draws in np.split(random.permutation(40), 8):
        folder.journal.append("rml", rows_of(columns, draws), seconds=1.0)
        if random.random() < 0.4:
            publish(folder)

    with open_results(folder.path) as (file, summary):
        for name, column in columns.items():
            stored = file["rml"][name]
            np.testing.assert_array_equal(
                (stored.asstr() if name == "reason" else stored)[:], column
            )
    weights, good = np.exp(columns["log_weight"]), columns["converged"]
    misfits = np.sum(columns["predicted"] ** 2, axis=1)
    rml, werml = summary["methods"]["rml"], summary["methods"]["werml"]
    assert rml["seconds_per_sample"] == 8 / 40
    assert rml["converged"] == len(set(columns["draw"][good])) == 40 - rml["failed"]
    assert rml["mean_squared_misfit"] == pytest.approx(misfits[good].mean())
    assert werml["mean_squared_misfit"] == pytest.approx(np.average(misfits, weights=weights))
    assert werml["ess"] == pytest.approx(weights.sum() ** 2 / (weights @ weights))


def test_a_piece_that_outlived_its_merge_is_not_counted_twice(folder, tmp_path):
    columns = table(np.random.default_rng(0))
    folder.journal.append("rml", rows_of(columns, range(40)), seconds=1.0)
    shutil.copytree(folder.journal.path, tmp_path / "copy")
    publish(folder)
    (tmp_path / "copy").rename(folder.journal.path)
    publish(folder)
    with folder.read() as file:
        np.testing.assert_array_equal(file["rml/draw"], columns["draw"])
        assert file["rml"].attrs["seconds"] == 1


def test_a_newer_format_is_refused_by_name(folder):
    with h5py.File(folder.ensemble, "r+") as file:
        file.attrs.update(format_version=2, package_version="9.0")
    message = "format version 2, from rml-darcy 9.0"
    with pytest.raises(InputError, match=message), open_results(folder.path):
        pass
