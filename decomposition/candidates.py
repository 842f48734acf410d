"""Where the scenario methods get their plans."""

from __future__ import annotations

import hashlib
import time

import numpy as np

from decomposition.interface import Problem, Search
from decomposition.methods import pool

FIRST_PLAN_SHARE = 0.3
FIRST_PLAN_SECONDS = 180.0


class Candidates:
    """Evaluates each first stage once, in all scenarios, and offers the feasible ones to the search."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self._problem = problem
        self._search = search
        self._seen: set[bytes] = set()
        self._duration = 0.0

    def is_new(self, first_stage: np.ndarray) -> bool:
        return _digest(first_stage) not in self._seen

    @property
    def late(self) -> bool:
        """Another evaluation would hardly finish in time."""
        return self._search.remaining <= self._duration

    def offer(self, first_stage: np.ndarray) -> None:
        """Evaluate, unless it is late and there is a plan already."""
        if self._search.best is None or not self.late:
            self.insist(first_stage)

    def insist(self, first_stage: np.ndarray) -> None:
        """Evaluate, however late it is."""
        if self.is_new(first_stage):
            self._seen.add(_digest(first_stage))
            started = time.monotonic()
            self._search.offer(self._problem.evaluate(first_stage))
            self._duration = time.monotonic() - started


def _digest(first_stage: np.ndarray) -> bytes:
    return hashlib.blake2b(first_stage.tobytes(), digest_size=16).digest()


def seek_first_plan(problem: Problem, search: Search) -> bool:
    """Ask the block search for a quick plan, where the problem has blocks; say if that ends the search. Collective."""
    if hasattr(problem, "blocks"):
        from decomposition.branch_price import first_plan

        first_plan(problem, search, min(FIRST_PLAN_SHARE * search.limits.seconds, FIRST_PLAN_SECONDS))
    return pool(search)
