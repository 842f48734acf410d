"""The simplex method of the walks finds what HiGHS does, after any changes kept or given up."""

import numpy as np
import pytest
from numba import njit
from scipy import sparse
from scipy.optimize import linprog

from sppy_models.plant.backends.local_search.simplex import KEPT, attempt, impose, keep, new_change, new_simplex

ROWS, OWN, SCENARIOS = 12, 30, 2
COUNT = 2 * ROWS + OWN


@njit
def tried(lp, change, limit, forced):
    if forced:
        return 0.0 if impose(lp, change) else np.inf
    value = attempt(lp, change, limit)
    for scenario in range(SCENARIOS if value < limit else 0):
        keep(lp, scenario)
    return value


def optimum(matrix, sides, width, cost):
    bounds = np.stack([0 * width, width], axis=2)
    return sum(linprog(cost[:, s], A_eq=matrix, b_eq=sides[:, s], bounds=bounds[:, s]).fun for s in range(SCENARIOS))


@pytest.mark.parametrize("seed", range(5))
def test_it_keeps_exactly_the_changes_that_stay_under_their_limits(seed):
    random = np.random.default_rng(seed)
    own = random.integers(-3, 4, (ROWS, OWN)) * (random.random((ROWS, OWN)) < 0.2)
    matrix = np.hstack([np.eye(ROWS), -np.eye(ROWS), own])
    lp, change = new_simplex(sparse.csc_array(matrix), SCENARIOS), new_change(ROWS, COUNT, SCENARIOS)
    sides, (width, cost) = random.normal(0, 3, (ROWS, SCENARIOS)), random.uniform(0, 3, (2, COUNT, SCENARIOS))
    width[: 2 * ROWS], cost[: 2 * ROWS] = 100, 10
    change.row[:], change.variable[:], change.sizes[:] = range(ROWS), range(COUNT), (ROWS, COUNT)
    change.added[:], change.width[:], change.cost[:] = sides, width, cost
    assert tried(lp, change, 0.0, True) == 0
    assert lp.value[KEPT].sum() == pytest.approx(optimum(matrix, sides, width, cost))

    change.sizes[:] = 1, 3
    for step in range(20):
        row, variables = random.integers(ROWS), 2 * ROWS + random.choice(OWN, 3, replace=False)
        new = sides.copy(), width.copy(), cost.copy()
        new[0][row] += (added := random.normal(0, 2, SCENARIOS))
        new[1][variables], new[2][variables] = random.integers(0, 3, (3, 1)), random.normal(0, 2, (3, SCENARIOS))
        change.row[0], change.added[0], change.variable[:3] = row, added, variables
        change.width[:3], change.cost[:3] = new[1][variables], new[2][variables]
        right, under = optimum(matrix, *new), step % 3 > 0
        value = tried(lp, change, right + (1e-4 if under else -1e-4), False)
        assert value == (pytest.approx(right) if under else np.inf)
        if under:
            sides, width, cost = new
