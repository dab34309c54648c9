"""The Monte Carlo errors are held to their promise over repeated ensembles of a known law."""

import numpy as np
import pytest
from scipy import stats

from rml_darcy.results.estimates import estimate

REPEATS = 200


def equally(values, groups=None, threshold=np.nan):
    groups = np.arange(len(values)) if groups is None else groups
    return estimate(values, np.full(len(values), 1 / len(values)), groups, threshold)


def test_no_exceedance_in_300_samples_is_below_one_percent_and_not_certain():
    found = equally(np.random.default_rng(0).standard_normal(300), threshold=9)
    assert found["probability_above"] == 0 < found["probability_standard_error"]
    assert found["probability_above_bounds"] == pytest.approx([0, 1 - 0.05 ** (1 / 300)], rel=0.01)
    assert found["probability_above_bounds"][1] < 0.01


def test_independent_samples_get_the_exact_binomial_bounds():
    found = equally(np.arange(500.0), threshold=479.5)
    exact = stats.binomtest(20, 500).proportion_ci(0.9)
    assert found["probability_above_bounds"] == pytest.approx(list(exact), rel=1e-3)


def test_copies_of_a_sample_add_no_certainty():
    values = np.random.default_rng(0).standard_normal(100)
    once = equally(values, threshold=-9)
    copied = equally(np.repeat(values, 30), np.repeat(np.arange(100), 30), threshold=-9)
    assert copied["probability_above_bounds"] == pytest.approx(
        once["probability_above_bounds"], rel=1e-3
    )


def independent(rng):
    return rng.standard_normal(400), np.full(400, 1 / 400), np.arange(400)


def weighted(rng):
    values = rng.normal(-0.5, 1.2, 800)
    weights = stats.norm.pdf(values) / stats.norm.pdf(values, -0.5, 1.2)
    return values, weights / weights.sum(), np.arange(800)


def grouped(rng):
    """Eight groups, each of 50 values that are nearly repeated ten times."""
    values = 0.96 * np.repeat(rng.standard_normal(400), 10) + 0.28 * rng.standard_normal(4000)
    return values, np.full(4000, 1 / 4000), np.arange(4000) // 500


@pytest.mark.parametrize("ensemble", [independent, weighted, grouped])
def test_the_errors_cover_the_truth_and_are_not_idle(ensemble):
    rng = np.random.default_rng(1)
    found = [estimate(*ensemble(rng), threshold=2) for _ in range(REPEATS)]
    least = 0.9 - 3 * np.sqrt(0.9 * 0.1 / REPEATS)

    low, high = np.transpose([each["probability_above_bounds"] for each in found])
    assert np.mean((low < stats.norm.sf(2)) & (stats.norm.sf(2) < high)) > least
    for level in ("0.05", "0.5", "0.95"):
        misses = np.array([f["quantiles"][level] for f in found]) - stats.norm.ppf(float(level))
        errors = np.array([f["quantile_standard_errors"][level] for f in found])
        assert np.mean(np.abs(misses) < 1.645 * errors) > least
        assert np.nanmedian(errors) < 2 * misses.std()


def test_too_few_samples_give_no_error_for_a_tail():
    errors = equally(np.random.default_rng(0).standard_normal(30))["quantile_standard_errors"]
    assert np.isnan([errors["0.05"], errors["0.95"]]).all() and errors["0.5"] > 0


@pytest.mark.filterwarnings("error")
def test_one_group_or_no_value_claims_nothing():
    alone = equally(np.arange(100.0), np.zeros(100, int), threshold=500)
    assert alone["probability_above_bounds"] == [0, 1]
    failed = equally(np.full(4, np.nan), threshold=0)
    assert failed["missing_weight"] == 1 and failed["probability_above_bounds"] is None
