"""`rml-darcy reproduce --quick`, run once."""

import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.image import imread

from rml_darcy.paper.reproduction import Reproduction
from rml_darcy.paper.scale import CASES, QUICK
from rml_darcy.paper.schedule import run_experiments
from rml_darcy.running.driver import Options

RESULTS = Path(__file__).parents[2] / "results"


def reproduce(*arguments, cwd):
    command = [sys.executable, "-m", "rml_darcy", "reproduce", "--workers=1", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    cwd = tmp_path_factory.mktemp("reproduce")
    done = reproduce("--quick", cwd=cwd)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    return Reproduction(cwd / "runs" / "paper-quick", QUICK)


def tables(page):
    """Each table under a heading, as {title: {first cell: the other cells}}."""
    found = {}
    for section in re.split(r"^#+ ", page.read_text(encoding="utf-8"), flags=re.M)[1:]:
        title, *lines = section.splitlines()
        rows = [line[2:-2].split(" | ") for line in lines if line.startswith("|")]
        if rows:
            found[title] = {first: rest for first, *rest in rows}
    return found


def test_it_makes_every_figure_and_table_of_the_results_page(store):
    figures = sorted((store.folder / "figures").iterdir())
    assert [int(path.name[:2]) for path in figures[:18]] == list(range(1, 19))
    assert all(imread(path)[..., :3].std() > 0.05 for path in figures)

    shown = re.findall(r"\(figures/(.*?)\)", (RESULTS / "README.md").read_text(encoding="utf-8"))
    kept = {path.name for path in (RESULTS / "figures").iterdir()}
    assert {path.name for path in figures} == set(shown) == kept
    assert sum(path.stat().st_size for path in RESULTS.rglob("*")) < 5e6

    made, published = tables(store.folder / "tables.md"), tables(RESULTS / "README.md")
    assert len(made) == 8
    assert all(made[title].keys() == published[title].keys() for title in made)


def test_the_comparison_holds_what_the_runs_stored(store):
    table = tables(store.folder / "tables.md")["The three Darcy cases"]
    for column, case in zip((1, 3, 5), CASES, strict=True):
        with h5py.File(store.folder / case / "ensemble.h5") as file:
            logs = file["rml/log_weight"][:]
            misfits = np.sum((file["rml/predicted"][:] - file["observations/values"][:]) ** 2, 1)
        weights = np.exp(logs - logs.max())
        for name, value, rounding in (
            ("Efficiency", weights.mean() ** 2 / np.mean(weights**2), 1e-3),
            ("Misfit, WeRML", np.average(misfits, weights=weights), 1e-4),
            ("Misfit, RML", misfits.mean(), 1e-4),
            ("Correlation of log weight and misfit", np.corrcoef(logs, misfits)[0, 1], 1e-3),
        ):
            assert abs(float(table[name][column].replace("−", "-")) - value) <= rounding / 2


@pytest.mark.parametrize("case", CASES)
def test_reweighting_works_on_the_runs_own_minimisers(store, case):
    found = store.load("low-rank", case)
    with h5py.File(store.folder / case / "ensemble.h5") as file:
        stored = file["rml/log_weight"][: QUICK.reweighted]
    np.testing.assert_allclose(found["adjoint"], stored, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found["rank from the spectrum"], stored, rtol=0, atol=1e-6)
    assert np.ptp(found["rank 5"] - stored) > 0.1


def test_random_starts_find_one_minimiser_in_case_1_and_more_in_case_3(store):
    table = tables(store.folder / "tables.md")["Random starts for one draw"]
    assert table["Case 1"][:2] == [str(QUICK.starts), "1"]
    assert int(table["Case 3"][1]) > 1


def test_the_papers_true_values_are_implausible_under_the_printed_prior(store):
    # χ² on three degrees of freedom exceeds 16.3 once in a thousand times.
    printed, default = (store.load("prior", name) for name in ("case1-printed-prior", "case1"))
    assert default["chi_squared"] < 16.3 < printed["chi_squared"]
    # The constant mode alone has the variance 1/α².
    assert printed["variance"] == pytest.approx(1 / 0.12**2, rel=0.01)


def test_resuming_does_only_what_is_missing_or_damaged(store):
    lost, cut = (store.folder / "experiments" / f"truth-case2-{seed}.npz" for seed in (0, 1))
    before = [store.load("truth", "case2", seed) for seed in (0, 1)]
    others = {*store.folder.rglob("*.npz"), *store.folder.rglob("*.h5")} - {lost, cut}
    times = [path.stat().st_mtime_ns for path in others]
    lost.unlink()
    cut.write_bytes(cut.read_bytes()[:100])

    run_experiments(store, Options(workers=1))
    np.testing.assert_equal([store.load("truth", "case2", seed) for seed in (0, 1)], before)
    assert [path.stat().st_mtime_ns for path in others] == times


def test_a_folder_of_another_size_or_a_file_is_refused(store):
    for out, complaint in ((".", "leave out --quick"), ("tables.md", "is a file")):
        done = reproduce("--out", out, cwd=store.folder)
        assert done.returncode == 2 and complaint in done.stderr
