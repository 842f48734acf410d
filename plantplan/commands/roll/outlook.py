"""One more window after a rolled run, planned from the state that its last outcome left. Nothing of it is applied."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from typing import Any

from decomposition import rolling
from decomposition.errors import InputError
from decomposition.interface import Limits, Solution
from plantplan.folder.outlook import Outlook
from sppy_models.plant.case.views import available_periods
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.rolling.ladder import ELASTIC
from sppy_models.plant.rolling.model import Position, RollingPlant


def planned_outlook(
    plant: RollingPlant, position: Position, method: str, limits: Limits, comm: Any, interrupted: Callable[[], bool]
) -> Outlook | None:
    """Return the plan of one more window, or None where the series end or no plan is found. Collective."""
    if available_periods(plant.case) == plant.case.periods:
        return None
    found: list[Outlook] = []

    def keep(window: rolling.Window, outlook: Outlook, _: Position | None) -> None:
        found.extend([] if window.cut_short else [outlook])

    try:
        rolling.roll(_OneWindow(plant), position, method, limits, comm, on_window=keep, interrupted=interrupted)
    except InputError:  # In periods past the run's own, which must not cost it its results.
        return None
    return next(iter(found), None)


class _OneWindow:
    """Implements `decomposition.rolling.RollingModel`. Its state is None once the window is planned."""

    def __init__(self, plant: RollingPlant) -> None:
        self._plant, self._applied = copy(plant), plant.case.periods
        self._plant.case = replace(plant.case, periods=self._applied + 1)

    def finished(self, state: Position | None) -> bool:
        return state is None

    def attempts(self, state: Position | None) -> Iterable[rolling.Attempt]:
        return self._plant.attempts(state) if state else ()

    def apply(
        self, state: Position | None, attempt: rolling.Attempt, solution: Solution
    ) -> rolling.Step[Position | None, Outlook] | None:
        """A plan that gives up any of the plant's rules is no order for the next period."""
        assert isinstance(attempt.problem, PlantProblem)
        if ELASTIC in attempt.concession:
            return None
        return rolling.Step(Outlook(attempt.problem.case, solution.plan, self._applied, self._plant.window), None)

    def explain(self, state: Position | None) -> list[str]:
        return []
