"""Branching on one integer variable of one block, and the pseudo-costs that choose it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from decomposition.dantzig_wolfe.column_generation import Scale
from decomposition.dantzig_wolfe.protocol import Bounds


class Choice(NamedTuple):
    """The variable that a node is split on."""

    block: int
    variable: int


class Observation(NamedTuple):
    """What one child of a branching gained, and how far it `moved` the variable."""

    choice: Choice
    up: bool
    moved: float
    gain: float


def fractional_part(mean: np.ndarray, tolerance: float) -> np.ndarray:
    """Return how far each value is from a whole number, or zero if that is within the tolerance."""
    distance = abs(mean - np.round(mean))
    return np.where(distance > tolerance, distance, 0.0)


def branched(bounds: Bounds, choice: Choice, value: float, up: bool) -> Bounds:
    """Return the bounds of one side of a branching at a value, which may be whole or at an end of its range."""
    below = min(max(math.floor(value), bounds.lower[choice]), bounds.upper[choice] - 1)
    changed = (bounds.lower if up else bounds.upper).copy()
    changed[choice] = below + up
    return Bounds(changed, bounds.upper) if up else Bounds(bounds.lower, changed)


class PseudoCosts:
    """What branching on each (block, variable) has gained, per unit that it moved the variable down and up."""

    def __init__(self, shape: tuple[int, ...], scale: Scale) -> None:
        self.scale, (self.gains, self.counts) = scale, np.zeros((2, 2, *shape), np.float32)
        self.trials = scale.settings.strong_branching
        """The most candidates that are tried to choose one branching."""
        self.reliability = 1
        """How often both sides of a choice must have been seen before its pseudo-costs are trusted."""

    def least_trials(self, depth: int) -> int:
        """Return how many candidates strong branching tries at this depth, even if their pseudo-costs are known."""
        return 0

    def record(self, seen: Observation) -> None:
        """Learn from one child."""
        self.gains[int(seen.up)][seen.choice] += seen.gain / max(seen.moved, self.scale.settings.integrality_tolerance)
        self.counts[int(seen.up)][seen.choice] += 1

    def tried(self, choice: Choice) -> bool:
        """Tell whether both sides of the choice have been seen often enough."""
        return bool(self.counts[:, choice.block, choice.variable].min() >= self.reliability)

    def scores(self, fraction: np.ndarray, candidates: np.ndarray, floor: float) -> np.ndarray:
        """Return the product of the gains expected on both sides of each (block, variable), or -1 if it is no
        candidate.
        """
        rate = self.rates(fraction, floor)
        return np.where(candidates, (rate[0] * fraction + floor) * (rate[1] * (1 - fraction) + floor), -1.0)

    def rates(self, fraction: np.ndarray, floor: float) -> np.ndarray:
        """Return the expected gain per unit by (side, block, variable).

        A variable not yet tried has the mean of all.
        """
        usual = (self.gains.sum(axis=(1, 2), keepdims=True) + floor) / (self.counts.sum(axis=(1, 2), keepdims=True) + 1)
        return np.where(self.counts > 0, self.gains / np.maximum(self.counts, 1), usual)
