"""Compile the kernels before a search's clock runs. They are cached on disk, so that happens once per installation."""

from __future__ import annotations

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from decomposition import compile_time
from decomposition.dantzig_wolfe.column_generation import ColumnGeneration, Scale
from decomposition.dantzig_wolfe.master import unmet
from decomposition.dantzig_wolfe.protocol import Columns, Mixture
from decomposition.interface import Search
from decomposition.kernels import are_compiled
from decomposition.mpi import from_all, wait_for_all
from decomposition.parallel import end_copy, in_a_copy, usable_cores
from decomposition.settings import Settings
from decomposition.temporal.protocol import Horizon, Span, TimeWindow
from decomposition.work import WorkClock

_warm: set[type] = set()


def warm_up(horizon: Horizon, search: Search) -> None:
    """Compile the kernels if need be. Two processes do a half each, and all then load them. All ranks call this."""
    comm, started = search.comm, time.monotonic()
    if all(from_all(comm, type(horizon) in _warm or are_compiled())):
        _warm.add(type(horizon))
        return
    if comm.rank == 0:
        logging.getLogger(__name__).info("Compiling the unit decomposition, once for this installation...")
    window = horizon.window(0, 1)
    relaxation = ColumnGeneration(window, Scale(Settings(), horizon.typical_cost, 1), WorkClock(), proving=True)
    halves = partial(_warm_master, relaxation, window), partial(_warm_others, relaxation, horizon)
    if comm.size == 1:
        with _meanwhile(halves[1]):
            halves[0]()
        halves[1]()
    elif comm.rank < len(halves):
        halves[comm.rank]()
    wait_for_all(comm)
    _warm.add(type(horizon))
    compile_time.add(seconds := time.monotonic() - started)
    search.started += seconds


@contextmanager
def _meanwhile(job: Callable[[], None]) -> Iterator[None]:
    """Do a job in a copy of this process, where that is safe and there is a core for it. It may fail."""
    child = None
    if sys.platform == "linux" and usable_cores() > 1:
        with suppress(OSError):
            child = in_a_copy(job)
    try:
        yield
        if child:
            with suppress(ChildProcessError):
                os.waitpid(child, 0)
            child = None
    finally:
        if child:
            end_copy(child)


def _warm_master(relaxation: ColumnGeneration, window: TimeWindow) -> None:
    node, blocks, cost = relaxation.new_node(), relaxation.all_blocks, relaxation.scale.cost
    node.add(Columns(blocks, np.zeros((len(blocks), 1), np.int32), 0 * blocks))
    mixture = Mixture(node.columns, *relaxation.solve_master(node, 1.0, cost, cost)[:3])
    unmet(window.rows.variables, mixture.values, window.rows.right_side)
    relaxation.lagrangian(node, node.duals, node.weights)
    window.state_after(1, mixture)


def _warm_others(relaxation: ColumnGeneration, horizon: Horizon) -> None:
    relaxation.evaluate(relaxation.new_node())
    actions = np.zeros(horizon.allowed.shape[:2], np.int64)
    search = horizon.local_search(actions, actions[:, None, :1], Span(0, 0, 1, 1), np.random.default_rng(0))
    search.advance(0.0, np.ones(search.limits), 0.0)
