"""Where the scenario methods get their plans."""

from __future__ import annotations

import hashlib
import time
from typing import Any

import numpy as np

from decomposition.interface import Problem, Search
from decomposition.mpi import from_all, on_all
from decomposition.scenario_problem.problem import Rescaled

MOST_WAITING = 3


class Candidates:
    """Evaluates each first stage once, in all scenarios, and offers the feasible ones to the search.

    A `Rescaled` problem can cost some of its scenarios alone, so the ranks of a `team` each cost their own. First
    stages then wait for `settle`.
    """

    def __init__(self, problem: Problem, search: Search, team: Any = None) -> None:
        self._problem: Any = problem
        self._search = search
        self._team: Any = team if team is not None and team.size > 1 and isinstance(problem, Rescaled) else None
        self._seen: set[bytes] = set()
        self._waiting: list[tuple[np.ndarray, str | None]] = []
        self._duration = 0.0
        self.source: str | None = None
        """What the next first stages come from."""

    def is_new(self, first_stage: np.ndarray) -> bool:
        """Tell whether this first stage has not been evaluated yet."""
        return _digest(first_stage) not in self._seen

    @property
    def late(self) -> bool:
        """Tell whether another evaluation would hardly finish in time."""
        return self._search.remaining <= self._duration

    def offer(self, first_stage: np.ndarray) -> None:
        """Evaluate, unless it is late and there is a plan already."""
        if self._search.best is None or not self.late:
            self.insist(first_stage)

    def insist(self, first_stage: np.ndarray) -> None:
        """Evaluate, however late it is."""
        if self._team is not None:
            others = [each for each in self._waiting if not np.array_equal(each[0], first_stage)]
            self._waiting = [(first_stage, self.source), *others][:MOST_WAITING]
        elif self.is_new(first_stage):
            self._seen.add(_digest(first_stage))
            started = time.monotonic()
            self._search.offer(self._problem.evaluate(first_stage), self.source)
            self._duration = time.monotonic() - started

    def settle(self) -> None:
        """Evaluate those that wait on any rank, the latest first. Collective within the team."""
        if self._team is None:
            return
        team, search, waiting, self._waiting = self._team, self._search, self._waiting, []
        fresh = {_digest(each[0]): each for own in from_all(team, waiting) for each in own if self.is_new(each[0])}
        for number, (digest, (first_stage, source)) in enumerate(fresh.items()):
            if number and any(from_all(team, search.best is not None and (self.late or search.proven))):
                return
            self._seen.add(digest)
            self._evaluate_together(first_stage, source)

    def _may_give_up(self) -> bool:
        return self._search.best is not None and self._search.remaining <= 0

    def _evaluate_together(self, first_stage: np.ndarray, source: str | None) -> None:
        team, problem, started = self._team, self._problem, time.monotonic()
        own = problem.scenario_names[team.rank :: team.size]
        parts = from_all(team, on_all(team, lambda: problem.recourse(first_stage, own, self._may_give_up)))
        if all(part is not None for part in parts):
            self._search.offer(problem.solution(first_stage, parts), source)
            self._duration = time.monotonic() - started


def _digest(first_stage: np.ndarray) -> bytes:
    return hashlib.blake2b(first_stage.tobytes(), digest_size=16).digest()
