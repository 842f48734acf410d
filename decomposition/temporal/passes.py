"""One pass over the whole horizon by several beams side by side, which the ranks share out.

The beams differ by a little noise. After each stage, all go on from the best few. That does as well as one beam of
their joint width, and it needs few messages.
"""

from __future__ import annotations

import math
from itertools import chain, pairwise

import numpy as np

from decomposition.dantzig_wolfe.node import Node
from decomposition.parallel import Task
from decomposition.temporal.beam import Beam, BeamShape, advance
from decomposition.temporal.scheduler import Request, Strategy
from decomposition.temporal.state import SearchState

HOPELESS = 1.3
"""A pass is given up if its bound leaves the root's so many times as fast as the best plan's cost does."""


def beam_pass(state: SearchState, root: Node, shape: BeamShape, count: int = 1) -> Strategy[list[np.ndarray]]:
    """Return the (block, period) actions of the best plans that so many beams find below a node of the whole guide."""
    stage, end = round(state.settings.beam_stage * state.commitment), state.periods + state.settings.beam_lead
    turns = [*range(stage, state.periods - stage // 2, stage), end] if count > 1 else [end]
    seeds = [state.seed() for _ in range(count)] if count > 1 else [None]
    beams = yield from _finished(
        state, root, [Beam(state.brief, state.periods, shape, turns[0], seed) for seed in seeds]
    )
    for turn, next_turn in pairwise(turns):
        best, cost = beams[0].front.bound, state.scale.cost
        if math.isinf(best) or best - root.bound > HOPELESS * (state.search.cost - root.bound) * turn / end + 2 * cost:
            return []
        near = [beam for beam in beams[: math.ceil(count / 3)] if beam.front.bound < best + cost / 2]
        beams = [near[place % len(near)].continued(next_turn, state.seed()) for place in range(count)]
        beams = yield from _finished(state, root, beams)
    return list(chain(*(beam.actions for beam in beams)))[:2]


def _finished(state: SearchState, root: Node, beams: list[Beam]) -> Strategy[list[Beam]]:
    """Return the beams once they are done, the best first. Those that are furthest behind get the ranks first."""
    beams, hands = list(beams), list[list[int]]()

    def tasks(slots: int, work: float) -> list[Task]:
        """A beam should not pause just before the end of its stage, since the others would then wait for it."""
        work *= 3 if len(beams) > 1 else 1
        hands[:] = [waiting[slot::slots] for slot in range(slots)]
        return [Task(advance, (state.brief, root, [beams[place] for place in hand], work)) for hand in hands]

    while waiting := [place for place, beam in enumerate(beams) if not beam.is_done]:
        waiting.sort(key=lambda place: beams[place].turn)
        results = yield Request(len(waiting), tasks)
        for place, beam in zip(chain(*hands), chain(*results), strict=True):
            beams[place] = beam
    return sorted(beams, key=lambda beam: beam.front.bound)
