"""Seeded random programs. Some have no solution, and some no least cost."""

import numpy as np
import pyomo.environ as pyo

from decomposition.scenario_problem import ScenarioProblem, ScenarioSource
from decomposition.solver.integer import as_model
from decomposition.solver.program import Program
from decomposition.sppy import sputils
from sppy_models.single import read_model


def random_bounds(random, integer):
    lower = random.choice([0, 0, 0, -2, -np.inf], len(integer), p=[0.3, 0.3, 0.25, 0.1, 0.05])
    upper = random.choice([1, 4, np.inf], len(integer), p=[0.4, 0.45, 0.15])
    return np.where(integer[:, None], np.clip(np.column_stack([lower, upper]), -3, 5), np.column_stack([lower, upper]))


def limits_around(random, sums):
    """Limits that a point with these sums keeps, but for an occasional one."""
    sums = sums + 3 * (random.random(len(sums)) < 0.04)
    room = random.choice([0, 0.5, 2, np.inf, np.inf], (len(sums), 2))
    return np.column_stack([sums - room[:, 0], sums + room[:, 1]])


def sparse_numbers(random, *shape):
    return random.integers(-4, 6, shape) * (random.random(shape) < 0.75).astype(float)


def two_stage_source(seed, *, binary_first_stage=False, integer_recourse=True):
    shared = np.random.default_rng(seed)
    first, later, count = shared.integers(1, 5), shared.integers(1, 5), shared.integers(2, 6)
    integer = np.append(
        shared.random(first) < shared.choice([0, 0.6, 1]), (shared.random(later) < 0.5) * integer_recourse
    )
    integer[:first] |= binary_first_stage
    bounds, chances = random_bounds(shared, integer), shared.dirichlet(np.full(count, 3))
    bounds[:first] = (0, 1) if binary_first_stage else bounds[:first]
    point = np.clip(shared.integers(0, 3, len(integer)), *bounds.T)
    matrix, cost = sparse_numbers(shared, shared.integers(1, 5), len(integer)), shared.normal(0.5, 3, len(integer))

    def create(name):
        own = np.random.default_rng([seed, 1 + int(name)])
        changed = matrix + sparse_numbers(own, *matrix.shape) * (seed % 3 == 0)
        reached = np.append(point[:first], np.clip(own.integers(0, 3, later), *bounds[first:].T))
        costs, ranges = cost + own.normal(0, 1, len(cost)) * (seed % 2), bounds.copy()
        ranges[-1, 1] += own.integers(0, 2)
        model = as_model(
            Program.of(changed, limits_around(own, changed @ reached), ranges, integer, costs, own.normal())
        )
        if seed % 5 == 0:
            model.objective.sense = pyo.maximize
        model._mpisppy_probability = float(chances[int(name)])
        sputils.attach_root_node(model, 0, [model.column[index] for index in range(first)])
        return model

    return ScenarioSource("random", [str(index) for index in range(count)], create)


def two_stage(seed, **kinds):
    return ScenarioProblem(two_stage_source(seed, **kinds))


def block_model(seed):
    """Some blocks are identical, some variables are in no block, and some are in several."""
    random, model, linking = np.random.default_rng(seed), pyo.ConcreteModel(), 1 + seed % 3
    kinds = [0, 0, 0, 1] if seed % 2 else list(range(random.integers(2, 5)))
    model.part, model.shared = pyo.Block(range(len(kinds))), pyo.Var(bounds=(0, 3), within=pyo.Integers)
    model.spare = pyo.Var(bounds=(0, 5), within=pyo.Integers if seed % 4 == 0 else pyo.Reals)
    sides, sums, cost = [model.spare] + [0] * (linking - 1), np.zeros(linking), 2 * model.spare + model.shared
    for block, kind in zip(model.part.values(), kinds, strict=True):
        own = np.random.default_rng([seed, kind])
        integer = own.random(own.integers(2, 6)) < [0.7, 1, 1, 0][seed % 7 % 4]
        bounds, matrix = random_bounds(own, integer), sparse_numbers(own, 2, len(integer))
        point, ties = np.clip(own.integers(0, 3, len(integer)), *bounds.T), sparse_numbers(own, linking, len(integer))
        costs = own.normal(0, 4, len(integer)).round(seed % 2 * 2)
        block.own = as_model(Program.of(matrix, limits_around(own, matrix @ point), bounds, integer, costs))
        block.own.objective.deactivate()
        variables = np.array(list(block.own.column.values()))
        if seed % 5 == 0:
            block.tied = pyo.Constraint(expr=variables[0] <= model.shared)
        sides, sums, cost = sides + ties @ variables, sums + ties @ point, cost + block.own.objective.expr
    model.linking = pyo.ConstraintList()
    for side, (lower, upper) in zip(sides, limits_around(random, sums).tolist(), strict=True):
        model.linking.add((max(lower, -99), side + 0 * model.spare, upper))
    model.cost = pyo.Objective(expr=cost)
    return model


def by_blocks(seed):
    return ScenarioProblem(read_model(block_model(seed)))
