"""Programs with a name for each row and column, and their text in the MPS and LP formats."""

from __future__ import annotations

import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from decomposition.errors import UnsupportedError
from decomposition.rescaling.matrix import read_matrix
from decomposition.scenario_problem import ScenarioProblem, ScenarioSource
from decomposition.scenario_problem.source import Scenario
from decomposition.solver.program import Program, joined, loaded
from sppy_models.plant.problem import PlantProblem

_AMBIGUOUS = re.compile(
    r"[\d.]|inf|nan|e\d|rhs|right|(e|st|s\.t\.|end|free|bounds?|subject|such|sos\d?|semis?|obj|marker"
    r"|(min|max)(imi[sz]e|imum)?|bin(ary|aries)?|gen(erals?)?|integers?)$",
    re.IGNORECASE,
)
"""How names begin that a reader could take for a number or a keyword."""

_INDEXED_BY = {
    "units": ("running", "startup", "shutdown", "making", "level", "online_cleaning", "offline_start"),
    "tanks": ("stock",),
    "resources": ("bought", "vented", "sold_output"),
}
"""The variables that hold a plan. Their first index is written as the name that it has in the case."""


@dataclass(frozen=True, eq=False)
class Named:
    """A scenario, or an extensive form. If the model is `maximising`, the program's costs are its negative."""

    name: str
    program: Program
    columns: list[str]
    rows: list[str]
    maximising: bool = False
    probability: float = 1.0
    nodes: tuple[tuple[str, int], ...] = ()
    """The name of each node on its path through the tree, with the number of its columns. These come first."""


def model_scenarios(source: ScenarioSource) -> list[Named]:
    """Return the scenarios of a model, in its own units."""
    probabilities = ScenarioProblem(source).tree.probabilities
    scenarios = (Scenario(source, name) for name in source.names)
    return [
        replace(_named(one.name, one.model, _own_name), maximising=one.maximising, probability=probabilities[one.name])
        for one in scenarios
    ]


def _own_name(part: Any) -> str:
    """What was read from a file is indexed by its name there."""
    is_read = part.parent_component().name in ("column", "row") and isinstance(part.index(), str)
    return part.index() if is_read else part.name


def plant_scenarios(problem: PlantProblem) -> list[Named]:
    """Return the scenarios of a plant, under the case's own names for them."""
    case = problem.case
    owners = {name: parts for key, names in _INDEXED_BY.items() for name in names for parts in [getattr(case, key)]}

    def label(part: Any) -> str:
        if (name := part.parent_component().name) not in owners:
            return part.name
        first, *others = part.index()
        return f"{name}[{','.join([owners[name][first].name, *map(str, others)])}]"

    pairs = zip(case.scenarios, problem.scenario_names, strict=True)
    return [_named(own, problem.create_scenario(name), label) for own, name in pairs]


def _named(name: str, model: Any, label: Callable[[Any], str]) -> Named:
    matrix = read_matrix(model, f"scenario {name}")
    if matrix.others:
        raise UnsupportedError(f"scenario {name}: only linear models can be exported, and this has {matrix.others[0]}")
    nodes = tuple((node.name, len(node.nonant_vardata_list)) for node in model._mpisppy_node_list)
    names = list(map(label, matrix.variables)), list(map(label, matrix.constraints))
    return Named(name, matrix.program(), *names, False, getattr(model, "_mpisppy_probability", 1.0), nodes)


def extensive_form(scenarios: Sequence[Named]) -> Named:
    """Return all scenarios as one program. A name ends in `@` and its node or scenario, unless it is of the root."""
    columns: list[str] = []
    starts: dict[tuple[str, bool], int] = {}
    places, marked = [], "{}@{}" if len(scenarios) > 1 else "{}"
    for one in scenarios:
        own: list[int] = []
        last = len(one.columns) - sum(size for _, size in one.nodes)
        for key, size in (*(((node, True), size) for node, size in one.nodes), ((one.name, False), last)):
            if key not in starts:
                starts[key], names = len(columns), one.columns[len(own) : len(own) + size]
                columns += [marked.format(name, key[0]) for name in names] if own else names
            own += range(starts[key], starts[key] + size)
        places.append(np.array(own))
    program = joined([one.program for one in scenarios], places, [one.probability for one in scenarios])
    rows = [marked.format(row, one.name) for one in scenarios for row in one.rows]
    return Named("", program, columns, rows, scenarios[0].maximising)


def portable(names: Iterable[str]) -> list[str]:
    """Return distinct names that every reader takes, as near as can be to the given ones."""
    taken: dict[str, None] = {}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).translate(str.maketrans("[]", "()", "'\"\u0301\u0300\u0308"))
        plain = re.sub(r"[^A-Za-z0-9_(),.;#@]", "_", plain)[:240] or "_"
        plain = unique = f"_{plain}" if _AMBIGUOUS.match(plain) else plain
        while unique in taken:
            unique = f"{plain}#{len(taken)}" if unique == plain else f"{unique}_"
        taken[unique] = None
    return list(taken)


def model_text(named: Named, suffix: str) -> str:
    """Return the program in the format of a file's suffix, `.mps` or `.lp`."""
    program, sign = named.program, -1.0 if named.maximising else 1.0
    if not program.fits:
        raise UnsupportedError("the model has numbers too large or too small for other solvers; choose other units")
    highs = loaded(replace(program, cost=sign * program.cost, constant=sign * program.constant))
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if named.maximising else highspy.ObjSense.kMinimize)
    for give, names in ((highs.passColName, named.columns), (highs.passRowName, named.rows)):
        for number, name in enumerate(portable(names)):
            give(number, name)
    with tempfile.TemporaryDirectory() as folder:
        highs.writeModel(str(path := Path(folder, f"model{suffix}")))
        return path.read_text()
