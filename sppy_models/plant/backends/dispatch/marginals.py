"""What one more unit of demand costs, and what one more unit of room in a limit saves, with the schedule held.

At a kink a dual value is any number between two slopes. The slope itself is the optimum of a second program, which
keeps only the bounds that the best dispatch touches, and moves them by that one unit.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from sppy_models.plant.additions import Addition
from sppy_models.plant.backends.dispatch.program import NOISE, DispatchProgram
from sppy_models.plant.backends.dispatch.scenarios import solutions_with_binaries
from sppy_models.plant.backends.dispatch.sparse import INFINITY
from sppy_models.plant.case.data import Case, PlantLimit
from sppy_models.plant.case.series import Series
from sppy_models.plant.compiled.linear import term_keys
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiling import compile_plant
from sppy_models.plant.plan import Schedule
from sppy_models.plant.scaling import Scaled, scaled
from sppy_models.plant.scaling.converting import converted

DEMAND = "demand"
TOUCHING, STEP = 1e-8, 2.0**-24
"""Scaled: a distance from a bound that is none, and a change that shows which bounds a number enters."""
WORK = 300_000
"""Columns, summed over the solves for one period each. Beyond it, later periods share a solve and take its duals."""


class Margin(NamedTuple):
    """`kind` is a key of the case file: of the resource or of the limit `name`."""

    kind: str
    name: str


def marginal_costs(
    case: Case, schedule: Schedule, additions: Sequence[Addition] = (), seconds: float = math.inf
) -> dict[Margin, np.ndarray]:
    """Return (scenario, period) tables in the user's units; NaN where no more can be had, or the scenario has no
    dispatch.

    Raises TimeoutError as soon as it is clear that they would take more than the seconds.
    """
    started = time.monotonic()
    tight = scaled(case, additions)
    # A maximum that was tightened to what the demand asks for would refuse one more unit.
    plant = Scaled(converted(case, tight.sizes), tight.additions, tight.sizes)
    program = DispatchProgram(plant, schedule)
    if not (eased := list(_eased(case, plant))):
        return {}
    shifts = [_shifts(plant.compiled, compile_plant(changed, plant.additions)) for _, _, changed in eased]
    slopes = np.full((len(eased), *plant.compiled.shape), np.nan)
    tangent, exact = _Tangent(program), WORK // (program.columns.count * len(case.scenarios))
    begun = time.monotonic()
    for scenario, (values, binary) in enumerate(solutions_with_binaries(program)):
        # The pace is judged only once the first scenario, which is far slower than the others, weighs little.
        to_come = (time.monotonic() - begun) * (len(case.scenarios) / scenario - 1) if scenario > 100 else 0.0
        if time.monotonic() + to_come > started + seconds:
            raise TimeoutError
        if values is not None and tangent.touch(scenario, values, binary):
            moves = [shift[shift["scenario"] == scenario] for shift in shifts]
            slopes[:, scenario] = tangent.shared_slopes(moves)
            # No dual value can save less than nothing, so a limit that has this one needs no second look.
            doubtful = (slopes[:, scenario] != 0) | np.array([[margin.kind == DEMAND] for margin, _, _ in eased])
            for period, row in np.argwhere(doubtful.T)[:exact].tolist():
                slopes[row, scenario, period] = tangent.slope(moves[row][moves[row]["period"] == period])
    slopes[np.abs(slopes) < NOISE] = 0.0
    found = {
        margin: slope * plant.sizes.money / size + 0.0 for (margin, size, _), slope in zip(eased, slopes, strict=True)
    }
    return {margin: _spread(case, margin, table) for margin, table in found.items()}


def _eased(case: Case, plant: Scaled) -> Iterator[tuple[Margin, float, Case]]:
    """Each margin, the size of its scaled unit (negative for a saving), and the scaled case with a STEP more of it."""

    def stepped(field: str, index: int, kind: str, step: float) -> Case:
        parts: list[Any] = list(getattr(plant.case, field))
        series = getattr(parts[index], kind)
        parts[index] = replace(parts[index], **{kind: Series(series.values + step, series.constant)})
        return replace(plant.case, **{field: tuple(parts)})  # type: ignore[arg-type]

    for index, resource in enumerate(case.resources):
        size = plant.sizes.resources[resource.name]
        for kind, sign in ((DEMAND, 1), ("purchase_limit", -1), ("sale_limit", -1)):
            if getattr(resource, kind) is not None:
                yield Margin(kind, resource.name), sign * size, stepped("resources", index, kind, STEP)
    for index, limit in enumerate(case.limits):
        size = _limit_size(plant, limit, plant.case.limits[index])
        for kind, step in (("at_most", STEP), ("at_least", -STEP)):
            if getattr(limit, kind) is not None:
                yield Margin(kind, limit.name), -size, stepped("limits", index, kind, step)


def _limit_size(plant: Scaled, limit: PlantLimit, scaled_limit: PlantLimit) -> float:
    weights = [abs(term.weight) * plant.sizes.of(key) for term in limit.terms for key in term_keys(plant.case, term)]
    return max(weights) / max(abs(term.weight) for term in scaled_limit.terms) if any(weights) else 1.0


def _spread(case: Case, margin: Margin, table: np.ndarray) -> np.ndarray:
    """A sum is bounded in one period, and is worth the same in all that it covers."""
    over = {limit.name: limit.over for limit in case.limits}.get(margin.name) if margin.kind.startswith("at_") else None
    periods = np.arange(case.periods)
    return table if over is None else table.sum(axis=1, keepdims=True) * ((over[0] <= periods) & (periods <= over[1]))


_SHIFT = np.dtype([("scenario", int), ("period", int), ("is_row", bool), ("place", int), ("by", float)])


def _shifts(before: CompiledPlant, after: CompiledPlant) -> np.ndarray:
    """The right sides of rows, and the upper bounds of columns, that a STEP has moved; and by how many STEPs."""
    found = []
    for is_row in (True, False):
        old, new = (
            plant.right_sides() if is_row else plant.stacked(one.highest for one in plant.variables)
            for plant in (before, after)
        )
        moved = np.nonzero(new != old)
        block = np.empty(len(moved[0]), _SHIFT)
        block["scenario"], block["period"], block["is_row"] = moved[0], moved[1], is_row
        block["place"], block["by"] = (
            moved[2] * before.case.periods + moved[1],
            ((new[moved] - old[moved]) / STEP).round(),
        )
        found.append(block)
    return np.concatenate(found)


class _Tangent:
    """The program of the directions in which a best dispatch can move. `bounds` are (2, entry), by `is_row`."""

    def __init__(self, program: DispatchProgram) -> None:
        self._program, self._highs, self._terms = program, program.load(), program.terms()
        self._bounds: dict[bool, np.ndarray] = {}

    def touch(self, scenario: int, values: np.ndarray, binary: np.ndarray) -> bool:
        """Keep the bounds that these best values touch. False if the solver does not find them best."""
        program, (rows, columns, weights) = self._program, self._terms
        sums = np.bincount(rows, weights * values[columns], program.rows.count)
        for is_row, amounts, bounds in ((True, sums, program.row_bounds), (False, values, program.column_bounds)):
            room = (bounds[:, scenario] - amounts) * [[-1], [1]]
            self._bounds[is_row] = np.where(room <= TOUCHING * (1 + np.abs(amounts)), 0.0, [[-INFINITY], [INFINITY]])
        costs = program.costs[scenario]
        self._bounds[False][:, program.sides.columns[binary]] = 0.0
        for is_row, bounds in self._bounds.items():
            self._set(is_row, np.arange(bounds.shape[1]), bounds)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        return self._run()

    def slope(self, moves: np.ndarray) -> float:
        self._move(moves, 1.0)
        slope = self._highs.getObjectiveValue() if self._run() else np.nan
        self._move(moves, 0.0)
        return slope

    def shared_slopes(self, groups: list[np.ndarray]) -> list[np.ndarray]:
        """By group and period, from the duals of as many groups' moves as can be made at once; at worst, of none."""
        self._move(np.concatenate(groups), 1.0)
        solution = self._highs.getSolution() if self._run() else None
        self._move(np.concatenate(groups), 0.0)
        if solution is None and (half := len(groups) // 2):
            return self.shared_slopes(groups[:half]) + self.shared_slopes(groups[half:])
        solution, periods = solution or (self._highs.getSolution() if self._run() else None), len(self._program.periods)
        if solution is None:
            return [np.full(periods, np.nan)]
        duals = np.append(np.minimum(solution.col_dual, 0.0), solution.row_dual)
        places = (moves["place"] + moves["is_row"] * self._program.columns.count for moves in groups)
        return [
            np.bincount(one["period"], duals[at] * one["by"], periods) for one, at in zip(groups, places, strict=True)
        ]

    def _move(self, moves: np.ndarray, share: float) -> None:
        for is_row, bounds in self._bounds.items():
            if len(some := moves[moves["is_row"] == is_row]):
                places, position = np.unique(some["place"], return_inverse=True)
                self._set(
                    is_row, places, bounds[:, places] + share * np.bincount(position, some["by"]) * [[is_row], [1]]
                )

    def _set(self, is_row: bool, places: np.ndarray, bounds: np.ndarray) -> None:
        change = self._highs.changeRowsBounds if is_row else self._highs.changeColsBounds
        change(len(places), places.astype(np.int32), *np.ascontiguousarray(bounds))

    def _run(self) -> bool:
        self._highs.run()
        if self._highs.getModelStatus() not in (
            highspy.HighsModelStatus.kOptimal,
            highspy.HighsModelStatus.kInfeasible,
        ):
            self._highs.clearSolver()
            self._highs.run()
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
