"""Compile the kernels before a search's clock runs. They are cached on disk, so that happens once per installation."""

from __future__ import annotations

import logging
import time

import numpy as np
from numba.core import event

from decomposition.branch_price.effort import Effort
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Relaxation
from decomposition.interface import Search
from decomposition.mpi import from_all

_warm: set[type] = set()


class _Notice(event.Listener):
    def __init__(self, speaks: bool) -> None:
        self.speaks, self.compiled = speaks, False

    def on_start(self, _: object) -> None:
        if self.speaks and not self.compiled:
            logging.getLogger(__name__).info("Compiling the unit decomposition, once for this installation...")
        self.compiled = True

    def on_end(self, _: object) -> None:
        pass


def warm_up(blocks: Blocks, search: Search) -> None:
    """Collective. Two ranks compile a half each while the others wait; all then load from the cache."""
    comm = search.comm
    if all(from_all(comm, type(blocks) in _warm)):
        return
    started, notice = time.monotonic(), _Notice(comm.rank == 0)
    relaxation = Relaxation(blocks, blocks.stretch(0, 1), Effort(), proving=True)
    with event.install_listener("numba:compile", notice):
        for job in (_warm_master, _warm_pricing)[comm.rank :: comm.size]:
            job(relaxation)
    if any(from_all(comm, notice.compiled)):
        search.started += time.monotonic() - started
    _warm.add(type(blocks))


def _warm_master(relaxation: Relaxation) -> None:
    node = relaxation.new_node(relaxation.blocks.initial_state)
    node.add(np.array([[block, 0, 0] for block in relaxation.all_blocks], np.int32))
    right_side, size = relaxation.stretch.right_side(node.state), relaxation.blocks.period_cost
    relaxation.activate(node, relaxation.propose(node, right_side, 1.0, size, size), right_side)


def _warm_pricing(relaxation: Relaxation) -> None:
    relaxation.evaluate(relaxation.new_node(relaxation.blocks.initial_state))
