"""What each process keeps for the tasks of a unit search, and what each task is told."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from decomposition.dantzig_wolfe.column_generation import ColumnGeneration, Scale
from decomposition.interface import Problem, Search, Solution
from decomposition.settings import Settings
from decomposition.temporal.protocol import Coarse, Horizon, TimeWindow
from decomposition.work import Steps, WorkClock

if TYPE_CHECKING:
    from decomposition.solver.program import Program


@dataclass(frozen=True, eq=False)
class Grouping:
    """The arguments of `Horizon.aggregated`, with a `number` that tells it from earlier ones."""

    number: int
    guiding: int
    proving: int
    plans: tuple[Solution, ...] = ()
    failed: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Brief:
    """What the search has measured so far. Every task gets a copy."""

    scale: Scale
    commitment: int
    """The periods in which the settings give lengths."""
    stake: float
    """The typical cost for the beam search: less than the usual one where little is left to gain, and more where much
    is.
    """

    @property
    def settings(self) -> Settings:
        """Return the settings of the search."""
        return self.scale.settings


class Context:
    """One process's copy of the model. Nothing that it remembers changes the result of a task."""

    def __init__(self, horizon: Horizon, search: Search, problem: Problem | None, coarse: Coarse | None = None) -> None:
        self.horizon, self.search, self.problem, self.clock = horizon, search, problem, WorkClock()
        self.coarse = coarse
        """If the horizon has merged periods: how it stands to the true one."""
        self.blocks, self.periods = horizon.allowed.shape[:2]
        self.paused: dict[int, Steps[Any]] = {}
        """The long computations whose home this process is."""
        self._number, self._windows = -1, dict[Any, TimeWindow]()

    def regroup(self, grouping: Grouping) -> None:
        """Change to this aggregation of the scenarios."""
        if grouping.number != self._number:
            self.aggregation = self.horizon.aggregated(
                grouping.guiding, grouping.proving, grouping.plans, grouping.failed
            )
            self.guide, self._number, self._windows = self.aggregation.guide, grouping.number, {}
            self.drop_paused()

    def drop_paused(self) -> None:
        """End the long computations that are paused here."""
        while self.paused:
            self.paused.popitem()[1].close()

    @cached_property
    def extensive_form(self) -> tuple[Program, int]:
        """Return all scenarios as one program, and how many of its first columns are the first stage."""
        from decomposition.rescaling.matrix import read_matrix
        from decomposition.scenarios import join_scenarios

        assert self.problem
        matrix = read_matrix(join_scenarios(self.problem, self.problem.scenario_names, self.search), "model")
        return matrix.program(), matrix.first_stage

    def guiding(self, brief: Brief, window: TimeWindow | None = None) -> ColumnGeneration:
        """Return column generation for a window of the guide, by default all of it."""
        return ColumnGeneration(window or self.whole(), brief.scale, self.clock, proving=False)

    def proving(self, brief: Brief, cuts: bytes = b"") -> ColumnGeneration:
        """Return column generation for the model that proves bounds, with some pickled cuts."""
        return ColumnGeneration(self.whole(self.aggregation.proof, cuts), brief.scale, self.clock, proving=True)

    def whole(self, model: Horizon | None = None, cuts: bytes = b"") -> TimeWindow:
        """Return all periods of a model, by default the guide, with some pickled cuts."""
        key = (model := model or self.guide), cuts
        if key not in self._windows:
            self._windows[key] = (model.with_cuts(pickle.loads(cuts)) if cuts else model).window(0, self.periods)
        return self._windows[key]
