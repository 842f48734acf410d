"""What `auto` stands for on a model that is no plant."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from decomposition.mpi import from_all
from decomposition.scenario_problem.survey import Piece

SMALL_LINEAR, SMALL_INTEGER = 500_000, 3_000
"""The nonzeros of an extensive form up to which a solver is as quick as any decomposition."""
FEW_SCENARIOS, MANY_SCENARIOS = 4, 30
MOST_BINARIES = 64
"""Integer L-shaped cuts exclude first stages one by one, which suits only a short first stage."""
SMALL_SCENARIO = 40_000
"""The rows times the columns of a scenario that is priced quickly."""


class Structure(NamedTuple):
    """What the choice depends on. The last five hold if they do for any scenario."""

    nonzeros: int
    first_stage_integers: int
    nonlinear: bool
    integer: bool
    integer_recourse: bool
    other_than_binary: bool
    """Whether the first stage has variables that are not binary."""
    large_scenario: bool


def structure_of(pieces: Iterable[Piece], first_stage: int, comm: Any) -> Structure:
    """Return the structure of a problem, given each rank's own scenarios. Collective."""
    own = []
    for piece in pieces:
        program, span = piece.program, np.diff(piece.program.bounds)[:, 0]
        integer, general = program.integer & (span > 0), (span > 0) & ~(program.integer & (span <= 1))
        flags = integer.any(), integer[first_stage:].any(), general[:first_stage].any()
        is_large = len(program.limits) * len(program.cost) > SMALL_SCENARIO
        own.append((len(program.values), integer[:first_stage].sum(), not piece.whole, *flags, is_large))
    table = np.array([row for part in from_all(comm, own) for row in part], int)
    return Structure(int(table[:, 0].sum()), int(table[:, 1].max()), *map(bool, table[:, 2:].max(axis=0)))


def suited_method(structure: Structure, scenarios: int, stages: int, has_blocks: bool) -> tuple[str, str]:
    """Return the method for a problem, and the reason for it."""
    is_small = structure.nonzeros <= (SMALL_INTEGER if structure.integer else SMALL_LINEAR)
    if structure.nonlinear:
        return "ef", "the model has constraints that are not linear"
    if has_blocks and structure.integer:
        return "dw", "the model has integers and is split into blocks"
    if is_small:
        return "ef", f"the whole model has only {structure.nonzeros:,} nonzeros"
    if scenarios <= FEW_SCENARIOS:
        return "ef", "there are too few scenarios or blocks to decompose by"
    if stages == 2 and not structure.integer_recourse:
        return "benders", f"the {scenarios:,} scenarios have a linear second stage"
    if stages == 2 and not structure.other_than_binary and structure.first_stage_integers <= MOST_BINARIES:
        return "benders", f"the first stage is {structure.first_stage_integers} binaries, for which its cuts are exact"
    if structure.integer and scenarios >= MANY_SCENARIOS and not structure.large_scenario:
        return "dw", f"the {scenarios:,} scenarios are small, and Benders cuts would not be exact for them"
    return "ef", "Benders cuts do not apply, and the scenarios are too few or too large to price"
