import numpy as np
import pytest

from atlas.analysis.newton import solve_newton

TARGET = np.array([4.0, -2.0])


def compute_step(point):
    return TARGET - point


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, [1, -0.5]), ({"clip_components": True}, [1, -1]), ({"lower_bound": -0.2}, [1, -0.2])],
)
def test_step_is_limited(options, expected):
    solution = solve_newton(compute_step, np.zeros(2), max_step=1, max_iterations=1, **options)
    assert solution.point.tolist() == expected
    assert solution.last_step.tolist() == TARGET.tolist()


def test_rows_are_limited_independently():
    solution = solve_newton(compute_step, np.array([[0.0, 0.0], [3.5, -2.0]]), max_step=1, max_iterations=1)
    assert solution.point.tolist() == [[1, -0.5], [4, -2]]


def test_iteration_stops_after_a_step_below_the_tolerance():
    solution = solve_newton(lambda point: -point / 2, np.ones(1), max_step=1, max_iterations=50, tolerance=0.2)
    assert (solution.previous_point.item(), solution.point.item()) == (0.25, 0.125)
