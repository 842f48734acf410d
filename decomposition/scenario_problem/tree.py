"""The scenario tree, put together from what each scenario says of its own path."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from decomposition.errors import InputError

PROBABILITY_TOLERANCE = 1.000001e-3


@dataclass(frozen=True)
class Outline:
    """What all ranks know of a scenario."""

    name: str
    probability: float | None
    maximising: bool
    path: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    """The names of the variables of each node on the path."""
    sizes: tuple[int, ...]
    """How many variables each node has. A risk term adds one to the root."""
    variables: int
    digest: bytes
    conditional: tuple[float | None, ...]
    """The probability of each node on the path, given the node before."""


class ScenarioTree:
    """The nodes that all scenarios pass are the first stage. The subtrees below are independent once that is held.

    So to a method a tree is a two-stage problem whose scenarios are those subtrees, each named after its first leaf.
    """

    def __init__(self, outlines: Sequence[Outline], place: str) -> None:
        self.outlines = {outline.name: outline for outline in outlines}
        _refuse_disagreement(outlines, place)
        self.probabilities = _probabilities(outlines, place)
        self.stages = 1 + max(len(outline.path) for outline in outlines)
        levels = zip(*(outline.path for outline in outlines), strict=False)
        self.shared_nodes = shared = sum(len(set(nodes)) == 1 for nodes in levels)
        self.first_stage = sum(outlines[0].sizes[:shared])
        groups: dict[object, list[str]] = {}
        for outline in outlines:
            groups.setdefault(outline.path[shared : shared + 1] or outline.name, []).append(outline.name)
        self.subtrees = {leaves[0]: leaves for leaves in groups.values()}
        self.spans: dict[str, slice] = {}
        """Where a plan holds the values of each scenario's variables, after the first stage."""
        end = self.first_stage
        for outline in outlines:
            self.spans[outline.name] = slice(end, end := end + outline.variables)


def _refuse_disagreement(outlines: Sequence[Outline], place: str) -> None:
    def refuse(what: str, one: Outline, other: Outline) -> InputError:
        return InputError(f"{place}: the {what} differs between scenarios {one.name} and {other.name}")

    first, seen = outlines[0], dict[str, Outline]()
    for outline in outlines:
        if outline.maximising != first.maximising:
            raise refuse("objective's sense", first, outline)
        if outline.path[0] != first.path[0]:
            raise refuse("name of the root node", first, outline)
        for depth, node in enumerate(outline.path):
            other = seen.setdefault(node, outline)
            if node in outline.path[:depth]:
                raise InputError(f"{place}: scenario {outline.name} passes the node {node} twice")
            if other.path[: depth + 1] != outline.path[: depth + 1]:
                raise refuse(f"path to the node {node}", other, outline)
            if other.labels[depth] != outline.labels[depth]:
                what = f"variables of the node {node}" if depth else "first-stage variables"
                raise refuse(f"list of {what}", other, outline)


def _probabilities(outlines: Sequence[Outline], place: str) -> dict[str, float]:
    """Return the scenarios' own probabilities, which must agree with those of the nodes; or else go by the nodes."""
    of_nodes = _node_probabilities(outlines, place)
    given = {outline.name: outline.probability for outline in outlines if outline.probability is not None}
    if not given and not of_nodes:
        return {outline.name: 1 / len(outlines) for outline in outlines}
    if not given:
        sharing = Counter(outline.path[-1] for outline in outlines)
        given = {outline.name: of_nodes[outline.path[-1]] / sharing[outline.path[-1]] for outline in outlines}
    for name in (outline.name for outline in outlines):
        if name not in given:
            raise InputError(f"{place}: scenario {name} has no probability, but others have; give all or none")
        if not given[name] > 0:
            raise InputError(f"{place}: scenario {name} has probability {given[name]:g}; it must be above 0")
    total = math.fsum(given.values())
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"{place}: the probabilities of the {len(given)} scenarios sum to {total:g}, not to 1")
    through = dict.fromkeys(of_nodes, 0.0)
    for outline in outlines if of_nodes else ():
        for node in outline.path:
            through[node] += given[outline.name]
    for node, probability in of_nodes.items():
        if abs(through[node] - probability) > PROBABILITY_TOLERANCE:
            raise InputError(
                f"{place}: the node {node} has probability {probability:g} by its cond_prob, but its scenarios have "
                f"{through[node]:g} together; make them agree"
            )
    return {name: value / total for name, value in given.items()}


def _node_probabilities(outlines: Sequence[Outline], place: str) -> dict[str, float]:
    """Return the probability of reaching each node. It is empty if every cond_prob is 1, which only fills the place."""
    if all(share in (None, 1) for outline in outlines for share in outline.conditional[1:]):
        return {}
    found: dict[str, float] = {}
    for outline in outlines:
        reached = 1.0
        for node, share in zip(outline.path, (1.0, *outline.conditional[1:]), strict=True):
            if share is None or not math.isclose(found.setdefault(node, reached := reached * share), reached):
                raise InputError(
                    f"{place}: the node {node} needs the same number as its cond_prob in all its scenarios"
                )
    return found
