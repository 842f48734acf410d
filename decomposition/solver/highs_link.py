"""Pyomo's link to HiGHS, made to notice what HiGHS turns down. Its private parts are used only here."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.contrib.solver.solvers.highs import Highs

from decomposition.errors import UnsupportedError
from decomposition.solver.components import refuse_nonlinear, refuse_untaken

PLACE = "solver: HiGHS"
CONSTRAINTS_AT_ONCE = 2000
# HiGHS refuses a whole batch of rows for one large coefficient, and drops small ones. Pyomo ignores both.
LARGE, SMALL, SMALLEST, INFINITE = 1e15, 1e-9, 1e-12, 1e20
NEGLIGIBLE = 1e-7
"""A term that never reaches this share of its row's largest coefficient is within the row's tolerance."""


class _Abandoned(Exception):
    pass


class _Unfit(Exception):
    """The arguments are a row's index and the number in it that HiGHS does not take."""


class _Vigilant(highspy.Highs):
    def __init__(self) -> None:
        super().__init__()
        self.setOptionValue("output_flag", False)
        self.setOptionValue("infinite_cost", math.inf)

    def addRows(self, *arguments: Any) -> Any:
        count, lower, upper, _, starts, columns, values = arguments
        first, sizes = self.getNumRow(), np.abs(values)
        for at in np.flatnonzero(~(sizes < LARGE) | ((sizes > 0) & (sizes <= SMALL))):
            row = int(np.searchsorted(starts, at, side="right")) - 1
            largest = sizes[starts[row] : starts[row + 1] if row + 1 < count else None].max()
            self._admit(first + row, int(columns[at]), values[at], largest)
        for row in np.flatnonzero(~(lower < INFINITE) | ~(upper > -INFINITE)).tolist():
            raise _Unfit(first + row, upper[row] if lower[row] < INFINITE else lower[row])
        return _accepted(super().addRows(*arguments), "constraints")

    def changeCoeff(self, row: int, column: int, value: float) -> Any:  # type: ignore[override]
        if value and not SMALL < abs(value) < LARGE:
            self._admit(row, column, value, np.abs(self.getRowEntries(row)[2]).max(initial=abs(value)))
        return _accepted(super().changeCoeff(row, column, value), "coefficients")

    def changeRowBounds(self, *arguments: Any) -> Any:
        return _accepted(super().changeRowBounds(*arguments), "limits of constraints")

    def addVars(self, *arguments: Any) -> Any:
        return _accepted(super().addVars(*arguments), "bounds of variables")

    def changeColsBounds(self, *arguments: Any) -> Any:
        return _accepted(super().changeColsBounds(*arguments), "bounds of variables")

    def _admit(self, row: int, column: int, value: float, largest: float) -> None:
        if not abs(value) < LARGE:
            raise _Unfit(row, value)
        reach = max(map(abs, self.getCol(column)[2:4]))
        if abs(value) > SMALLEST and abs(value) * reach > NEGLIGIBLE * largest:
            self.setOptionValue("small_matrix_value", SMALLEST)
        elif abs(value) * (reach if reach < INFINITE else 1 / NEGLIGIBLE) > NEGLIGIBLE * largest:
            raise _Unfit(row, value)


def _accepted(status: Any, what: str) -> Any:
    if status == highspy.HighsStatus.kError:
        raise UnsupportedError(f"{PLACE} refused some {what}; each must be a number under {INFINITE:g} in size")
    return status


class Link(Highs):
    """It can give up while it copies a large model."""

    stop: Callable[[], bool]

    @property
    def highs(self) -> Any:
        """Return the HiGHS instance that holds the model."""
        return self._solver_model

    def add_block(self, block: Any) -> None:
        """Load a block into HiGHS."""
        self._solver_model = _Vigilant()
        super().add_block(block)

    def add_constraints(self, cons: list[Any]) -> None:
        """Load constraints a part at a time, so that loading can be stopped."""
        for first in range(0, len(cons), CONSTRAINTS_AT_ONCE):
            if first and self.stop():
                raise _Abandoned
            super().add_constraints(cons[first : first + CONSTRAINTS_AT_ONCE])

    def integers(self) -> int:
        """Return the number of integer variables."""
        return sum(variable.is_integer() for variable, *_ in self._vars.values())

    def columns(self, variables: Sequence[Any]) -> list[int | None]:
        """Return each variable's column in HiGHS, or None if it has none."""
        return [self._pyomo_var_to_solver_var_map.get(id(variable)) for variable in variables]

    def rows(self, constraints: Sequence[Any]) -> list[int]:
        """Return each constraint's row in HiGHS."""
        return [self._pyomo_con_to_solver_con_map[constraint] for constraint in constraints]

    def constraint(self, row: int) -> Any:
        """Return the constraint of a row in HiGHS."""
        return self._solver_con_to_pyomo_con_map[row]

    def load(self, solution: list[float]) -> list[Any]:
        """Give the free variables their values, and return them."""
        loaded = []
        for key, column in self._pyomo_var_to_solver_var_map.items():
            if not (variable := self._vars[key][0]).fixed:
                variable.set_value(solution[column], skip_validation=True)
                loaded.append(variable)
        return loaded


def linked(model: Any, link: Link | None, stop: Callable[[], bool], *, fixed_as_numbers: bool = False) -> Link | None:
    """Return the link brought up to date, or a new one; None if told to stop first.

    Fixed variables stay columns, which is quicker when they change, unless a product is linear only without them.
    """
    refuse_untaken(model, PLACE, sets=False)
    fixed = [variable for variable in model.component_data_objects(pyo.Var) if variable.fixed]
    fresh, link = link is None, link or Link(treat_fixed_vars_as_params=fixed_as_numbers)
    link.stop = stop
    try:
        try:
            link.set_instance(model) if fresh else link.update()
        finally:  # Pyomo frees them for a moment, and an error would leave them so.
            for variable in fixed:
                variable.fixed = True
        if link.highs.getHessianNumNz() and fixed and fresh and not fixed_as_numbers:
            return linked(model, None, stop, fixed_as_numbers=True)
    except _Abandoned:
        return None
    except _Unfit as unfit:
        row, number = unfit.args
        raise UnsupportedError(
            f"{PLACE} does not take the number {number:g} in the constraint {link.constraint(row).name}; "
            f"change units or lower a big M, so that coefficients lie between {SMALL:g} and {LARGE:g}"
        ) from None
    except IncompatibleModelError as error:
        if fixed and not fixed_as_numbers:
            return linked(model, None, stop, fixed_as_numbers=True)
        refuse_nonlinear(list(model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)), PLACE)
        raise UnsupportedError(f"solver: {error}; choose another solver") from error
    return link
