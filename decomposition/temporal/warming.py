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
    halves = partial(_warm_relaxation, relaxation), partial(_warm_local_search, window, horizon)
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


def _any_columns(blocks: int) -> Columns:
    return Columns(np.arange(blocks), np.zeros((blocks, 1), np.int32), np.zeros(blocks, np.int64))


def _warm_relaxation(relaxation: ColumnGeneration) -> None:
    relaxation.evaluate(relaxation.new_node())
    node, cost, rows = relaxation.new_node(), relaxation.scale.cost, relaxation.rows
    node.add(_any_columns(len(relaxation.all_blocks)))
    unmet(rows.variables, relaxation.solve_master(node, 1.0, cost, cost).values, rows.right_side)


def _warm_local_search(window: TimeWindow, horizon: Horizon) -> None:
    """Columns are written first, so that the other half finds that kernel in the cache when it comes to the master."""
    columns, rows = _any_columns(len(horizon.allowed)), window.rows
    amounts = 0 * window.coefficients(columns, np.arange(len(rows.scale))).continuous.width
    window.state_after(1, Mixture(columns, np.ones(len(columns.block)), amounts, 0 * rows.variables.width))
    actions = np.zeros(horizon.allowed.shape[:2], np.int64)
    search = horizon.local_search(actions, actions[:, None, :1], Span(0, 0, 1, 1), np.random.default_rng(0))
    search.advance(0.0, np.ones(search.limits), 0.0)
