from dataclasses import replace

import numpy as np
import pytest
from cases import job, serial

from rml_darcy.models.toys import banana, bimodal
from rml_darcy.models.toys.parabola import parabola
from rml_darcy.sampling import rml
from rml_darcy.sampling.plausibility import prior_warnings
from rml_darcy.sampling.settings import Settings
from rml_darcy.sampling.verdict import judge, judge_groups


def verdict(problem, samples, spoil=lambda rows: rows, **settings):
    settings = Settings(refine="never", **settings)
    return judge(
        problem, settings, spoil(rml.draw(problem, settings, range(samples))), serial(problem)
    )


@pytest.mark.parametrize("problem", [bimodal, banana])
def test_exact_weights_on_all_points_are_reliable(problem):
    assert verdict(problem(), 20_000, points="all", weights="exact").reliable


def test_the_banana_has_a_high_ess_and_is_still_found_biased():
    found = verdict(banana(), 20_000)
    assert not found.reliable
    assert "MCMC moves shift" in found.reason and "sampling.refine" in found.reason


@pytest.mark.parametrize(
    ("mean", "std", "datum", "sigma"),
    [(0.8, 1, 1, 0.02), (50, 50, 4, 0.1), (1.75, 1, 0.25, 0.02)],
    ids=["narrow modes", "a vague prior", "a mode with a small basin"],
)
def test_modes_too_far_apart_for_any_move_are_found_by_restarts(mean, std, datum, sigma):
    problem = parabola(np.zeros(1), squared=0, mean=mean, std=std, datum=datum, sigma=sigma)
    assert "another minimiser" in verdict(problem, 1000).reason


def test_moves_that_cannot_mix_confirm_nothing_unless_the_weights_are_exact():
    problem = parabola(np.zeros(1), squared=0, mean=0.8, std=1.0, datum=1.0, sigma=0.02)
    assert "hardly mix" in verdict(problem, 1000, points="minimisers").reason
    assert verdict(problem, 1000, points="all", weights="exact").reliable


def test_a_linear_problem_is_reliable_and_a_shrunken_copy_is_not(linear):
    def shrink(rows):
        middle = rows.whitened.mean(axis=0)
        return replace(rows, whitened=middle + 0.8 * (rows.whitened - middle))

    assert verdict(linear.problem, 300).reliable
    assert "shift" in verdict(linear.problem, 600, shrink, points="one").reason


@pytest.mark.parametrize(
    ("samples", "spoil", "words"),
    [
        (50, lambda r: r, "sampling.samples"),
        (50, lambda r: replace(r, converged=r.draw > 5), "6 of 50 draws failed"),
        (50, lambda r: replace(r, log_weight=r.draw / 3), "too nonlinear"),
    ],
)
def test_each_fault_is_named(linear, samples, spoil, words):
    found = verdict(linear.problem, samples, spoil)
    assert not found.reliable and words in found.reason


@pytest.mark.parametrize(("offset", "scale", "agree"), [(0, 1, True), (1, 1, False), (0, 2, False)])
def test_groups_must_agree_in_mean_and_spread(offset, scale, agree):
    m, group = np.random.default_rng(0).standard_normal((2048, 5)), np.arange(2048) // 256
    m[group == 3] = offset + scale * m[group == 3]
    m[:, 0] = 0.1  # pinned by the prior
    assert judge_groups(bimodal(), m, np.zeros(2048), group, 0.05, 0.7)[1].reliable == agree


def test_groups_must_agree_on_the_evidence():
    m, group = np.random.default_rng(0).standard_normal((2048, 5)), np.arange(2048) // 256
    found = judge_groups(bimodal(), m, np.zeros(2048), group, 0.5, 0.7)[1]
    assert not found.reliable and "not on the evidence" in found.reason


def test_data_that_the_prior_cannot_predict_draw_a_warning():
    problem = job(1, 6).problem
    checkered = problem.data + 0.3 * (-1) ** np.arange(25) * problem.data[::-1].clip(max=0.3)

    def warnings(data):
        return " ".join(
            prior_warnings(changed := replace(problem, data=data), Settings(), serial(changed))
        )

    assert warnings(problem.data) == ""
    assert "25 of 25 data lie far outside" in warnings(problem.data + 800)
    assert "Taken together" in warnings(checkered)
