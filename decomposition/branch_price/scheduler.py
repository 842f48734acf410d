"""Runs jobs in rounds of equal work, after each of which the ranks meet.

Nothing that a job does depends on a limit or on the time, and a round that a limit cuts short is dropped. So the same
work gives the same plan and bound, whichever limit ended the run.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextvars import Context
from typing import Any, NamedTuple

from greenlet import greenlet

from decomposition.branch_price.board import Board
from decomposition.branch_price.effort import TASK
from decomposition.branch_price.tree import Standing, Tree
from decomposition.interface import Search, Solution
from decomposition.mpi import from_all

TICKS = 1000
"""A round ends on a whole number of these to the unit of work, which can be written down exactly."""
SERIAL = ("bounding", "cutting")


class Job:
    """A function that runs until it pauses. `share` is its usual part of the work."""

    def __init__(self, name: str, function: Callable[[], object], share: float) -> None:
        self.name, self.share = name, share
        self.spent = self.due = self._gain = self._lately = 0.0
        self.begin(function)

    def begin(self, function: Callable[[], object]) -> None:
        self._run, self.idle = greenlet(function), False
        self._run.gr_context = Context()
        self._run.gr_context.run(TASK.set, self.name)

    @property
    def over(self) -> bool:
        return bool(self._run.dead)

    @property
    def task(self) -> str:
        return self.name if self.over else self._run.gr_context[TASK]

    @property
    def rate(self) -> float:
        """What it has lately taken off the gap, per unit of work."""
        return self._gain / self._lately if self._lately else 0.0

    def resume(self) -> None:
        """It is left `idle` if it has nothing more to do in this round."""
        self.idle = bool(self._run.switch()) or self.over

    def record(self, work: float, gain: float) -> None:
        self.spent += work
        fading = math.exp(-4 * work / self.spent) if work else 1.0
        self._gain, self._lately = self._gain * fading + gain, self._lately * fading + work

    def end(self) -> None:
        self._run.throw()


class _Report(NamedTuple):
    work: float
    late: bool
    busy: bool
    cost: float
    bound: float
    posts: dict[Any, Any]
    asked: list[Any]
    tree: Standing


class Scheduler:
    """The first job is the proof's."""

    def __init__(self, search: Search, board: Board, tree: Tree, jobs: Sequence[Job]) -> None:
        self.search, self.board, self.tree, self.jobs, self.effort = search, board, tree, jobs, board.effort
        self._now = 0.0
        self._asked: list[list[Any]] = []

    def run(self, until: Callable[[], bool]) -> bool:
        """Collective. Returns whether the search is over, and not merely stopped by `until`."""
        try:
            while not until():
                if not self._round():
                    return True
            return False
        finally:
            self.effort.pause_at, self.effort.late = math.inf, lambda: False
            for job in self.jobs:
                job.end()
            self.search.statistics |= self.effort.ledger

    def _round(self) -> bool:
        """Returns whether to go on. The first is always completed, so that there is a bound."""
        search, draft, effort, board = self.search, self.board.search, self.effort, self.board
        first, began, before = search.work is None, effort.work, draft.best
        length = min(max(began / effort.rounds_so_far, effort.shortest_round), effort.longest_round)
        effort.late = lambda: not first and (effort.work > search.limits.work or search.remaining <= 0)
        board.team.answer(self._asked)
        self._work(effort.work + length)
        own = (
            effort.work,
            effort.late(),
            effort.work > began or bool(board.posts or board.team.asked) or self.tree.waiting,
            draft.cost,
            draft.bound,
        )
        reports = from_all(board.comm, _Report(*own, board.posts, board.team.asked, self.tree.standing()))
        effort.work = math.floor(max(report.work for report in reports) * TICKS + 1) / TICKS
        self._pool([report.cost for report in reports], before)
        if not first and (effort.work > search.limits.work or any(report.late for report in reports)):
            if search.best is None and search.offer(draft.best):
                search.work = effort.work
            return False
        board.posts, self._asked = {}, [report.asked for report in reports]
        for report in reports:
            board.shared |= report.posts
            draft.prove(report.bound)
        gap, proven = self._gap(), self.tree.bound
        self.tree.exchange([report.tree for report in reports])
        # The tree is credited also while cuts hold a better bound, which it may overtake.
        gain = min((self.tree.bound - proven) / gap, 1.0) if self.tree.bound > proven and 0 < gap < math.inf else 0.0
        self.jobs[0].record(0.0, gain / board.comm.size)
        growing = any(report.tree.open for report in reports)
        if "cuts" in board.shared and growing and all(report.tree.growing for report in reports):
            self.jobs[0].end()
            self.jobs[0].begin(self.tree.transplant(*board.shared.pop("cuts")))
        search.work, search.statistics["nodes"] = effort.work, sum(report.tree.nodes for report in reports)
        if board.passed:
            search.statistics.setdefault("first_pass_work", effort.work)
        search.offer(draft.best)
        search.prove(draft.bound)
        return growing and any(report.busy for report in reports) and not search.proven

    def _work(self, until: float) -> None:
        """Give turns to the job that is furthest behind its share, which is the larger the better it has paid."""
        effort, draft, turn = self.effort, self.board.search, (until - self.effort.work) / 4
        ready = [job for job in self.jobs if not job.over]
        while ready and effort.work < until and not effort.late() and not draft.proven:
            job = min(ready, key=lambda job: max(job.due, self._now))
            began, gap, effort.pause_at = effort.work, self._gap(), min(until, effort.work + turn)
            job.resume()
            if job.idle:
                ready.remove(job)
            job.record(work := effort.work - began, self._gain(gap))
            # An idle job sets no standard: beside a cheap success of its, all others would look alike.
            best = max(other.rate for other in self.jobs if not other.idle or other is job)
            slight = effort.slight_gain / effort.work
            hope = min(effort.tree_gain * effort.period_cost / (gap or math.inf), 1.0) if job is self.jobs[0] else 1.0
            paying = max((job.rate + slight * hope) / (best + slight), effort.least_share)
            share = job.share * paying if self.board.passed else effort.opening_shares.get(job.name, job.share)
            # What one rank does for all gets as much work as if all had their share of it.
            share *= self.board.comm.size if job.task in SERIAL else 1
            self._now = max(job.due, self._now)
            job.due = self._now + work / share

    def _gap(self) -> float:
        return self.board.search.cost - self.board.search.bound if self.board.passed else math.inf

    def _gain(self, gap: float) -> float:
        """The share of this earlier gap that is gone."""
        return 1 - self._gap() / gap if 0 < gap < math.inf else 0.0

    def _pool(self, costs: list[float], before: Solution | None) -> None:
        board, draft = self.board, self.board.search
        if min(costs) < (before.cost if before else math.inf) and board.comm.size > 1:
            own, winner = draft.best, costs.index(min(costs))
            draft.best = board.comm.bcast(own if board.comm.rank == winner else None, root=winner)
            if before and own and own is not before and board.comm.rank != winner:
                board.outbid = before, own
