"""Scenarios from independent factors: all their combinations, or a sample."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from decomposition.errors import InputError, UnsupportedError
from sppy_models.smps.outcomes import Factor, Outcome

MOST_COMBINATIONS = 10_000
MOST_DRAWS = 100_000


def all_combinations(path: Path, factors: Sequence[Factor], stages: int) -> dict[str, Outcome]:
    """Return a scenario for each combination of the independent factors."""
    if math.prod(len(factor.outcomes) for factor in factors) > MOST_COMBINATIONS:
        raise UnsupportedError(f"{path}: there are over {MOST_COMBINATIONS:,} combinations; sample by --scenarios N")
    scenarios = {}
    for index, choice in enumerate(itertools.product(*(range(len(factor.outcomes)) for factor in factors))):
        pairs = list(zip(factors, choice, strict=True))
        parts = [factor.outcomes[at] for factor, at in pairs]
        history = tuple(tuple(at for factor, at in pairs if factor.stage == stage) for stage in range(1, stages - 1))
        scenarios[f"scen{index}"] = _combined(parts, math.prod(part.probability for part in parts), history)
    return scenarios


def sample(factors: Sequence[Factor], stages: int, count: int, seed: Sequence[int]) -> dict[str, Outcome]:
    """Return a tree of `count` equally likely scenarios. Each node draws its own children, as a Latin hypercube."""
    if count > MOST_DRAWS:
        raise InputError(f"--scenarios is {count}; a sample has at most {MOST_DRAWS:,}")
    generator, random = np.random.default_rng(seed), sorted({factor.stage for factor in factors})
    widths = dict(zip(random, _branching(count, len(random)), strict=True))
    paths: list[tuple[list[Outcome], tuple[int, ...]]] = [([], ())]
    for stage in range(1, stages):
        own, width = [factor for factor in factors if factor.stage == stage], widths.get(stage, 1)
        paths = [
            ([*parts, *drawn], (*history, child))
            for parts, history in paths
            for child, *drawn in zip(range(width), *(_draws(factor, width, generator) for factor in own), strict=True)
        ]
    return {f"scen{index}": _combined(parts, 1 / count, history[:-1]) for index, (parts, history) in enumerate(paths)}


def _combined(parts: Sequence[Outcome], probability: float, history: tuple) -> Outcome:
    return Outcome(probability, {entry: value for part in parts for entry, value in part.changes.items()}, history)


def _draws(factor: Factor, count: int, generator: np.random.Generator) -> list[Outcome]:
    edges = np.cumsum([outcome.probability for outcome in factor.outcomes])
    points = (generator.permutation(count) + generator.random(count)) / count
    return [factor.outcomes[at] for at in np.searchsorted(edges[:-1], points * edges[-1], side="right")]


def _branching(count: int, stages: int) -> list[int]:
    """Factors of `count` that are nearly equal, the largest first."""
    primes, rest = [], count
    for divisor in range(2, count + 1):
        while rest % divisor == 0:
            primes.append(divisor)
            rest //= divisor
    widths = [1] * stages
    for prime in reversed(primes):
        widths[widths.index(min(widths))] *= prime
    if stages > 1 and 1 in widths:  # A stage that does not branch would be foreseen.
        raise InputError(
            f"--scenarios is {count}, but a tree that branches at {stages} stages needs a product of {stages} numbers "
            f"of 2 or more, such as {max(2, round(count ** (1 / stages))) ** stages}"
        )
    return sorted(widths, reverse=True)
