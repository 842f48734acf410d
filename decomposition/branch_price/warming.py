"""Compile the kernels before a search's clock runs. They are cached on disk, so that happens once per installation."""

from __future__ import annotations

import logging
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from decomposition import compile_time
from decomposition.branch_price.compiled import are_compiled
from decomposition.branch_price.effort import Effort
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Relaxation
from decomposition.interface import Search
from decomposition.mpi import from_all, wait_for_all

_warm: set[type] = set()


def warm_up(blocks: Blocks, search: Search) -> None:
    """Collective. Two processes compile a half each while any others wait; all then load from the cache."""
    comm, started = search.comm, time.monotonic()
    if all(from_all(comm, type(blocks) in _warm or are_compiled())):
        _warm.add(type(blocks))
        return
    if comm.rank == 0:
        logging.getLogger(__name__).info("Compiling the unit decomposition, once for this installation...")
    relaxation = Relaxation(blocks, blocks.stretch(0, 1), Effort(), proving=True)
    halves = partial(_warm_master, relaxation), partial(_warm_others, relaxation)
    if comm.size == 1:
        with _meanwhile(halves[1]):
            halves[0]()
        halves[1]()
    elif comm.rank < len(halves):
        halves[comm.rank]()
    wait_for_all(comm)
    _warm.add(type(blocks))
    compile_time.add(seconds := time.monotonic() - started)
    search.started += seconds


@contextmanager
def _meanwhile(job: Callable[[], None]) -> Iterator[None]:
    """Do a job in a copy of this process, where that is safe and there is a core for it. It may fail."""
    child = None
    if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1:
        with warnings.catch_warnings(action="ignore"), suppress(OSError):
            child = os.fork()
    if child == 0:
        try:
            os.closerange(0, os.sysconf("SC_OPEN_MAX"))  # Lest it outlive its parent with a lock or a pipe.
            job()
        finally:
            os._exit(0)
    try:
        yield
    except BaseException:
        if child:
            os.kill(child, signal.SIGKILL)
        raise
    finally:
        if child:
            with suppress(ChildProcessError):
                os.waitpid(child, 0)


def _warm_master(relaxation: Relaxation) -> None:
    node = relaxation.new_node(relaxation.blocks.initial_state)
    node.add(np.array([[block, 0, 0] for block in relaxation.all_blocks], np.int32))
    right_side, size = relaxation.stretch.right_side(node.state), relaxation.blocks.period_cost
    relaxation.activate(node, relaxation.propose(node, right_side, 1.0, size, size), right_side)


def _warm_others(relaxation: Relaxation) -> None:
    blocks = relaxation.blocks
    relaxation.evaluate(relaxation.new_node(blocks.initial_state))
    actions = np.zeros(blocks.allowed.shape[:2], np.int64)
    walk = blocks.walk(actions, actions[:, None], 0, 1, 0, relaxation.effort.random)
    walk.advance(0.0, np.ones(walk.limits), 0.0)
