"""The shapes of neighbourhoods: which blocks are set free in which periods."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decomposition.branch_price.board import Board
from decomposition.branch_price.branching import shares

Cells = Callable[[Board, np.ndarray], np.ndarray]
"""From the (block, period) first feature of a plan, the cells in which it may change."""


def _everywhere(board: Board, runs: np.ndarray) -> np.ndarray:
    return np.ones_like(runs)


def _near_switches(board: Board, runs: np.ndarray) -> np.ndarray:
    """Runs and rests may move, grow or shrink."""
    switches, free = runs[:, 1:] != runs[:, :-1], np.zeros_like(runs)
    for distance in range(min(board.effort.random.integers(max(board.effort.reach // 4, 2)) + 1, switches.shape[1])):
        free[:, : -1 - distance] |= switches[:, distance:]
        free[:, 1 + distance :] |= switches[:, : switches.shape[1] - distance]
    return free


def _unlike_root(board: Board, runs: np.ndarray) -> np.ndarray:
    root = board.awaited_root()
    if not root.solved:
        return _near_switches(board, runs)
    return abs(shares(board.blocks, root)[:, :, 0] - runs) > board.effort.random.uniform(0.05, 0.4)


class Shape(NamedTuple):
    length: float
    """Of the free periods, in reaches."""
    blocks: float
    """The share of the loose blocks that is free."""
    cells: Cells = _everywhere


SHAPES = (
    Shape(0.7, 1.0),
    Shape(1.3, 1.0),
    Shape(2.0, 1.0, _near_switches),
    Shape(2.0, 1.0, _unlike_root),
    Shape(1.5, 0.55),
    Shape(2.5, 0.3),
    Shape(2.2, 1.0),
)
