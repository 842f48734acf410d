import numpy as np
import pytest

from decomposition.solver.program import Program

# An amount needs its switch on, by a big M, and is at least 5.
SWITCHED = Program(
    bounds=np.array([[0.0, 1.0], [0.0, np.inf]]),
    integer=np.array([True, False]),
    cost=np.ones(2),
    constant=0.0,
    limits=np.array([[-np.inf, 0.0], [5.0, np.inf]]),
    rows=np.array([0, 0, 1]),
    columns=np.array([0, 1, 1]),
    values=np.array([-1e9, 1.0, 1.0]),
)


@pytest.mark.parametrize(
    ("solution", "checked"),
    [([1 - 1e-7, 5], [1, 5]), ([1, 5 - 1e-7], [1, 5 - 1e-7]), ([5e-9, 5], None), ([1, 4.99], None), ([2, 5], None)],
)
def test_a_solution_is_made_whole_and_held_against_each_row(solution, checked):
    point = SWITCHED.checked(np.array(solution, dtype=float))
    assert checked == (None if point is None else point.tolist())
