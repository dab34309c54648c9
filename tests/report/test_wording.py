"""What the terminal and the page say of verdicts and chances."""

from itertools import product

import numpy as np
import pytest

from rml_darcy.report.wording import chance, headline
from rml_darcy.results.estimates import estimate


def test_only_a_finished_run_that_passes_both_checks_is_headlined_reliable():
    fits = [None, *({"adequate": adequate} for adequate in (None, False, True))]
    for complete, reliable, fit in product([False, True], [False, True], fits):
        line = headline({"complete": complete, "posterior": {"reliable": reliable}, "fit": fit})
        assert ("result is reliable" in line) == (complete and reliable and fit == fits[-1])
        if complete and fit == {"adequate": False}:
            assert "does not fit" in line and "is reliable" not in line


@pytest.mark.parametrize(
    ("threshold", "above", "below"),
    [
        (1e6, "below 1%", "above 99%"),
        (-1, "above 99%", "below 1%"),
        (209.5, "30% (25 to 35%)", "70% (65 to 75%)"),
    ],
)
def test_a_chance_from_300_samples_is_never_a_certainty(threshold, above, below):
    values = np.random.default_rng(0).permutation(np.arange(300.0))
    table = estimate(values, np.full(300, 1 / 300), np.arange(300), threshold)
    assert (chance(table), chance(table, "below")) == (above, below)


def test_a_summary_without_bounds_claims_no_certainty_either():
    table = {"probability_above": 0.0, "probability_below": 1.0}
    assert (chance(table), chance(table, "below")) == ("no sample", "every sample")
