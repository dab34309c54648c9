"""`sample` and its result."""

import json
import os
import pickle
import sys
import threading

import h5py
import numpy as np
import pytest

import rml_darcy
from rml_darcy import InputError, Problem, RunError, sample

G = np.array([[1.0, 0.5], [0.0, 2.0], [1.0, -1.0]])
DATA, SIGMA = np.array([0.3, 1.0, -0.2]), 0.5
PLAIN = {"workers": 1, "refine": "never"}


def linear(forward=lambda m: G @ m, jacobian=lambda m: G):
    return Problem(
        forward=forward,
        jacobian=jacobian,
        prior_mean=np.zeros(2),
        prior_covariance=np.eye(2),
        data=DATA,
        sigma=SIGMA,
    )


def in_workers(action):
    """A forward model that passes the checks here, and does something else first in a worker."""
    here = os.getpid()

    def forward(m):
        if os.getpid() != here:
            action(m)
        return G @ m

    return forward


def test_a_linear_problem_gives_its_posterior_quietly(capfd):
    result = sample(linear(), samples=400, seed=np.int64(3), workers=1)
    covariance = np.linalg.inv(np.eye(2) + G.T @ G / SIGMA**2)
    mean, std = covariance @ G.T @ DATA / SIGMA**2, np.sqrt(np.diag(covariance))
    marginal = G @ G.T + SIGMA**2 * np.eye(3)
    evidence = -(
        DATA @ np.linalg.solve(marginal, DATA) + np.linalg.slogdet(2 * np.pi * marginal)[1]
    )

    assert capfd.readouterr() == ("", "")
    assert result.reliable and result.method == "werml" and result.folder is None
    assert result.ess == pytest.approx(400)
    assert result.log_evidence == pytest.approx(evidence / 2, abs=1e-6)
    np.testing.assert_allclose(result.mean(), result.weights @ result.m)
    assert np.all(np.abs(result.mean() - mean) < 4 * std / np.sqrt(400))
    np.testing.assert_allclose(result.std(), std, rtol=4 / np.sqrt(2 * 400))
    np.testing.assert_allclose(result.standard_error(), result.m.std(axis=0, ddof=1) / 20)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).m, result.m)


def test_a_script_needs_no_main_guard_and_its_model_may_print(commands, tmp_path):
    (tmp_path / "project").mkdir()
    (tmp_path / "project/physics.py").write_text(
        "def g(m):\n    print('solving')\n    return 2 * m\n"
    )
    (tmp_path / "project/script.py").write_text(
        "import physics, rml_darcy\n"
        "print('started')\n"
        "problem = rml_darcy.Problem(forward=physics.g, jacobian=lambda m: [[2.0]],\n"
        "    prior_mean=[0.0], prior_covariance=[[1.0]], data=[1.0], sigma=1.0)\n"
        "print(rml_darcy.sample(problem, samples=5, workers=2, refine='never'))\n"
    )
    out = commands.finish(commands.spawn(sys.executable, "project/script.py")).stdout
    assert out.count("started") == 1
    assert "5 samples of 1 parameters" in out


def test_a_draw_that_kills_its_worker_twice_fails_alone(tmp_path):
    sound = sample(linear(), samples=20, **PLAIN)
    fatal, deaths = sound.m[7], tmp_path / "deaths"

    def crash(m):
        if np.allclose(m, fatal, atol=1e-5):
            with deaths.open("a") as note:
                note.write("x")
            os._exit(3)

    result = sample(linear(in_workers(crash)), samples=20, **PLAIN)
    assert result.summary["methods"]["rml"]["failures"] == {
        "the worker died (exit status 3) twice": 1
    }
    assert len(deaths.read_text()) in (2, 4)  # the first two may have been in company
    assert result.weights[7] == 0 and np.isfinite(result.weights @ result.m).all()
    np.testing.assert_array_equal(np.delete(result.m, 7, 0), np.delete(sound.m, 7, 0))


def test_if_every_draw_fails_the_error_says_why_and_the_rows_are_kept(tmp_path):
    def refuse(m):
        raise OSError("no licence")

    with pytest.raises(RunError, match=r"every draw failed.*\n  3 × .*no licence"):
        sample(linear(in_workers(refuse)), samples=3, workers=1, out=tmp_path)
    with h5py.File(tmp_path / "ensemble.h5") as file:
        assert all("no licence" in reason for reason in file["rml/reason"].asstr())
        assert list(file["rml/log_weight"]) == [-np.inf] * 3
    json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)


def test_a_failed_laplace_fit_keeps_the_rml_draws():
    def refuse_the_prior_mean(m):
        if not m.any():
            raise ValueError("singular")

    problem = linear(in_workers(refuse_the_prior_mean))
    summary = sample(problem, samples=5, methods=["rml", "sn"], **PLAIN).summary
    assert list(summary["methods"]) == ["rml", "werml"]
    assert any("no stochastic Newton samples" in warning for warning in summary["warnings"])


def test_a_problem_that_cannot_be_pickled_runs_here_and_sn_alone_is_unchecked():
    lock = threading.Lock()
    problem = linear(lambda m: G @ m + lock.locked())
    result = sample(problem, samples=5, methods=["sn"])
    assert result.method == "sn" and not result.reliable and len(result.m) == 5
    with pytest.raises(InputError, match="cannot be pickled"):
        sample(problem, workers=2)


def test_a_stored_result_outlives_its_extension_and_knows_its_model(tmp_path, monkeypatch):
    monkeypatch.setattr("rml_darcy.results.snapshot._SMALL_BYTES", 0)
    first = sample(linear(), samples=5, out=tmp_path, **PLAIN)
    if os.name != "nt":
        second = sample(linear(), samples=8, out=tmp_path, **PLAIN)
        np.testing.assert_array_equal(first.m, second.m[:5])
    with pytest.raises(InputError, match="probe/predicted"):
        sample(linear(lambda m: G @ m + 0.1), samples=8, out=tmp_path, **PLAIN)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample(linear(), sampels=5), "Did you mean samples"),
        (lambda: sample(linear(), samples=0), "samples must be a whole number"),
        (lambda: sample(linear(), workers=10**6), "workers must be"),
        (lambda: sample("case1"), "For a config, use run"),
        (lambda: rml_darcy.run("case1", overrides={"sampling.seed": None}), "cannot be set to"),
        (lambda: rml_darcy.load("nowhere"), "is not a folder"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_every_public_name_is_documented():
    assert all(getattr(rml_darcy, name).__doc__ for name in rml_darcy.__all__)
