"""Ranks that share out the scenarios. Each keeps only its own, and finds their recourse for the plans of all."""

from __future__ import annotations

from typing import Any

import numpy as np

from decomposition.branch_price.effort import Effort
from decomposition.branch_price.protocol import Blocks
from decomposition.interface import Recourse
from decomposition.mpi import wait_for_all


class Team:
    """Where there are few scenarios for each rank, the ranks form several teams, down to one rank each."""

    def __init__(self, blocks: Blocks, effort: Effort, comm: Any) -> None:
        self._blocks, self._effort, self._comm = blocks, effort, comm
        teams = -(-comm.size // max(blocks.scenarios // effort.least_scenarios, 1))
        self._ranks = [rank for rank in range(comm.size) if rank * teams // comm.size == comm.rank * teams // comm.size]
        at_all, each = blocks.recourse_work
        self._work, self.plan_work = (
            at_all + each * blocks.scenarios / len(self._ranks),
            at_all + each * blocks.scenarios,
        )
        self.asked: list[np.ndarray] = []
        """The actions that this rank's jobs wait for."""
        self._answers: dict[bytes, list[Recourse]] = {}

    def recourse(self, actions: np.ndarray) -> list[Recourse]:
        """In all the shares. The job pauses until the team has met."""
        if len(self._ranks) == 1:
            self._effort.count(self._work)
            return [self._blocks.recourse(actions, 0, 1)]
        actions = actions.astype(np.int32)
        while actions.tobytes() not in self._answers:
            self.asked.append(actions)
            self._effort.wait()
        return self._answers.pop(actions.tobytes())

    def answer(self, asked: list[list[np.ndarray]]) -> None:
        """Collective. Do this rank's share of what each rank has asked for, as long as there is time."""
        comm, effort = self._comm, self._effort
        self.asked = []
        if not any(asked):
            return
        shares: list[dict[bytes, Recourse]] = [{} for _ in asked]
        for rank in self._ranks:
            for actions in asked[rank]:
                if actions.tobytes() not in shares[rank] and not effort.late():
                    own = self._blocks.recourse(actions, self._ranks.index(comm.rank), len(self._ranks))
                    shares[rank][actions.tobytes()] = own
                    effort.count(self._work)
        wait_for_all(comm)
        received = comm.alltoall(shares)
        parts = [received[rank] for rank in self._ranks]
        self._answers |= {key: [one[key] for one in parts] for key in parts[0] if all(key in one for one in parts)}
