"""A directed graph in layers, with few crossings and a free lane for each edge that skips layers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

Edge = tuple[Hashable, Hashable]
SWEEPS = 4


class Lane(NamedTuple):
    """Where the edges that share one end of the first kind pass through a layer."""

    edges: Hashable
    layer: int


@dataclass(frozen=True)
class Layers:
    rows: list[list[Hashable]]
    """The nodes and lanes of each layer, in order."""
    paths: dict[Edge, list[Hashable]]
    """What each edge passes, from its earlier layer on. One that closes a loop thus begins at its target."""


def layered(first: Sequence[Hashable], second: Sequence[Hashable], edges: Sequence[Edge]) -> Layers:
    """Return the nodes of a graph in layers, so that edges run forwards.

    Each edge joins a node of `first` and one of `second`. Of the edges in a loop, the last one given runs back.
    """
    after: dict[Hashable, list[Hashable]] = {node: [] for node in (*first, *second)}
    ends = {}
    for source, target in edges:
        ends[source, target] = (target, source) if _reaches(after, target, source) else (source, target)
        after[ends[source, target][0]].append(ends[source, target][1])
    depth = _depths(after, {node: int(node in second) for node in after})
    rows: list[list[Hashable]] = [[] for _ in range(max(depth.values(), default=0) + 1)]
    for node in after:
        rows[depth[node]].append(node)
    paths = {}
    for edge, (upper, lower) in ends.items():
        shared = upper if upper in first else lower, edge[0] in first, edge[0] == upper
        lanes = [Lane(shared, layer) for layer in range(depth[upper] + 1, depth[lower])]
        for lane in lanes:
            rows[lane.layer] += [] if lane in rows[lane.layer] else [lane]
        paths[edge] = [upper, *lanes, lower]
    return Layers(_untangled([row for row in rows if row], list(paths.values())), paths)


def _reaches(after: dict[Hashable, list[Hashable]], start: Hashable, goal: Hashable) -> bool:
    seen, waiting = {start}, [start]
    while waiting:
        found = set(after[waiting.pop()]) - seen
        seen |= found
        waiting += found
    return goal in seen


def _depths(after: dict[Hashable, list[Hashable]], depth: dict[Hashable, int]) -> dict[Hashable, int]:
    """The longest path to each node; then each source moves up to its first successor."""
    while late := [(node, later) for node in after for later in after[node] if depth[later] <= depth[node]]:
        for node, later in late:
            depth[later] = max(depth[later], depth[node] + 1)
    fed = {later for laters in after.values() for later in laters}
    sources = (node for node in after if node not in fed and after[node])
    return depth | {node: min(depth[later] for later in after[node]) - 1 for node in sources}


def _untangled(rows: list[list[Hashable]], paths: list[list[Hashable]]) -> list[list[Hashable]]:
    """Sweep down and up, sorting each layer by the mean place of its neighbours in the one before."""
    neighbours = defaultdict(set)
    for one, other in (pair for path in paths for pair in pairwise(path)):
        neighbours[one].add(other)
        neighbours[other].add(one)
    for sweep in range(2 * SWEEPS + 1):
        for fixed, row in pairwise(rows[::-1] if sweep % 2 else rows):
            wanted = {}
            for index, node in enumerate(row):
                places = [(place + 0.5) / len(fixed) for place, other in enumerate(fixed) if other in neighbours[node]]
                wanted[node] = fmean(places) if places else (index + 0.5) / len(row)
            row.sort(key=wanted.__getitem__)
    return rows
