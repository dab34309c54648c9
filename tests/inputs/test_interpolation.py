from itertools import product

import numpy as np
import pytest

from rml_darcy.inputs.prepare.interpolation import interpolate


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_plane_is_met_inside_and_continued_outside(dimension):
    origin, slope = 500_000, np.array([1.0, -2.0, 3.0])[:dimension]
    corners = np.array(list(product([0.0, 1.0], repeat=dimension)))
    points = np.random.default_rng(0).uniform(-1, 2, (200, dimension))
    found = interpolate(origin + corners, corners @ slope, "linear", origin + points)
    np.testing.assert_allclose(found, points.clip(0, 1) @ slope, atol=1e-8)


def test_points_on_a_line_are_interpolated_along_it_and_in_plan():
    known, values = np.array([[2.0, 2.0], [0.0, 0.0], [1.0, 1.0]]), np.array([30.0, 10.0, 12.0])
    points = np.array([[0.5, 0.5, 7], [2, 1.2, 0], [9, 9, 0]])
    np.testing.assert_allclose(interpolate(known, values, "linear", points), [11, 22.8, 30])
    assert interpolate(known, values, "nearest", points[1:]).tolist() == [30, 30]
