"""A plan as a relaxation sees it, from which any stretch of it can be cut out."""

from __future__ import annotations

from typing import Any

import numpy as np

from decomposition.branch_price.branching import only
from decomposition.branch_price.relaxation import Relaxation


class Anchor:
    """`duals` are a first guess. The anchor is of no use unless it is `sound`."""

    def __init__(self, whole: Relaxation, actions: np.ndarray, duals: np.ndarray | None) -> None:
        self.whole, self.actions, effort = whole, actions, whole.effort
        self.node = whole.new_node(whole.blocks.initial_state, duals, only(whole.blocks, actions))
        self._solution = whole.solve(self.node, effort.member_tolerance * effort.stake / 4)
        self.sound = self._solution is not None and self.node.bound < np.inf

    def cut(self, first: int, last: int) -> tuple[Relaxation, Any]:
        """The relaxation of a stretch after which the plan goes on, and the state that the plan leaves before it."""
        assert self._solution
        whole, node, effort = self.whole, self.node, self.whole.effort
        (columns, proposal), outlook, state = self._solution, None, node.state
        if first:
            state = whole.stretch.state_after(state, first, columns, *proposal[:3])
        if last < whole.last:
            outlooks, work = whole.stretch.outlooks(node.state, node.duals, node.allowed, [last], effort.labels)
            outlook = outlooks[last]
            effort.spend(work)
        return Relaxation(whole.blocks, whole.blocks.stretch(first, last, outlook), effort, proving=False), state
