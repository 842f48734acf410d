"""Branching: whether a block's action in a period lies in one of its features, a set of actions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from decomposition.branch_price.effort import Effort
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node

WHOLE = 0.04
"""A share this close to 0 or 1 counts as decided."""


class Choice(NamedTuple):
    block: int
    period: int
    feature: int


def _owned(node: Node) -> np.ndarray:
    """(block, column)"""
    return node.columns[:, 0] == np.arange(len(node.allowed))[:, None]


def shares(blocks: Blocks, node: Node) -> np.ndarray:
    """(block, period, feature): the weight of the node's columns that have the feature."""
    has = blocks.features.T[node.columns[:, 1:-1]]
    membership = _owned(node) * node.weights
    membership /= membership.sum(axis=1, keepdims=True)
    return (membership @ has.reshape(len(has), -1)).reshape(len(membership), *has.shape[1:])


def undecided(share: np.ndarray) -> np.ndarray:
    """How far each share is from 0 or 1; zero where it counts as decided."""
    distance = np.minimum(share, 1 - share)
    return np.where(distance > WHOLE, distance, 0.0)


def splittable(blocks: Blocks, node: Node) -> np.ndarray:
    """(block, period, feature): allowed actions lie on both sides of the feature."""
    return (node.allowed @ blocks.features.T) & (node.allowed @ ~blocks.features.T)


def child(blocks: Blocks, node: Node, choice: Choice, inside: bool) -> Node:
    allowed, feature = node.allowed.copy(), blocks.features[choice.feature]
    allowed[choice.block, choice.period] &= feature if inside else ~feature
    return node.child(allowed)


def heaviest_actions(node: Node) -> np.ndarray:
    """(block, period): the actions of each block's heaviest column."""
    return node.columns[np.argmax(_owned(node) * (1 + node.weights), axis=1), 1:-1]


def drawn_actions(node: Node, count: int, random: np.random.Generator) -> np.ndarray:
    """(block, draw, period): those of its columns, the heavier the more often. None unless each block has some."""
    if not node.covers:
        return np.empty((len(node.allowed), 0, node.allowed.shape[1]), np.int32)
    chances = _owned(node) * np.sqrt(node.weights + 0.01)
    return node.columns[np.array([random.choice(len(own), count, p=own / own.sum()) for own in chances]), 1:-1]


def only(blocks: Blocks, actions: np.ndarray) -> np.ndarray:
    """The sets that allow these actions alone."""
    return actions[..., None] == np.arange(blocks.allowed.shape[2])


def outlined(blocks: Blocks, actions: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The sets that keep the first feature of these actions where it is `held`."""
    feature = blocks.features[0]
    return (feature[actions, None] == feature) | ~held[:, :, None]


def one_of_each_kind(scores: np.ndarray) -> np.ndarray:
    """Of each block and feature, only the best period keeps its score."""
    return np.where(np.arange(scores.shape[1])[:, None] == scores.argmax(axis=1)[:, None], scores, -1.0)


class PseudoCosts:
    """What branching has gained, per unit of share moved. A choice borrows from its neighbours and its kind."""

    def __init__(self, shape: tuple[int, ...], effort: Effort) -> None:
        self.effort, (self.gains, self.counts) = effort, np.zeros((2, 2, *shape))
        self._near = np.exp(-3 * abs(np.arange(-effort.reach, effort.reach + 1)) / effort.reach)

    def record(self, choice: Choice, inside: bool, moved: float, gain: float) -> None:
        self.gains[int(inside)][choice] += gain / max(moved, WHOLE)
        self.counts[int(inside)][choice] += 1

    def tried(self) -> np.ndarray:
        return self.counts.min(axis=0) > 0

    def scores(self, share: np.ndarray, floor: float) -> np.ndarray:
        """The product of the gains expected on both sides. A split that lasts cannot be moved aside, and gains more."""
        gains, counts, share = self.gains, self.counts, np.clip(share, 0, 1)
        rate = (gains.sum(axis=(1, 2), keepdims=True) + floor) / (counts.sum(axis=(1, 2), keepdims=True) + 1)
        rate[..., 0] += self.effort.first_feature * self.effort.period_cost
        rate = (gains.sum(axis=2, keepdims=True) + rate) / (counts.sum(axis=2, keepdims=True) + 1)
        rate = (self._around(gains) + 2 * rate) / (self._around(counts) + 2)
        rate *= np.sqrt(0.05 + 4 * self._around(share * (1 - share)) / self._near.sum())
        rate = (gains + 0.3 * rate) / (counts + 0.3)
        return (rate[0] * share + floor) * (rate[1] * (1 - share) + floor)

    def _around(self, values: np.ndarray) -> np.ndarray:
        return convolve1d(values, self._near, axis=-2, mode="constant")
