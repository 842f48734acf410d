"""Improving the best plan by simulated annealing, one window of periods at a time.

A walk may break limits at a price, which rises while it does and falls while it does not. That lets it pass between
plans that only a shortage separates.
"""

from __future__ import annotations

import math

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.branching import drawn_actions, heaviest_actions
from decomposition.branch_price.heuristics.bandit import Bandit
from decomposition.branch_price.protocol import Walk


def annealing(board: Board) -> None:
    root, annealer = board.awaited_root(), Annealer(board)
    if not annealer.margin:
        return
    actions = heaviest_actions(root) if root.covers and board.blocks.periods <= board.blocks.longest_walk else None
    while True:
        if board.search.best:
            annealer.improve()
        elif actions is None:
            board.effort.wait()
        else:
            actions = annealer.seek(actions)


def merges(board: Board) -> None:
    """Where two ranks bettered the same plan, try both changes together."""
    while True:
        while board.outbid is None:
            board.effort.wait()
        (before, own), board.outbid = map(board.blocks.actions, board.outbid), None
        board.offer_changes(before, own)


class Annealer:
    def __init__(self, board: Board) -> None:
        self.board, self.blocks, self.effort = board, board.blocks, board.effort
        self.spent = np.zeros(self.blocks.periods)
        """The work so far on each period."""
        self.prices, self.heats = np.empty(0), Bandit(len(self.effort.heats))
        self.margin = min(math.ceil(self.effort.margin * self.effort.reach), self.blocks.longest_walk // 4)

    def improve(self) -> None:
        board, effort, periods, margin = self.board, self.effort, self.blocks.periods, self.margin
        least, most = effort.window
        length = round(effort.reach * least * (most / least) ** effort.random.random())
        length = min(length, self.blocks.longest_walk - 3 * margin)
        begin, end = self._periods(length) if length + 3 * margin < periods else (0, periods)
        begin, end = begin if begin > margin else 0, end if end < periods - margin else periods
        board.count_try(end - begin + 2 * margin)
        start, cost, way = board.actions, board.search.cost, self.heats.choose(effort.random)
        gap, work = (cost - board.search.bound) / periods, self._work(begin, end, effort.lengths[way])
        heat = float(np.clip(effort.heat_per_gap * gap / effort.period_cost, 0.01, 1.0)) * effort.heats[way]
        walk = self._walk(start, max(begin - margin, 0), min(end + margin, periods))
        before, (last, best) = self._anneal(walk, heat, work) - 1e-6 * effort.period_cost, walk.costs
        if best < before and board.offer_changes(start, walk.best) > board.search.cost:
            board.judge(walk.best)
        if last < min(before, best):  # The plan's own dispatch may keep the limits that the walk's does not.
            board.offer_changes(start, walk.actions)
        self.heats.record(way, min(cost - board.search.cost, effort.period_cost), work)

    def seek(self, actions: np.ndarray) -> np.ndarray:
        """A first plan, from actions that hold none. Returns where the walk ended."""
        walk = self._walk(actions, 0, self.blocks.periods)
        self._anneal(walk, self.effort.heats[0], self._work(0, self.blocks.periods))
        if not (math.isfinite(walk.costs[1]) and self.board.judge(walk.best)):
            self.board.offer(walk.actions)
        return walk.actions

    def _walk(self, actions: np.ndarray, first: int, last: int) -> Walk:
        """The root's columns are its patterns: cheap at the duals, and on a large plant nearly fitting together."""
        patterns = drawn_actions(self.board.awaited_root(), self.effort.patterns, self.effort.random)
        return self.blocks.walk(actions, patterns, first, last, self.margin, self.effort.random)

    def _work(self, begin: int, end: int, length: float = 1.0) -> float:
        least = self.effort.first_visit * len(self.blocks.allowed) * (end - begin) + self.board.team.plan_work
        work = least + length * math.sqrt(least * self.spent[begin:end].sum())
        self.spent[begin:end] += work / (end - begin)
        return work

    def _anneal(self, walk: Walk, heat: float, work: float) -> float:
        """Returns the walk's cost as it began."""
        effort, scale = self.effort, self.effort.period_cost / len(self.blocks.allowed)
        prices = self.prices if len(self.prices) else np.full(walk.limits, effort.first_price)
        stages = int(np.clip(work / effort.shortest_stage, *effort.stages))
        effort.spend(walk.work)
        broken = walk.advance(0.0, np.full(walk.limits, scale * effort.prices[1]), 0.0)
        before = walk.costs[0]
        for progress in np.linspace(0, 1, stages):
            effort.spend(walk.work)
            temperature = scale * heat * effort.cooling**progress * min((1 - progress) / effort.quench, 1)
            if broken is None or (broken := walk.advance(temperature, scale * prices, work / stages)) is None:
                break
            step = effort.price_step
            factors = np.where(broken, 1 + step * (1 + 4 * progress), 1 / (1 + step * (1 - progress)))
            prices = np.clip(prices * factors ** math.sqrt(effort.stages[1] / stages), *effort.prices)
            self.prices = prices if progress < 0.3 else self.prices
        return before

    def _periods(self, length: int) -> tuple[int, int]:
        """Seldom tried ones."""
        return self.board.window(1 / (self.spent + self.effort.first_visit), length, length // 3, 0.3, 2 * length)
