"""The Benders master problem: the first stage, an estimate of each group of scenarios' cost, and the cuts on those."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decomposition.benders.subproblems import Description, Value
from decomposition.interface import Limits
from decomposition.solver.program import Program, whole_bounds
from decomposition.solver.resolving import LinearProgram

MOST_GROUPS = 200
"""More scenarios than this share their cuts, which keeps the master small."""
VIOLATION = 1e-7
"""A cut is added if the master misses it by this share of its size."""
IDLE_SOLVES = 40
"""An optimality cut that has had no dual price in so many rounds is dropped."""
NOISE = 2e-9


class Cut(NamedTuple):
    """weights . first stage + `cost_weight` * the expected cost >= `at_least`"""

    weights: np.ndarray
    at_least: float
    cost_weight: float = 0.0


class Point(NamedTuple):
    """A solution of the master."""

    first_stage: np.ndarray
    estimates: np.ndarray
    """(group)"""


class Master:
    """The columns are the first stage, the estimates, and then the later stages of any scenarios that it
    holds in full.
    """

    def __init__(self, scenarios: Sequence[Description], limits: Limits) -> None:
        own = [one.first_stage for one in scenarios]
        self.bounds = np.column_stack(
            [np.max([one.bounds[:, 0] for one in own], 0), np.min([one.bounds[:, 1] for one in own], 0)]
        )
        self.integer, self.count = np.any([one.integer for one in own], axis=0), len(self.bounds)
        self.bounds[self.integer] = whole_bounds(self.bounds[self.integer])
        self.probabilities = np.array([one.probability for one in scenarios])
        groups = min(len(scenarios), MOST_GROUPS)
        self.group_of = np.arange(len(scenarios)) % groups
        self.weights = np.bincount(self.group_of, self.probabilities)
        """(group): its probability. An estimate is the mean cost of its group, without the constants."""
        shares = np.divide(
            self.probabilities, self.weights[self.group_of], out=0 * self.probabilities, where=self.probabilities > 0
        )
        self._means = sparse.csr_array((shares, (self.group_of, np.arange(len(scenarios)))))
        self._means.eliminate_zeros()
        self.constant = float(self.probabilities @ [one.constant for one in scenarios])
        least = self._means @ np.array([one.least_cost for one in scenarios])
        self.least_cost = float(self.weights @ least) + self.constant
        rows = np.unique(np.vstack([np.hstack([one.matrix.toarray(), one.limits]) for one in _distinct(own)]), axis=0)
        bounds = np.vstack([self.bounds, np.column_stack([least, np.full(groups, np.inf)])])
        self._whole = np.append(self.integer, np.zeros(groups, bool))
        # Costs near 1 keep the solver's tolerance on reduced costs meaningful.
        self._factor, matrix = float(groups), np.hstack([rows[:, :-2], np.zeros((len(rows), groups))])
        cost = np.append(np.zeros(self.count), self._factor * self.weights)
        self.linear = LinearProgram(Program.of(matrix, rows[:, -2:], bounds, self._whole, cost), limits)
        self._idle = np.full(len(rows), -np.inf)
        """(row): the rounds since it had a dual price, or minus infinity if it is kept for good."""

    def cost(self, objective: float) -> float:
        """Return the expected cost that a value of the master's objective stands for."""
        return objective / self._factor + self.constant

    def point(self, values: np.ndarray) -> Point:
        """Return the first stage and the estimates among the master's (column) values."""
        first_stage = np.clip(values[: self.count], *self.bounds.T) + 0.0
        return Point(first_stage, values[self.count : self.count + len(self.weights)])

    def program(self) -> Program:
        """Return the master with its integers, and with the expected cost as its objective."""
        program = self.linear.program(self._whole)
        return replace(program, cost=program.cost / self._factor, constant=self.constant)

    def add_cuts(self, at: np.ndarray, values: Sequence[Value], point: Point | None) -> np.ndarray:
        """Add the cuts from the scenarios' values `at` a first stage, as far as they cut off the master's `point`.

        Returns by how much the point misses the cuts of each group.
        """
        feasible, costs = np.array([one.feasible for one in values]), np.array([one.cost for one in values])
        slopes, groups = np.array([one.slopes for one in values]), len(self.weights)
        intercepts = costs - slopes @ at
        whole = np.bincount(self.group_of, ~feasible, groups) == 0
        mean_slopes, means = self._means @ slopes, self._means @ intercepts
        missed = np.ones(groups) if point is None else means + mean_slopes @ point.first_stage - point.estimates
        missed[~whole | (missed <= VIOLATION * (1e-3 + abs(self._means @ costs)))] = 0.0
        chosen = np.flatnonzero(missed)
        self._add(-mean_slopes[chosen], sparse.eye_array(groups, format="csr")[chosen], means[chosen], 0.0)
        for scenario in np.flatnonzero(~feasible)[np.argsort(-costs[~feasible], kind="stable")][:MOST_GROUPS]:
            size = abs(slopes[scenario]).max() or 1.0
            self.add(Cut(-slopes[scenario] / size, intercepts[scenario] / size))
            missed[self.group_of[scenario]] += costs[scenario]
        return missed

    def add(self, cut: Cut) -> None:
        """Add a cut for good."""
        estimates, at_least = cut.cost_weight * self.weights[None], cut.at_least - cut.cost_weight * self.constant
        self._add(np.array(cut.weights, float)[None], estimates, np.array([at_least]), -np.inf)

    def _add(self, weights: np.ndarray, estimates: Any, at_least: np.ndarray, idle: float) -> None:
        """A weight too small for the solver is replaced by the most that it can add."""
        faint = abs(weights) < NOISE
        ends = np.nan_to_num(np.where(weights > 0, self.bounds[:, 1], self.bounds[:, 0]), posinf=0.0, neginf=0.0)
        limits = np.column_stack([at_least - (weights * ends * faint).sum(axis=1), np.full(len(at_least), np.inf)])
        self.linear.add_rows(sparse.hstack([sparse.csr_array(weights * ~faint), sparse.csr_array(estimates)]), limits)
        self._idle = np.append(self._idle, np.full(len(at_least), idle))

    def note_duals(self) -> None:
        """Note which cuts the last solve has used."""
        self._idle[(self.linear.duals != 0) & (self._idle > 0)] = 0.0

    def drop_idle_cuts(self, patience: int = IDLE_SOLVES) -> None:
        """Let the cuts age by a round, and drop those that have long been of no use."""
        self._idle += 1
        if len(idle := np.flatnonzero(self._idle > patience)):
            self.linear.drop_rows(idle)
            self._idle = np.delete(self._idle, idle)

    def hold(self, scenarios: Sequence[tuple[Program, float]], weights: np.ndarray) -> None:
        """Take scenarios in whole, and require that the estimates by (group) `weights` cover their weighted costs."""
        link, count = (
            np.concatenate([np.zeros(self.count), weights, np.zeros(self.linear.shape[1] - self.count - len(weights))]),
            self.count,
        )
        for program, weight in scenarios:
            before, added = self.linear.shape[1], len(program.cost) - count
            self.linear.add_columns(sparse.csc_array((1, added)), np.zeros(added), program.bounds[count:])
            columns = np.where(program.columns < count, program.columns, program.columns - count + before)
            shape = len(program.limits), before + added
            self.linear.add_rows(sparse.csr_array((program.values, (program.rows, columns)), shape), program.limits)
            link[:count] -= weight * program.cost[:count]
            link, self._whole = (
                np.append(link, -weight * program.cost[count:]),
                np.append(self._whole, program.integer[count:]),
            )
        self.linear.add_rows(link[None], np.array([[0.0, np.inf]]))
        self._idle = np.append(self._idle, np.full(self.linear.shape[0] - len(self._idle), -np.inf))


def _distinct(programs: Sequence[Program]) -> Iterable[Program]:
    return {b"".join(a.tobytes() for a in (p.limits, p.rows, p.columns, p.values)): p for p in programs}.values()
