"""One pass over the whole horizon by several beams side by side, which the ranks share out.

The beams rank their members with a little noise, each with more than the last. After each stage, all go on from the
best few, so the ranks need to exchange messages only between stages.
"""

from __future__ import annotations

import math
from itertools import chain, pairwise

import numpy as np

from decomposition.dantzig_wolfe.node import Node
from decomposition.parallel import Task
from decomposition.temporal.beam import Beam, BeamShape, Noise, advance
from decomposition.temporal.scheduler import Request, Strategy
from decomposition.temporal.state import SearchState

HOPELESS = 1.3
"""A pass is given up once it is on course to end this many times as far above the root's bound as the best plan is."""


def beam_pass(state: SearchState, root: Node, shape: BeamShape, count: int = 1) -> Strategy[list[np.ndarray]]:
    """Return the (block, period) actions of the best plans that so many beams find below a node of the whole guide."""
    stage, end = round(state.settings.beam_stage * state.commitment), state.periods + state.settings.beam_lead
    turns = [*range(stage, state.periods - stage // 2, stage), end] if count > 1 else [end]

    def noise(place: int) -> Noise:
        return Noise(state.settings.beam_noise * math.sqrt(place + 0.5), state.seed())

    beams = [Beam(state.brief, state.periods, shape, turns[0], noise(place)) for place in range(count)]
    beams = yield from _finished(state, root, beams, 0.0)
    for turn, next_turn in pairwise(turns):
        best, cost = beams[0].front.bound, state.scale.cost
        if math.isinf(best) or best - root.bound > HOPELESS * (state.search.cost - root.bound) * turn / end + 2 * cost:
            return []
        each = float(np.mean([beam.work for beam in beams]))
        near = [beam for beam in beams[: math.ceil(count / 3)] if beam.front.bound < best + cost / 2]
        beams = [near[place % len(near)].continued(next_turn, noise(place)) for place in range(count)]
        beams = yield from _finished(state, root, beams, each)
    return list(chain(*(beam.actions for beam in beams)))[:2]


def _finished(state: SearchState, root: Node, beams: list[Beam], each: float) -> Strategy[list[Beam]]:
    """Return the beams once they are done, the best first. `each` is the work that one will take, if that is known.

    If it is known, a beam pauses only when it takes far longer than that. Among many beams, one that has paused is
    dropped: it is usually repairing a dead end, and all the others would have to wait for it.
    """
    beams, chosen, is_many = list(beams), list[int](), len(beams) >= 6
    allowed = (1.4 if is_many else 3) * each

    def tasks(slots: int, work: float) -> list[Task]:
        chosen[:] = waiting[: slots * max(round(work / each), 1) if each else slots]
        return [Task(advance, (state.brief, root, beams[place], allowed or work)) for place in chosen]

    while waiting := [place for place, beam in enumerate(beams) if not beam.is_done]:
        waiting.sort(key=lambda place: beams[place].work)
        # Among many beams, some nearly always take all that they are allowed, so the round lasts that long.
        results = yield Request(len(waiting), tasks, task_work=allowed if is_many else each)
        for place, beam in zip(chosen, results, strict=True):
            beams[place] = beam
        has_enough = 2 * sum(bool(beam.actions) for beam in beams) >= len(beams)
        if is_many and has_enough and all(beam.work for beam in beams):
            break
    return sorted((beam for beam in beams if beam.is_done), key=lambda beam: beam.front.bound)
