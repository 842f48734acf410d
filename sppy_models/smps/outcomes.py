"""The stochastic file: SCENARIOS, or discrete INDEP and BLOCKS sections, which are independent factors."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path

from decomposition.errors import InputError, UnsupportedError
from decomposition.scenario_problem import PROBABILITY_TOLERANCE
from sppy_models.smps.core import BOUND_TYPES, GIVEN, INTEGER_BOUND_TYPES, SEMI_BOUND_TYPES, Core, Entry
from sppy_models.smps.lines import Line, read_lines
from sppy_models.smps.stages import Stages

SECTIONS = ("SCENARIOS", "INDEP", "BLOCKS")
REFUSED_SECTIONS = ("NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")
MANNERS = ("DISCRETE", "REPLACE", "ADD", "MULTIPLY")
KINDS = {"matrix": "coefficient", "rhs": "rhs", "range": "range", "lower": "lower bound", "upper": "upper bound"}


@dataclass
class Outcome:
    probability: float
    changes: dict[Entry, float] = field(default_factory=dict)
    history: tuple = ()
    """Tells the branches apart, at each stage but the first and the last."""


@dataclass
class Factor:
    outcomes: list[Outcome] = field(default_factory=list)
    stage: int = 0
    """When it is revealed; 0 until that is known."""


def read_outcomes(path: Path, core: Core, stages: Stages) -> tuple[dict[str, Outcome], list[Factor]]:
    """Read the stochastic file, and return either the scenarios or the factors."""
    reader = _Reader(core, stages)
    for line in read_lines(path, SECTIONS, REFUSED_SECTIONS):
        reader.take(line)
    if reader.scenarios and reader.factors:
        raise UnsupportedError(f"{path}: SCENARIOS cannot be mixed with INDEP or BLOCKS")
    if not reader.scenarios and not reader.factors:
        raise InputError(f"{path}: there are no scenarios; give a SCENARIOS, INDEP or BLOCKS section")
    for name, factor in (reader.factors or {"the scenarios": Factor(list(reader.scenarios.values()))}).items():
        total = sum(outcome.probability for outcome in factor.outcomes)
        if abs(total - 1) > PROBABILITY_TOLERANCE:
            raise InputError(f"{path}: the probabilities of {name} sum to {total:g}, not to 1")
        factor.stage = factor.stage or stages.first_needing(e for each in factor.outcomes for e in each.changes)
    return reader.scenarios, list(reader.factors.values())


def _probability(line: Line, word: str) -> float:
    if (value := line.number(word)) < 0:
        raise line.fault(f"the probability {word} is negative")
    return value


class _Reader:
    def __init__(self, core: Core, stages: Stages) -> None:
        self.scenarios: dict[str, Outcome] = {}
        self.factors: dict[str, Factor] = {}
        self._core, self._stages = core, stages
        self._current: Outcome | None = None
        self._own: dict[Entry, float] = {}
        self._factor = ""
        self._factor_of: dict[Entry, str] = {}

    def take(self, line: Line) -> None:
        if line.is_heading:
            self._open_section(line)
            return
        line, section = self._core.split(line), line.section[0]
        if len(line.words) == 1 and not line.text[0].isspace():
            raise line.refusal(f"the section {line.words[0]}")
        if section == "INDEP":
            self._take_independent(line)
        elif section == "SCENARIOS" and self._opens(line, "SC"):
            self._open_scenario(line)
        elif section == "BLOCKS" and self._opens(line, "BL"):
            self._open_outcome(line, f"block {line.words[1]}", line.words[2:-1])
        else:
            self._change(line, self._changes(line, line.words))

    def _open_section(self, line: Line) -> None:
        self._current, self._factor = None, ""
        for word in line.section[1:]:
            if word not in MANNERS and not word.isdigit():
                raise UnsupportedError(f"{line.place}: {word} is not supported; only discrete distributions are")

    def _opens(self, line: Line, code: str) -> bool:
        words = line.words
        if words[0].upper() != code or len(words) < 3:
            return False
        return not (words[0] in self._core.columns and words[1] in self._core.rows)

    def _open_scenario(self, line: Line) -> None:
        count = len(self._stages.periods)
        if len(line.words) not in ((4, 5) if count == 2 else (5,)):
            raise line.fault("an SC line needs a name, a parent, a probability and a period")
        name, parent = line.words[1], line.words[2].strip("'\"")
        if name in self.scenarios:
            raise line.fault(f"the scenario {name} is declared twice")
        if parent not in self.scenarios and parent.upper() != "ROOT":
            raise line.fault(f"the parent {parent} is neither ROOT nor an earlier scenario")
        inherited = self.scenarios.get(parent, Outcome(0.0, {}, ("",) * (count - 2)))
        branching = self._stages.named(line, line.words[-1])
        history = (*inherited.history[: branching - 1], *[name] * (count - 1 - branching))
        self._current = Outcome(_probability(line, line.words[3]), dict(inherited.changes), history)
        self.scenarios[name], self._own = self._current, {}

    def _open_outcome(self, line: Line, name: str, period: list[str]) -> None:
        """A block's later outcomes list only what differs from its first."""
        factor = self.factors.setdefault(name, Factor())
        stage = self._stages.named(line, period[0]) if period else factor.stage
        if factor.stage not in (0, stage):
            raise line.fault(f"{name} is revealed in two periods")
        inherited = factor.outcomes[0].changes if factor.outcomes else {}
        self._current = Outcome(_probability(line, line.words[-1]), dict(inherited))
        self._factor, self._own, factor.stage = name, {}, stage
        factor.outcomes.append(self._current)

    def _take_independent(self, line: Line) -> None:
        """An entry, then perhaps a period, then a probability."""
        words = line.words
        length = 4 if self._is_bound(words) and words[2] in self._core.columns else 3
        if len(words) - length not in (1, 2):
            raise line.fault("expected a column, a row, a value, a period and a probability")
        changes = self._changes(line, words[:length])
        factor = self._factor_of.get(next(iter(changes)), "block ")
        name = " ".join(words[: length - 1]) if factor.startswith("block ") else factor
        self._open_outcome(line, name, words[length:-1])
        self._change(line, changes)

    def _change(self, line: Line, changes: dict[Entry, float]) -> None:
        if self._current is None:
            raise line.fault("a value comes before the first SC or BL line")
        for entry, value in changes.items():
            what = f"the {KINDS[entry[0]]} of {' in '.join(filter(None, entry[1:]))}"
            if self._own.setdefault(entry, value) != value:
                raise line.fault(f"{what} has two values in one outcome")
            if self._factor and self._factor_of.setdefault(entry, self._factor) != self._factor:
                raise line.fault(f"{what} is already random in {self._factor_of[entry]}")
        self._current.changes |= changes

    def _is_bound(self, words: list[str]) -> bool:
        core = self._core
        typed = words[0].upper() in BOUND_TYPES or words[0].upper() in SEMI_BOUND_TYPES
        is_entry = words[0] in core.columns and words[1 % len(words)] in core.rows
        return typed and not is_entry and any(word in core.columns for word in words[1:3])

    def _changes(self, line: Line, words: list[str]) -> dict[Entry, float]:
        if self._is_bound(words):
            return self._bound_changes(line, words)
        if len(words) < 3 or len(words) % 2 == 0:
            raise line.fault("expected a column, then one or two pairs of a row and a value")
        changes = {}
        for row, word in zip(words[1::2], words[2::2], strict=True):
            entry = self._entry(line, words[0], row)
            value = line.number(word) if entry[0] == "matrix" else self._core.row_number(line, entry[0], row, word)
            changes[entry] = self._applied(line, entry, value)
        return changes

    def _bound_changes(self, line: Line, words: list[str]) -> dict[Entry, float]:
        bound = self._core.bound(line, words)
        self._refuse_unused(line, "BOUNDS", bound.vector)
        if bound.kind in INTEGER_BOUND_TYPES and not self._core.columns[bound.column]:
            raise line.refusal(f"making the column {bound.column} integer in some outcomes")
        if GIVEN not in BOUND_TYPES[bound.kind].values():
            return bound.numbers
        return {entry: self._applied(line, entry, value) for entry, value in bound.numbers.items()}

    def _entry(self, line: Line, column: str, row: str) -> Entry:
        core, name = self._core, column.upper()
        if row not in core.rows:
            raise line.fault(f"the core file has no constraint or objective {row}")
        if column in core.columns:
            return ("matrix", column, row)
        if name in core.vectors["RHS"] and name in core.vectors["RANGES"]:
            raise line.fault(f"{column} names both a right-hand side and a range vector; rename one")
        for section, kind in (("RHS", "rhs"), ("RANGES", "range")):
            if name in core.vectors[section]:
                self._refuse_unused(line, section, name)
                return (kind, "", row)
        if name == "RHS" or (name.startswith(("RHS", "RIGHT")) and not any(core.vectors["RHS"])):
            return ("rhs", "", row)
        raise line.fault(f"the core file has no column or right-hand side {column}")

    def _refuse_unused(self, line: Line, section: str, name: str) -> None:
        if name in self._core.vectors[section][1:]:
            raise line.fault(f"{name} is not the first vector of {section} in the core file, and only that one counts")

    def _applied(self, line: Line, entry: Entry, value: float) -> float:
        original = self._core.numbers.get(entry, 0.0)
        if "ADD" in line.section:
            value += original
        elif "MULTIPLY" in line.section:
            value *= original
        if math.isnan(value):
            raise line.fault("the core file has no finite value here to add to or to multiply")
        return value
