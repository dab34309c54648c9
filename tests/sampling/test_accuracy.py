"""What a bound tells the user about the number that sets it."""

from types import SimpleNamespace

import numpy as np
import pytest

from rml_darcy.sampling import accuracy


@pytest.mark.parametrize(("count", "size"), [(50, 0.49), (51, 0.245)])
def test_a_parameter_is_quoted_with_its_own_bound_whatever_it_is_allowed(count, size):
    errors = np.zeros((2, count))
    errors[1, 7] = 0.49 / 2.131  # Student's t for 15 degrees of freedom
    part = accuracy.Estimate(np.zeros(count), np.ones(count), errors)
    problem = SimpleNamespace(model=SimpleNamespace(unknowns=()))

    bound = accuracy.bound(problem, accuracy.Estimates({"parameter": part}, freedom=15))

    assert bound.size == pytest.approx(size, rel=1e-3)
    assert "the spread of m[7] may be 0.49 posterior standard deviations off" in bound.doubt
    assert ("allowed twice" in bound.doubt) == (count > 50)
